//! What the search of a folder leaves out.

use serde_json::json;

use crate::kit::studio::{Studio, column, song};

#[test]
fn trash_folders_and_thumbnails_are_skipped_but_albums_with_such_names_are_not() {
    let (studio, clip) = (Studio::empty(), song(1).cut(0.0, 3.0));
    let skipped = [
        ".Trash-1000/files",
        ".local/share/Trash/files",
        ".Trashes/501",
        "$RECYCLE.BIN/S-1-5-21",
        "e/$Recycle.Bin/S-1-5-21",
        "RECYCLER/S-1-5-21",
        "#recycle",
        "@Recycle",
        "Album/@eaDir/a.wav",
        "Album/.@__thumb",
    ];
    for folder in skipped.iter().chain(&["Album", "Trash", "ZZ Top/Recycler"]) {
        studio.record(format!("drive/{folder}/a.wav"), &clip);
    }
    let mut rows = studio.json(0, &["add", "drive"]);
    rows.sort_by_key(|row| row["file"].to_string());
    let albums = ["drive/Album/a.wav", "drive/Trash/a.wav", "drive/ZZ Top/Recycler/a.wav"];
    assert_eq!(column(&rows, "/file"), json!(albums));
    assert_eq!(studio.json(0, &["identify", "drive/#recycle"]).len(), 1);
}

#[test]
fn every_command_that_searches_folders_takes_exclude() {
    let studio = Studio::with_catalogue(1);
    studio.record("music/copy.wav", &song(1));
    studio.write("music/Podcasts/2020/broken.wav", "<html>");
    studio.write("music/broken.mp3", "<html>");
    studio.write("policy.toml", "default = \"allow\"");
    let subcommands: [&[&str]; 7] = [
        &["add"],
        &["identify"],
        &["monitor"],
        &["duplicates"],
        &["tag"],
        &["screen", "--policy", "policy.toml"],
        &["fingerprint", "--for", "query", "--out", "out"],
    ];
    for subcommand in subcommands {
        studio
            .run(&[subcommand, &["music", "--exclude", "*.mp3"]].concat())
            .complains("broken.wav");
        let run =
            studio.run(&[subcommand, &["music", "--exclude=*.mp3", "--exclude=Podcasts"]].concat());
        assert!(run.status != Some(2) && !run.err.contains("broken"), "{run:#?}");
    }
    studio.run(&["add", "music", "--exclude", "a[b"]).exits(2).complains("a[b");
}
