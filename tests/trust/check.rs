use std::fs;

use serde_json::json;

use crate::studio::{Studio, column, song};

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
    flip(&studio, |length| length - 1);
    assert_eq!(column(&studio.json(2, &["check"]), "/track/id"), json!([null, 2]));
    studio.run(&["check", "--repair"]).exits(2).prints("2.wav): its fingerprint is damaged");
    assert_eq!(studio.path("db/damaged-1").read_dir().unwrap().count(), 1);
    studio.run(&["add", "music"]).exits(0).prints("1 track added, 1 unchanged");
    studio.run(&["check"]).exits(0);
    assert_eq!(studio.find(&song(2).cut(3.0, 4.0))["track"]["id"], 3);
}
