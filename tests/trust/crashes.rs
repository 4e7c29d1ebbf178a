//! Whatever stops a writer, the catalogue opens, holds what was reported, and is left clean.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use earmark_core::check::check;
use earmark_core::{Catalogue, Error, Store};
use earmark_synth::music;

use crate::kit::studio::{Run, Studio};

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

pub fn copy_folder(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    for entry in from.read_dir().into_iter().flatten().map(Result::unwrap) {
        fs::create_dir_all(to).unwrap();
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_folder(&from, &to)
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

fn with_jingles(count: u64) -> Studio {
    let studio = Studio::empty();
    (0..count).for_each(|seed| studio.record(format!("{seed}.wav"), &music(seed, 2.0)));
    studio
}

/// Uses strace to inject a fault into each call that changes the disk, including SQLite's own.
fn fail_every_call(before: &[&str], change: &[&str]) {
    let studio = with_jingles(3);
    if !before.is_empty() {
        studio.run(before).exits(0);
    }
    copy_folder(&studio.path("db"), &studio.path("start"));
    let (old, change) = (held(&studio), [change, &["--format", "jsonl", "--jobs", "1"]].concat());
    studio.run(&change).exits(0);
    let (new, mut points) = (held(&studio), 0);
    for call in
        ["write", "pwrite64", "ftruncate", "fsync", "fdatasync", "rename", "unlink", "mkdir"]
    {
        for fault in ["signal=KILL", "error=ENOSPC"] {
            // A disk stays full, but `write` also carries the message that says so.
            let onwards = if fault.starts_with("error") && call != "write" { "+" } else { "" };
            for number in 1.. {
                copy_folder(&studio.path("start"), &studio.path("db"));
                let mut strace = Command::new("strace");
                strace.args(["-o", "trace", &format!("--trace=/^{call}(at2?)?$")]);
                strace.arg(format!("--inject=/^{call}(at2?)?$:{fault}:when={number}{onwards}"));
                strace.arg(env!("CARGO_BIN_EXE_earmark")).args(&change).args(["--db", "db"]);
                let run = Run::of(strace.current_dir(studio.path("")));
                let trace = fs::read_to_string(studio.path("trace")).unwrap();
                if !trace.contains("(INJECTED)") && !trace.contains("killed by SIGKILL") {
                    assert_eq!((run.status, held(&studio)), (Some(0), new.clone()));
                    break;
                }
                points += 1;
                let (now, point) = (held(&studio), format!("{fault} at {call} {number}: {run:?}"));
                assert!(now == old || now == new, "{point}");
                assert!(
                    now == new || reported(&run).is_empty() && run.status != Some(0),
                    "{point}"
                );
                if run.status.is_some_and(|status| status != 0) {
                    let is_clear =
                        ["No space", "disk is full"].iter().any(|words| run.err.contains(words));
                    assert!(run.status == Some(2) && is_clear, "{point}");
                }
                studio.run(if now == old { &change } else { &["edit", "1", "title="] }).exits(0);
                assert_eq!(held(&studio), new, "{point}");
                assert_clean(&studio);
            }
        }
    }
    println!("{points} fail points");
    assert!(points > 50, "strace found only {points} calls");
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

#[test]
fn two_hundred_random_kills_lose_nothing() {
    const JINGLES: u64 = 12;
    let (studio, mut rng) = (with_jingles(JINGLES), fastrand::Rng::with_seed(1));
    let started = Instant::now();
    studio.run(&["add", "0.wav"]).exits(0);
    let (mut reach, mut before, mut kills, mut changes) = (started.elapsed(), held(&studio), 0, 0);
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

        let (run, now) = (Run::from(output), held(&studio));
        assert!(was_killed || run.status == Some(0), "{run:?}");
        let changed: BTreeSet<_> = now.symmetric_difference(&before).cloned().collect();
        assert!(
            reported(&run).is_subset(&changed) && changed.iter().all(|one| *one == name),
            "{run:?}"
        );
        kills += usize::from(was_killed);
        changes += usize::from(was_killed && !changed.is_empty());
        before = now;
    }
    assert!(changes > 0, "no kill came after a commit");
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
