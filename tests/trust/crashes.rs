//! Whatever stops a writer, the catalogue opens, holds what was reported, and is left clean.

use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::time::Instant;

use earmark_core::check::check;
use earmark_core::{Catalogue, Error, Store};
use earmark_synth::music;

use super::faults::{Injection, fail_each_call};
use crate::kit::studio::{Run, Studio, copy_folder};

/// The file names of an intact catalogue's tracks.
#[track_caller]
fn held(studio: &Studio) -> BTreeSet<String> {
    let catalogue = match Catalogue::open(studio.path("db")) {
        Err(Error::NoCatalogue(_)) => return BTreeSet::new(),
        opened => opened.unwrap(),
    };
    assert_eq!(check(studio.path("db")).unwrap().faults, []);
    catalogue.tracks().map(|track| track.unwrap().to_string()).collect()
}

/// The file names in the whole lines of `add` or `remove`.
fn reported(run: &Run) -> BTreeSet<String> {
    let rows = run.out.lines().filter_map(|line| line.parse::<serde_json::Value>().ok());
    let name = |row: serde_json::Value| {
        let track = row.get("track").unwrap_or(&row);
        track.get("id").and(track["path"].as_str()?.rsplit('/').next().map(str::to_owned))
    };
    rows.filter_map(name).collect()
}

#[track_caller]
fn assert_clean(studio: &Studio) {
    let segments = Catalogue::open(studio.path("db")).unwrap().info().unwrap().segments;
    let names = |folder: &str| -> BTreeSet<_> {
        studio.path(folder).read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect()
    };
    assert_eq!(names("db"), ["earmark.lock", "earmark.sqlite", "segments"].map(Into::into).into());
    assert_eq!(names("db/segments").len(), segments);
}

fn with_jingles(count: u64) -> Studio {
    let studio = Studio::empty();
    (0..count).for_each(|seed| studio.record(format!("{seed}.wav"), &music(seed, 2.0)));
    studio
}

/// Runs `before`, and then fails each call of `change`, including SQLite's own.
fn fail_every_call(before: &[&str], change: &[&str]) {
    let studio = with_jingles(3);
    if !before.is_empty() {
        studio.run(before).exits(0);
    }
    copy_folder(&studio.path("db"), &studio.path("start"));
    let old = held(&studio);
    let change = [change, &["--format", "jsonl", "--jobs", "1"]].concat();
    studio.run(&change).exits(0);
    let new = held(&studio);
    let reset = || copy_folder(&studio.path("start"), &studio.path("db"));
    let mut kills_after_commit = 0;
    let faults = fail_each_call(&studio, &change, reset, |faulty| {
        let now = held(&studio);
        let claims_nothing = reported(&faulty.run).is_empty() && faulty.run.status != Some(0);
        assert!(now == new || now == old && claims_nothing, "{faulty:?}");
        kills_after_commit += usize::from(faulty.injection == Injection::Kill && now == new);
        studio.run(if now == old { &change } else { &["edit", "1", "title="] }).exits(0);
        assert_eq!(held(&studio), new, "{faulty:?}");
        assert_clean(&studio);
    });
    assert!(faults > 50, "strace found only {faults} faults");
    assert!(kills_after_commit > 0, "no kill came after the commit");
}

#[test]
#[ignore = "needs strace"]
fn a_first_add_survives_a_kill_or_a_full_disk_at_every_call() {
    fail_every_call(&[], &["add", "0.wav"]);
}

#[test]
#[ignore = "needs strace"]
fn an_add_and_its_merge_survive_a_kill_or_a_full_disk_at_every_call() {
    fail_every_call(&["add", "0.wav", "1.wav"], &["add", "2.wav"]);
}

#[test]
#[ignore = "needs strace"]
fn a_removal_and_its_merge_survive_a_kill_or_a_full_disk_at_every_call() {
    fail_every_call(&["add", "0.wav", "1.wav", "2.wav"], &["remove", "1.wav", "2.wav"]);
}

/// It holds wherever the kills land. The tests above are those that reach every call.
#[test]
fn two_hundred_random_kills_lose_nothing() {
    const JINGLES: u64 = 12;
    let studio = with_jingles(JINGLES);
    let mut rng = fastrand::Rng::with_seed(1);
    let started = Instant::now();
    studio.run(&["add", "0.wav"]).exits(0);
    let mut reach = started.elapsed();
    let mut before = held(&studio);
    let mut kills = 0;
    while kills < 200 {
        let name = format!("{}.wav", rng.u64(1..JINGLES));
        let subcommand = if before.contains(&name) { "remove" } else { "add" };
        let mut child = studio.start(&[subcommand, &name, "--format", "jsonl"]);
        std::thread::sleep(reach.mul_f64(rng.f64()));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        let was_killed = output.status.signal().is_some();
        // Keeps the kills spread over the whole of a run, however busy the machine is.
        reach = reach.mul_f64(if was_killed { 1.05 } else { 0.8 });

        let run = Run::from(output);
        let now = held(&studio);
        assert!(was_killed || run.status == Some(0), "{run:?}");
        let changed: BTreeSet<_> = now.symmetric_difference(&before).cloned().collect();
        assert!(
            reported(&run).is_subset(&changed) && changed.iter().all(|one| *one == name),
            "{run:?}"
        );
        kills += usize::from(was_killed);
        before = now;
    }
    studio.run(&["add", "."]).exits(0);
    assert_eq!(held(&studio).len() as u64, JINGLES);
    assert_clean(&studio);
}

#[test]
fn two_adds_at_once_both_succeed_even_on_a_new_catalogue() {
    let studio = with_jingles(6);
    let lists =
        [["add", "0.wav", "1.wav", "2.wav", "3.wav"], ["add", "5.wav", "4.wav", "3.wav", "2.wav"]];
    for add in lists.map(|arguments| studio.start(&arguments)) {
        Run::from(add.wait_with_output().unwrap()).exits(0);
    }
    assert_eq!(held(&studio).len(), 6);
    assert_clean(&studio);
}
