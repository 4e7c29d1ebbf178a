//! Runs the service on virtual time through seeded stories of failures, and compares its log with
//! a plain model of what was heard.
//!
//! **Real:** the service and all its steps, sessions, the logger, the recorder, the SQLite log and
//! its reports, retention, the air's index, rescans with their detector, reloading, the outbox,
//! catalogues, backups, and the stream's timeline, which places bursts, outages and steps of the
//! clock.
//!
//! **Not real:** the clock, threads, free space, the network, decoding, and live recognition. A
//! script recognises each advert of the catalogue, without mistakes, since the detector would take
//! a hundred times longer than all the rest. Steps never overlap, and a kill falls between two of
//! them; `tests/trust` kills the program within a write.
//!
//! `EARMARK_SEEDS=17` runs one seed, and `EARMARK_SEEDS=0..10000` many.

mod check;
pub(crate) mod edges;
mod fixtures;
mod listener;
mod model;
mod programme;
mod story;
mod world;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::lock;
use fixtures::Fixtures;
use story::Story;
use world::World;

/// They take about a minute of one core.
const USUAL_SEEDS: Range<u64> = 0..350;
/// Of further failures, only the first line is shown.
const MAX_STORIES_SHOWN: usize = 3;

/// What is wrong, in a sentence.
type Verdict<T = ()> = Result<T, Box<dyn std::error::Error>>;

struct SeedFailure {
    seed: u64,
    cause: String,
    /// Its story, and what the log then held.
    details: String,
}

#[test]
fn the_log_agrees_with_the_model_whatever_fails() {
    let seeds = std::env::var("EARMARK_SEEDS").map_or(USUAL_SEEDS, |text| parse_seeds(&text));
    let fixtures = Arc::new(Fixtures::new());
    let next_seed = AtomicU64::new(seeds.start);
    let failures = Mutex::new(Vec::new());
    let run_seeds = || loop {
        let seed = next_seed.fetch_add(1, Ordering::Relaxed);
        if seed >= seeds.end {
            break;
        }
        if let Err(failure) = run(seed, &fixtures) {
            lock(&failures).push(failure);
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(run_seeds);
        }
    });

    let mut failures = lock(&failures);
    failures.sort_by_key(|failure| failure.seed);
    for (place, SeedFailure { seed, cause, details }) in failures.iter().enumerate() {
        println!("seed {seed}: {cause}");
        if place < MAX_STORIES_SHOWN {
            println!("{details}");
        }
    }
    let count = failures.len();
    assert!(count == 0, "{count} of the seeds {seeds:?} fail; EARMARK_SEEDS=N runs one alone");
}

fn parse_seeds(text: &str) -> Range<u64> {
    let number = |text: &str| text.parse().expect("EARMARK_SEEDS is like 17 or 0..10000");
    match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(text)..number(text) + 1,
    }
}

fn run(seed: u64, fixtures: &Arc<Fixtures>) -> Result<(), SeedFailure> {
    let story = Story::generate(seed);
    let mut world = World::new(&story, fixtures).unwrap();
    let cause = match catch_unwind(AssertUnwindSafe(|| world.play())) {
        Ok(Ok(())) => return Ok(()),
        Ok(Err(cause)) => cause.to_string(),
        Err(_) => "it panics".to_owned(),
    };
    let outcome = world.describe().unwrap_or_else(|error| error.to_string());
    Err(SeedFailure { seed, cause, details: format!("{story}{outcome}") })
}
