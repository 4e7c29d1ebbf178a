//! `list`, `edit`, `remove` and `info`.

use std::fs;

use serde_json::json;

use crate::kit::studio::{Studio, column, song};

#[test]
fn edits_set_and_remove_tags_and_survive_another_add() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "2", "Title=a=b", "ISRC=X1", "label=L"]).exits(0).prints("isrc   X1");
    studio.run(&["edit", "2", "label="]).exits(0);
    studio.run(&["add", "music"]).exits(0);
    let track = &studio.json(0, &["list"])[1];
    assert_eq!((&track["title"], &track["tags"]), (&json!("a=b"), &json!({"isrc": "X1"})));
    studio.run(&["edit", "9", "title=x"]).exits(2).complains("there is no track 9");
    studio.run(&["edit", "2", "=x"]).exits(2).complains("KEY=VALUE");
}

#[test]
fn list_keeps_the_tracks_that_have_every_word() {
    let studio = Studio::with_catalogue(3);
    studio.run(&["edit", "1", "artist=Björk", "title=Hunter"]).exits(0);
    studio.run(&["edit", "2", "artist=Björk", "label=Little"]).exits(0);
    assert_eq!(column(&studio.json(0, &["list", "BJÖRK"]), "/id"), json!([1, 2]));
    assert_eq!(column(&studio.json(0, &["list", "little björk"]), "/id"), json!([2]));
    assert_eq!(column(&studio.json(0, &["list", "3.wav"]), "/id"), json!([3]));
    let none = studio.run(&["list", "björk", "abba", "--format", "csv"]).exits(1);
    assert_eq!(none.out, "id,path,duration,title,artist,album\n");
    studio.run(&["list"]).prints("1  Björk – Hunter  0:20  ");
}

#[test]
fn a_tag_stays_text_in_a_terminal_and_in_a_spreadsheet() {
    let (studio, title) = (Studio::with_catalogue(1), "=1+1\u{1B}[2J\n\"x\",");
    studio.run(&["edit", "1", &format!("title={title}")]).exits(0);
    for subcommand in [&["list"][..], &["identify", "music"]] {
        let table = studio.run(subcommand).exits(0).out;
        assert!(
            table.contains("=1+1") && !table.trim_end().contains(char::is_control),
            "{table:?}"
        );
        let rows = studio.run(&[subcommand, &["--format", "csv"]].concat()).csv();
        assert_eq!(rows[0]["title"], format!("'{title}"));
    }
    assert_eq!(studio.json(0, &["list"])[0]["title"], title);
    assert!(!studio.run(&["identify", "\u{1B}[2J.wav"]).exits(2).err.contains('\u{1B}'));
}

#[test]
fn tracks_are_removed_by_id_path_or_folder_when_their_files_are_gone() {
    let studio = Studio::with_catalogue(4);
    studio.record("music2/5.wav", &song(5));
    studio.run(&["add", "music2"]).exits(0);
    fs::remove_dir_all(studio.path("music")).unwrap();
    let removed = studio.json(0, &["remove", "1", "music/3.wav", "1"]);
    assert_eq!(column(&removed, "/id"), json!([1, 3]));
    let run = studio.run(&["remove", "1", "music", "other"]).exits(2).prints("2 tracks removed");
    run.complains("there is no track 1").complains("no track is stored from other");
    assert_eq!(column(&studio.json(0, &["list"]), "/id"), json!([5]));
    studio.record("clip.wav", &song(2).cut(5.0, 4.0));
    studio.run(&["identify", "clip.wav"]).exits(1);
}

#[test]
fn info_counts_the_tracks() {
    let studio = Studio::with_catalogue(2);
    let info = &studio.json(0, &["info"])[0];
    assert_eq!((&info["engine"], &info["tracks"]), (&json!("constellation"), &json!(2)));
    assert_eq!(studio.run(&["info", "--format", "csv"]).csv()[0]["duration"], "40.0");
    studio.run(&["info"]).prints("duration   0:40\n");
}
