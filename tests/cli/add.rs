use std::fs;

use earmark_synth::silence;
use serde_json::json;

use crate::kit::studio::{Studio, column, song};

#[test]
fn adding_again_picks_up_only_what_changed() {
    let studio = Studio::with_catalogue(3);
    fs::rename(studio.path("music/2.wav"), studio.path("music/2b.wav")).unwrap();
    studio.record("music/3.wav", &song(30).cut(0.0, 15.0));
    studio.record("music/4.wav", &song(4));
    let mut rows = studio.json(0, &["add", "music"]);
    rows.sort_by_key(|row| row["file"].to_string());
    assert_eq!(column(&rows, "/outcome"), json!(["unchanged", "moved", "replaced", "new"]));
    assert_eq!(rows[1]["track"]["id"], 2);
    assert_eq!(studio.json(0, &["list"]).len(), 4);
}

#[test]
fn a_song_added_twice_is_stored_once_and_still_found() {
    let studio = Studio::with_catalogue(1);
    studio.record("copy.wav", &song(1));
    let run = studio.run(&["add", "copy.wav"]).exits(0);
    run.prints("copy.wav: the same audio as track 1").prints("stored once").prints("1 duplicate");
    assert_eq!(studio.json(0, &["list"]).len(), 1);
    assert_eq!(studio.find(&song(1).cut(5.0, 3.0))["track"]["id"], 1);
}

#[test]
fn a_bad_file_does_not_stop_the_others() {
    let studio = Studio::with_songs(2);
    studio.write("music/0 page.mp3", "<!DOCTYPE html><html><body>Not found</body></html>");
    studio.write("music/cover.jpg", b"\xFF\xD8\xFF\xE0\0\x10JFIF\0");
    studio.write("music/all.m3u", "1.wav\n2.wav\n");
    studio.record("music/quiet.wav", &silence(5.0));
    let run = studio.run(&["add", "missing.wav", "music"]).exits(2);
    run.complains("error: cannot read missing.wav")
        .complains("0 page.mp3")
        .prints("quiet.wav: skipped, because it is silent")
        .prints("2 tracks added, 1 skipped, 2 failed, 2 files skipped as not audio");

    let rows = studio.run(&["add", "music", "--format", "csv"]).exits(2).csv();
    let outcomes: Vec<_> = rows.iter().map(|row| row["outcome"].as_str()).collect();
    assert_eq!(outcomes, ["", "unchanged", "unchanged", "skipped"]);
    assert!(rows[0]["error"].contains("HTML"), "{rows:?}");
    assert_eq!((&*rows[2]["id"], &*rows[3]["reason"]), ("2", "the clip is silent"));
    assert_eq!(rows[3]["reason_code"], "silent");
    studio.run(&["add", "music/cover.jpg"]).exits(2).complains("cover.jpg");
}

#[test]
fn invalid_arguments_create_no_catalogue() {
    let studio = Studio::with_songs(1);
    studio.write("ragged.csv", "path,title\n1.wav,a,b\n");
    for (arguments, cause) in [
        (&["add", "music", "--engine", "nonesuch"][..], "constellation"),
        (&["add", "music", "--engine-option", "nonesuch=1"], "nonesuch"),
        (&["add", "music", "--engine-option", "nonesuch"], "KEY=VALUE"),
        (&["add", "music", "--metadata", "missing.csv"], "cannot read missing.csv"),
        (&["add", "music", "--metadata", "ragged.csv"], "ragged.csv: line 2"),
        (&["add", "music", "--jobs", "0"], "--jobs"),
        (&["add", "musik"], "cannot read musik"),
        (&["add", "-", "-"], "standard input"),
        (&["add", "-"], "standard input"),
    ] {
        studio.run(arguments).exits(2).complains(cause);
        assert!(!studio.path("db").exists(), "{arguments:?}");
    }
}

#[test]
fn a_catalogue_accepts_only_its_own_engine() {
    let studio = Studio::with_catalogue(1);
    for (number, engine) in earmark_core::Engine::names().enumerate() {
        let run = studio.run(&["add", "music", "--engine", engine]);
        match number {
            0 => run.exits(0).prints("1 unchanged"),
            _ => run.exits(2).complains("uses the engine constellation"),
        };
    }
}

#[test]
fn standard_input_can_be_added() {
    let studio = Studio::empty();
    studio.write("tags.csv", "path,title\n-,Piped\n");
    let arguments = ["add", "-", "--metadata", "tags.csv"];
    studio.pipe(&song(1).wav_bytes(), &arguments).exits(0).prints("1 track added");
    assert_eq!(studio.find(&song(1).cut(5.0, 3.0))["track"]["title"], "Piped");
}

#[cfg(unix)]
#[test]
fn a_killed_add_keeps_what_it_reported_and_the_next_continues() {
    use std::io::{BufRead, BufReader};

    let studio = Studio::with_songs(4);
    // The third input never arrives, so the kill always lands in the middle of the run.
    let inputs = ["music/1.wav", "music/2.wav", "/dev/stdin", "music/3.wav", "music/4.wav"];
    let mut child = studio.start(&[&["add", "--format", "jsonl"][..], &inputs].concat());
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.by_ref().take(2).filter(Result::is_ok).count(), 2);
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);

    assert_eq!(studio.find(&song(2).cut(5.0, 3.0))["track"]["id"], 2);
    let rows = studio.json(0, &["add", "music"]);
    assert_eq!(column(&rows, "/outcome"), json!(["unchanged", "unchanged", "new", "new"]));
    assert_eq!(studio.find(&song(4).cut(5.0, 3.0))["track"]["id"], 4);
}

#[test]
fn names_in_any_script_work() {
    let studio = Studio::empty();
    studio.record("Björk 東京/-Jóga 🎵.wav", &song(1));
    studio.run(&["add", "Björk 東京"]).exits(0);
    studio.run(&["identify", "Björk 東京/-Jóga 🎵.wav"]).exits(0).prints("-Jóga 🎵.wav  at 0:00");
}

#[cfg(target_os = "linux")]
#[test]
fn names_that_are_not_utf8_work() {
    use std::os::unix::ffi::OsStrExt;

    use crate::kit::studio::Run;

    let (studio, name) = (Studio::empty(), std::ffi::OsStr::from_bytes(b"caf\xE9.wav"));
    studio.record(name, &song(1));
    let run =
        |subcommand| Run::of(studio.command(&[subcommand, "--format", "jsonl"]).arg(name)).exits(0);
    assert_eq!(run("add").json()[0]["outcome"], "new");
    assert_eq!(run("add").json()[0]["outcome"], "unchanged");
    assert_eq!(run("identify").json()[0]["query"], "caf\u{FFFD}.wav");
    assert_eq!(run("remove").json()[0]["id"], 1);
}
