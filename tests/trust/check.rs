use std::fs;

use serde_json::json;

use crate::kit::studio::{Studio, column, song};

fn flip(studio: &Studio, place: impl FnOnce(usize) -> usize) {
    let path = studio.path("db/segments").read_dir().unwrap().next().unwrap().unwrap().path();
    let mut bytes = fs::read(&path).unwrap();
    let at = place(bytes.len());
    bytes[at] ^= 0x10;
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_damaged_index_is_named_and_rebuilt_without_the_audio() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["check"]).exits(0).prints("2 tracks checked, and nothing is damaged");
    fs::remove_dir_all(studio.path("music")).unwrap();
    flip(&studio, |_| 20);
    studio.record("clip.wav", &song(2));
    studio.run(&["identify", "clip.wav"]).exits(2).complains("is damaged");

    let rows = studio.json(2, &["check"]);
    assert_eq!(column(&rows, "/harm"), json!([null, "index", "index"]));
    studio.run(&["check", "--repair"]).exits(0);
    studio.run(&["check"]).exits(0);
    assert_eq!(studio.find(&song(2).cut(3.0, 4.0))["track"]["id"], 2);
}

#[test]
fn a_track_whose_fingerprint_is_damaged_is_listed_and_can_be_added_again() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "2", "title=Typed"]).exits(0);
    let before = studio.json(0, &["list"]);
    flip(&studio, |length| length - 1);
    assert_eq!(column(&studio.json(2, &["check"]), "/track/id"), json!([null, 2]));
    studio.run(&["check", "--repair"]).exits(2).prints("2.wav): its fingerprint is damaged");
    assert_eq!(studio.path("db/damaged-1/segments").read_dir().unwrap().count(), 1);
    assert_eq!(studio.json(0, &["list", "--db", "db/damaged-1"]), before);
    studio.run(&["add", "music"]).exits(0).prints("1 track added, 1 unchanged");
    studio.run(&["check"]).exits(0);
    let track = &studio.find(&song(2).cut(3.0, 4.0))["track"];
    assert_eq!((&track["id"], &track["title"]), (&json!(3), &json!("Typed")));
}

#[test]
fn a_repair_can_be_undone_when_a_missing_segment_is_found_again() {
    let studio = Studio::with_catalogue(2);
    let segment = studio.path("db/segments").read_dir().unwrap().next().unwrap().unwrap();
    fs::rename(segment.path(), studio.path("stray")).unwrap();
    studio.run(&["check", "--repair"]).exits(2).prints("2 tracks to add again");

    let kept = studio.path("db/damaged-1/segments");
    fs::create_dir_all(&kept).unwrap();
    fs::rename(studio.path("stray"), kept.join(segment.file_name())).unwrap();
    studio.run(&["check", "--db", "db/damaged-1"]).exits(0).prints("2 tracks checked");
}

#[test]
fn a_segment_that_cannot_be_read_is_an_error_and_is_not_repaired_away() {
    let studio = Studio::with_catalogue(1);
    let segment = studio.path("db/segments").read_dir().unwrap().next().unwrap().unwrap().path();
    fs::rename(&segment, studio.path("stray")).unwrap();
    // A link to an unmounted disk, and one that the system cannot follow.
    for target in [studio.path("absent/disk"), segment.clone()] {
        std::os::unix::fs::symlink(target, &segment).unwrap();
        studio.run(&["check", "--repair"]).exits(2).complains("cannot use");
        fs::remove_file(&segment).unwrap();
    }
    fs::remove_dir(studio.path("db/segments")).unwrap();
    studio.run(&["check", "--repair"]).exits(2).complains("put it back");
    assert_eq!(studio.json(0, &["list"]).len(), 1);
}

#[test]
fn a_damaged_segment_is_reported_by_a_writer_and_the_others_still_merge() {
    let studio = Studio::with_catalogue(1);
    flip(&studio, |length| length - 1);
    for seed in 2..6 {
        studio.record(format!("{seed}.wav"), &earmark_synth::music(seed, 3.0));
        let run = studio.run(&["add", &format!("{seed}.wav")]).exits(0).complains("is damaged");
        assert_eq!(run.err.lines().count(), 1, "{run:?}");
    }
    assert_eq!(studio.json(0, &["info"])[0]["segments"], 2);
}
