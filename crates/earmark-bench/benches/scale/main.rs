//! Pads a catalogue of real music with made-up tracks, through the real write path, and measures
//! adding to it, searching it, and its recall.
//!
//! `EARMARK_TRACKS` is the size to reach (2,000 by default). With `EARMARK_SCALE_DB` the catalogue
//! is kept in that folder, and a later run goes on from where it is. With `EARMARK_BASELINE_DB`, a
//! catalogue of the engine's version 1 is kept there too, and times are also given as ratios to it.

mod recall;
mod searching;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use earmark_bench::made_up::{self, RealTrack};
use earmark_bench::{Material, samples, timed};
use earmark_core::{
    Audio, Catalogue, Engine, EngineOptions, NewTrack, Search, Store, Tags, Track, internals,
};
use peak_alloc::PeakAlloc;
use rayon::prelude::*;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Tracks in a commit: about what a large machine decodes in the second between two commits.
const BATCH: u64 = 100;
/// The rate of adding is reported for this many parts of the way.
const PARTS: u64 = 10;
/// Hits are counted for a clip from each of this many real tracks.
const HIT_CLIPS: usize = 30;
/// Counting hits reads much of the index, and gives the same ratio at any size.
const MAX_TRACKS_FOR_HITS: u64 = 150_000;

fn main() -> Result<()> {
    let material = Material::from_environment()?;
    let size = std::env::var("EARMARK_TRACKS").map_or(Ok(2000), |size| size.parse());
    let folder = std::env::var_os("EARMARK_SCALE_DB").map(PathBuf::from);
    let folder = folder.unwrap_or_else(|| material.scratch.path().join("catalogue"));

    let size = size.context("EARMARK_TRACKS is not a number")?;
    let mut folders = vec![folder];
    fill(&folders[0], &Engine::default(), &material, size)?;
    if let Some(folder) = std::env::var_os("EARMARK_BASELINE_DB").map(PathBuf::from) {
        let first = Engine::with_version("constellation", 1, &EngineOptions::new())?;
        fill(&folder, &first, &material, size)?;
        folders.push(folder);
    }
    let sets = material.sets(&Catalogue::open(&folders[0])?)?;
    if sets.is_empty() {
        return Ok(());
    }
    searching::warm(&folders, &sets)?;
    recall::measure(&Catalogue::open(&folders[0])?, &material)?;
    searching::cold(&folders[0], &sets)
}

fn fill(folder: &Path, engine: &Engine, material: &Material, size: u64) -> Result<()> {
    println!("\n{engine:#}");
    let catalogue = Catalogue::open_or_create(folder, engine)?;
    let added = catalogue.add(&material.music)?;
    let tracks: Vec<Track> =
        added.iter().filter_map(|added| added.outcome.as_ref().ok()?.track().cloned()).collect();
    ensure!(!tracks.is_empty(), "none of the music could be added");
    let real_track = |track: &Track| {
        let peaks = internals::peaks(&catalogue.fingerprint(track.id)?);
        Ok(RealTrack { peaks, duration: track.duration })
    };
    let real = tracks.iter().map(real_track).collect::<Result<Vec<_>>>()?;

    pad(&catalogue, &real, size)?;
    // As at the end of an `add`.
    let started = Instant::now();
    catalogue.compact()?;
    println!("compacting takes {:.0} s", started.elapsed().as_secs_f64());
    let info = catalogue.info()?;
    println!(
        "\n{} tracks, {} of them real, in {} segments: {:.2} GB, {:.0} bytes per second of audio",
        info.tracks,
        tracks.len(),
        info.segments,
        info.bytes as f64 / 1e9,
        info.bytes as f64 / info.duration,
    );
    if *engine == Engine::default() && info.tracks <= MAX_TRACKS_FOR_HITS {
        compare_hits(&catalogue, &tracks, info.duration)?;
    }
    add_one(folder, &real)
}

fn store(catalogue: &Catalogue, real: &[RealTrack], seeds: Range<u64>) -> Result<Vec<Track>> {
    let track = |seed| {
        let fingerprint = made_up::track(catalogue.engine(), real, seed);
        NewTrack::new(format!("/made-up/{seed}"), fingerprint, Tags::new())
    };
    let outcomes = catalogue.store(&seeds.into_par_iter().map(track).collect::<Vec<_>>())?;
    outcomes
        .into_iter()
        .map(|outcome| outcome?.track().cloned().context("it was skipped"))
        .collect()
}

fn pad(catalogue: &Catalogue, real: &[RealTrack], size: u64) -> Result<()> {
    let mut next = catalogue.info()?.tracks;
    let mut first_rate = None;
    println!(
        "{:>9} {:>14} {:>9} {:>15} {:>9} {:>8}",
        "tracks", "per CPU second", "of first", "per wall second", "segments", "heap MB"
    );
    for end in (1..=PARTS).map(|part| size * part / PARTS) {
        if end <= next {
            continue;
        }
        HEAP.reset_peak_usage();
        let started = Instant::now();
        let mut cpu = 0.0;
        for start in (next..end).step_by(BATCH as usize) {
            timed(&mut cpu, || store(catalogue, real, start..end.min(start + BATCH)))?;
        }
        let rate = (end - next) as f64 / cpu;
        let wall_rate = (end - next) as f64 / started.elapsed().as_secs_f64();
        let share = rate / *first_rate.get_or_insert(rate);
        let segments = catalogue.info()?.segments;
        println!(
            "{end:9} {rate:14.0} {share:9.2} {wall_rate:15.0} {segments:9} {:8.0}",
            HEAP.peak_usage_as_mb()
        );
        next = end;
    }
    Ok(())
}

/// A clip's own track is left out, since its hits are not chance.
fn compare_hits(catalogue: &Catalogue, real: &[Track], all_seconds: f64) -> Result<()> {
    let rate = catalogue.engine().sample_rate();
    let real_seconds = real.iter().map(|t| t.duration).sum::<f64>();
    let mut per_real_second = 0.0;
    let mut per_made_up_second = 0.0;
    for own in real.iter().step_by(real.len().div_ceil(HIT_CLIPS)) {
        let whole = samples(Audio::open(&own.path)?, rate)?;
        let clip = &whole[whole.len() / 2..whole.len().min(whole.len() / 2 + 5 * rate as usize)];
        let mut hits =
            internals::hits(&*internals::index(catalogue)?, &catalogue.engine().excerpt(clip))?;
        hits.remove(&own.id);
        let of_real: u64 = real.iter().filter_map(|track| hits.remove(&track.id)).sum();
        per_real_second += of_real as f64 / (real_seconds - own.duration);
        per_made_up_second += hits.values().sum::<u64>() as f64 / (all_seconds - real_seconds);
    }
    println!(
        "a made-up track draws {:.2} times the hits of a real one",
        per_made_up_second / per_real_second
    );
    Ok(())
}

/// Through a new handle, as a new `earmark add` would. The track is removed again.
fn add_one(folder: &Path, real: &[RealTrack]) -> Result<()> {
    let started = Instant::now();
    let catalogue = Catalogue::open(folder)?;
    let added = store(&catalogue, real, u64::MAX - 1..u64::MAX)?;
    println!(
        "opening it and adding one track takes {:.0} ms",
        1e3 * started.elapsed().as_secs_f64()
    );
    Ok(catalogue.remove(&[added[0].id]).map(drop)?)
}
