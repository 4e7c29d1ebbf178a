//! `remove --missing` drops the tracks of deleted files, and none from a disk that is not mounted.

use std::fs;

use serde_json::json;

use crate::kit::studio::{Studio, column};

fn studio_with(files: &[&str], folders: &[&str]) -> Studio {
    let studio = Studio::empty();
    for (seed, name) in (1..).zip(files) {
        studio.record(name, &earmark_synth::music(seed, 2.0));
    }
    studio.run(&[&["add"], folders].concat()).exits(0);
    studio
}

#[test]
fn deleted_files_and_albums_are_removed_but_not_copies_or_streams() {
    let studio =
        studio_with(&["music/a/1.wav", "music/b/2.wav", "music/c.wav", "music/d.wav"], &["music"]);
    fs::copy(studio.path("music/d.wav"), studio.path("music/e.wav")).unwrap();
    studio.run(&["add", "music"]).exits(0);
    studio.pipe(&earmark_synth::music(9, 2.0).wav_bytes(), &["add", "-"]).exits(0);
    fs::remove_dir_all(studio.path("music/a")).unwrap();
    ["music/c.wav", "music/d.wav"]
        .iter()
        .for_each(|name| fs::remove_file(studio.path(name)).unwrap());

    studio.run(&["remove", "--missing", "--dry-run"]).exits(0).prints("2 tracks would be removed");
    studio.run(&["remove", "--missing", "music/b"]).exits(0).prints("0 tracks removed");
    assert_eq!(column(&studio.json(0, &["remove", "--missing"]), "/id"), json!([1, 3]));
    assert_eq!(column(&studio.json(0, &["list"]), "/id"), json!([2, 4, 5]));
}

#[test]
fn the_tracks_of_an_unmounted_disk_are_kept() {
    let files = ["music/1.wav", "music/usb/a/2.wav", "gone/a/3.wav", "other/4.wav", "nas/5.wav"];
    let studio = studio_with(&files, &["music", "gone", "other"]);
    std::os::unix::fs::symlink("../nas", studio.path("music/link")).unwrap();
    studio.run(&["add", "music"]).exits(0);
    for folder in ["music/usb", "gone", "other", "nas"] {
        fs::remove_dir_all(studio.path(folder)).unwrap();
    }
    studio.write("music/usb/.DS_Store", "");
    studio.write("other/NOT MOUNTED", "");

    let run = studio.run(&["remove", "--missing"]).exits(0).prints("0 tracks removed");
    let run = run.complains("music/usb,").complains("gone,").complains("other,").complains("link,");
    assert_eq!(run.err.lines().count(), 4);
}
