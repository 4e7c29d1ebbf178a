//! `upgrade`, `backup` and `compact`, and what `info` says of versions.

use std::fs;

use earmark_core::{Catalogue, Engine, EngineOptions};
use serde_json::json;

use crate::kit::studio::{Studio, column, song};

#[test]
fn an_old_catalogue_works_until_it_is_upgraded_and_missing_audio_is_named() {
    let studio = Studio::with_songs(2);
    let first = Engine::with_version("constellation", 1, &EngineOptions::new()).unwrap();
    Catalogue::open_or_create(studio.path("db"), &first).unwrap();
    studio.run(&["add", "music", "--engine", "constellation"]).exits(0);
    studio.run(&["info"]).prints("earmark upgrade");
    fs::remove_file(studio.path("music/1.wav")).unwrap();

    studio.run(&["upgrade"]).exits(2).prints("1.wav: the file is gone").prints("--drop-missing");
    assert_eq!(studio.json(0, &["info"])[0]["engine_version"], 1);
    studio.run(&["backup", "before"]).exits(0).prints("2 tracks backed up");
    let rows = studio.json(0, &["upgrade", "--drop-missing"]);

    assert_eq!(column(&rows, "/type"), json!(["dropped", "done"]));
    assert_eq!(studio.json(0, &["info"])[0]["engine_version"], Engine::default().version());
    assert!(!studio.run(&["info"]).out.contains("upgrade"));
    assert_eq!(studio.find(&song(2).cut(3.0, 4.0))["track"]["id"], 2);
    studio.run(&["upgrade"]).exits(0).prints("already");
    studio.run(&["identify", "clip.wav", "--db", "before"]).exits(0);
}

#[test]
fn a_dropped_track_is_saved_and_its_audio_gets_its_edits_back() {
    let studio = Studio::with_songs(2);
    let first = Engine::with_version("constellation", 1, &EngineOptions::new()).unwrap();
    Catalogue::open_or_create(studio.path("db"), &first).unwrap();
    studio.run(&["add", "music"]).exits(0);
    studio.run(&["edit", "1", "title=One"]).exits(0);
    fs::rename(studio.path("music/1.wav"), studio.path("moved.wav")).unwrap();

    studio.run(&["upgrade", "--drop-missing"]).exits(0).prints("damaged-1");

    let list = fs::read_to_string(studio.path("db/damaged-1/dropped.jsonl")).unwrap();
    assert!(list.contains("1.wav") && list.lines().count() == 1, "{list}");
    studio.run(&["check", "--db", "db/damaged-1"]).exits(0);
    let found = studio.json(0, &["identify", "moved.wav", "--db", "db/damaged-1"]);
    assert_eq!(found[0]["matches"][0]["track"]["title"], "One");
    studio.record("music/1.wav", &song(3));
    let added = studio.json(0, &["add", "music/1.wav", "moved.wav"]);
    assert_eq!(column(&added[..2], "/track/title"), json!([null, "One"]));
}

#[test]
fn compacting_drops_removed_tracks_and_keeps_the_others() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["remove", "1"]).exits(0);

    studio.run(&["compact"]).exits(0).prints("in 1 segment; it was");

    assert_eq!(studio.json(0, &["compact"])[0]["segments_before"], 1);
    assert_eq!(studio.find(&song(2).cut(3.0, 4.0))["track"]["id"], 2);
    studio.run(&["check"]).exits(0);
    studio.run(&["compact", "--db", "none"]).exits(2).complains("none");
}
