//! Which copy `duplicates` keeps, its cache, and how it moves the others.

use std::fs;
use std::sync::Mutex;

use earmark_core::Engine;
use earmark_core::library::{DuplicateOptions, SpareFolder, duplicates, duplicates_with};
use earmark_synth::{Sound, music, silence};
use serde_json::{Value, json};

use crate::kit::studio::{Studio, column};

fn song() -> Sound {
    music(1, 6.0)
}

fn with_copies(names: &[&str]) -> Studio {
    let studio = Studio::empty();
    names.iter().for_each(|name| studio.record(name, &song()));
    studio
}

/// The full copies in the first group, the best first.
#[track_caller]
fn ranked(studio: &Studio, arguments: &[&str]) -> Value {
    let groups = studio.json(0, &[&["duplicates"], arguments].concat());
    column(groups[0]["files"].as_array().unwrap(), "/path")
}

#[test]
fn between_equals_the_tagged_copy_wins() {
    let studio = with_copies(&["m/a.wav"]);
    let mut tagged = song().gain(0.9).wav_bytes();
    tagged.extend(b"LIST\x12\0\0\0INFOINAM\x06\0\0\0Title\0");
    let size = tagged.len() as u32 - 8;
    tagged[4..8].copy_from_slice(&size.to_le_bytes());
    studio.write("m/b.wav", tagged);
    assert_eq!(ranked(&studio, &["m"]), json!(["m/b.wav", "m/a.wav"]));
}

#[test]
fn a_kept_folder_wins_and_a_trash_folder_loses() {
    let studio = with_copies(&["$RECYCLE.BIN/a.wav", "m/a.wav"]);
    studio.record("z/a.wav", &song().cut(0.0, 5.9));
    let order = ranked(&studio, &["$RECYCLE.BIN", "m", "--keep", "z"]);
    assert_eq!(order, json!(["z/a.wav", "m/a.wav", "$RECYCLE.BIN/a.wav"]));
    studio.run(&["duplicates", "m", "--keep", "gone"]).exits(2).complains("gone");
}

#[test]
fn hard_links_are_one_file() {
    let studio = with_copies(&["m/a.wav"]);
    fs::hard_link(studio.path("m/a.wav"), studio.path("m/b.wav")).unwrap();
    studio.run(&["duplicates", "m"]).exits(1).prints("1 file, 0 duplicates");
}

#[test]
fn equal_bytes_are_found_however_short() {
    let studio = Studio::empty();
    for (name, seconds) in [("tick", 0.02), ("hit", 0.4), ("stab", 1.1)] {
        let sample = music(2, 9.0).cut(7.0 - 3.0 * seconds, seconds);
        for folder in ["a", "b"] {
            studio.record(format!("m/{folder}/{name}.wav"), &sample);
        }
    }
    let groups = studio.json(0, &["duplicates", "m"]);
    assert_eq!(
        column(&groups, "/files/1/path"),
        json!(["m/b/hit.wav", "m/b/stab.wav", "m/b/tick.wav"])
    );
}

#[test]
fn a_second_scan_decodes_only_what_has_changed() {
    let studio = with_copies(&["a.wav"]);
    studio.record("b.wav", &song().gain(0.5));
    let mut options = DuplicateOptions::default();
    options.cache = Some(studio.path("cache"));
    let scan = |names: [&str; 2]| {
        let paths = names.map(|name| studio.path(name));
        let decoded = Mutex::new(0.0);
        let count = |seconds| *decoded.lock().unwrap() += seconds;
        let found = duplicates_with(&Engine::default(), &paths, &options, count).unwrap();
        assert!(found.cache_error.is_none(), "{found:?}");
        (decoded.into_inner().unwrap().round(), found.groups[0].files.len())
    };
    assert_eq!(scan(["a.wav", "b.wav"]), (12.0, 2));
    assert_eq!(scan(["a.wav", "b.wav"]), (0.0, 2));
    fs::rename(studio.path("a.wav"), studio.path("c.wav")).unwrap();
    assert_eq!(scan(["c.wav", "b.wav"]), (0.0, 2));
    let holed = song().cut(0.0, 3.0).then(&silence(0.2)).then(&song().cut(3.2, 3.0));
    studio.record("b.wav", &holed);
    assert_eq!(scan(["c.wav", "b.wav"]), (6.0, 1));
}

#[test]
fn a_damaged_or_unusable_cache_changes_no_result() {
    let studio = with_copies(&["m/a.wav", "m/b.wav"]);
    studio.run(&["duplicates", "m", "--no-cache"]).exits(0);
    assert!(!studio.path("cache").exists());
    studio.write("cache/cache.sqlite", "not a database ".repeat(100));
    assert_eq!(studio.run(&["duplicates", "m"]).exits(0).prints("1 duplicate").err, "");
    let run = studio.run(&["duplicates", "m", "--cache", "m/a.wav"]);
    run.exits(0).prints("1 duplicate").complains("warning");
}

#[test]
fn only_extra_full_copies_are_moved_and_they_can_be_put_back() {
    let studio = with_copies(&["kept/a.wav", "kept/b.wav", "m/old/a.wav", "n/old/a.wav"]);
    studio.record("m/clip.wav", &song().cut(1.0, 3.0));
    studio.write("m/spare/old/a.wav", "taken");
    let arguments = ["duplicates", "m", "n", "--keep", "kept", "--move-to", "m/spare"];
    let moved = column(studio.json(0, &arguments)[0]["files"].as_array().unwrap(), "/moved_to");
    assert_eq!(moved, json!([null, null, "m/spare/old/a (2).wav", "m/spare/old/a (3).wav"]));
    assert_eq!(fs::read(studio.path("m/spare/old/a.wav")).unwrap(), b"taken");
    assert!(studio.path("m/clip.wav").exists() && !studio.path("m/old/a.wav").exists());
    studio.run(&arguments).exits(0).prints("0 files moved");

    fs::remove_dir(studio.path("m/old")).unwrap();
    studio.write("n/old/a.wav", "new");
    let put_back = ["duplicates", "--put-back", "m/spare"];
    studio.run(&put_back).exits(2).prints("1 file put back").complains("a (3).wav");
    assert_eq!(fs::read(studio.path("n/old/a.wav")).unwrap(), b"new");
    fs::remove_file(studio.path("n/old/a.wav")).unwrap();
    studio.run(&put_back).exits(0).prints("1 file put back");
    for name in ["m/old/a.wav", "n/old/a.wav"] {
        assert!(fs::read(studio.path(name)).unwrap() == song().wav_bytes(), "{name}");
    }
}

#[test]
fn extra_copies_cannot_be_moved_among_the_files_that_stay() {
    let studio = with_copies(&["m/a.wav", "m/b.wav"]);
    studio.run(&["duplicates", "m", "--move-to", "."]).exits(2).complains("contains m");
    studio.run(&["duplicates", ".", "--keep", "m", "--move-to", "m/x"]).exits(2).complains("keep");
    studio.run(&["duplicates", "--put-back", "m"]).exits(2).complains("no list");
    assert_eq!(studio.path("m").read_dir().unwrap().count(), 2);
}

#[test]
fn an_extra_copy_stays_if_the_best_copy_has_changed_since_the_scan() {
    let studio = with_copies(&["a.wav", "b.wav"]);
    let paths = ["a.wav", "b.wav"].map(|name| studio.path(name));
    let found = duplicates(&Engine::default(), &paths, |_| ()).unwrap();
    let [best, spare] = &found.groups[0].files[..] else { panic!("{found:?}") };
    fs::write(&best.path, "lost").unwrap();
    let taken =
        SpareFolder::create(studio.path("spare")).unwrap().take(spare, best, "b.wav".as_ref());
    assert!(taken.unwrap_err().to_string().contains("a.wav has changed"));
    assert!(spare.path.exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_non_unicode_name_is_put_back_even_after_a_truncated_line() {
    use std::os::unix::ffi::OsStrExt;
    let studio = with_copies(&["m/a.wav"]);
    let name = std::ffi::OsStr::from_bytes(b"m/b\xf6\n.wav");
    studio.record(name, &song());
    studio.write("spare/earmark-moved.jsonl", "{\"from\": \"/to");
    studio.run(&["duplicates", "m", "--move-to", "spare"]).exits(0);
    assert!(!studio.path(name).exists());
    studio.run(&["duplicates", "--put-back", "spare"]).exits(2).complains("line 1");
    assert!(studio.path(name).exists());
}

#[test]
#[cfg(unix)]
fn a_link_takes_a_moved_file_s_place_until_it_is_put_back() {
    let studio = with_copies(&["m/best/z.wav"]);
    let quiet = song().gain(0.5);
    studio.record("m/a/a.wav", &quiet);
    let arguments = ["duplicates", "m", "--keep", "m/best", "--move-to", "spare", "--link"];
    studio.run(&arguments).exits(0).prints("1 file moved");
    assert_eq!(studio.path("m/a/a.wav").read_link().unwrap().to_str(), Some("../best/z.wav"));
    studio.run(&arguments).exits(1).prints("0 files moved");

    // A better copy arrives, and the first link must not be left broken, though it is not scanned.
    studio.record("new/z.wav", &song());
    let arguments = ["duplicates", "m/best", "--keep", "new", "--move-to", "spare"];
    studio.run(&arguments).prints("1 file moved");
    let end = |name| studio.path(name).canonicalize().unwrap();
    assert_eq!(end("m/a/a.wav"), end("new/z.wav"));

    studio.run(&["duplicates", "--put-back", "spare"]).exits(0).prints("2 files put back");
    assert!(!studio.path("m/a/a.wav").is_symlink() && !studio.path("m/best/z.wav").is_symlink());
    assert!(fs::read(studio.path("m/a/a.wav")).unwrap() == quiet.wav_bytes());
}

#[test]
#[cfg(unix)]
fn a_file_that_a_link_leads_to_moves_only_if_a_link_takes_its_place() {
    let studio = with_copies(&["m/a.wav", "m/b.wav", "m/c.wav"]);
    std::os::unix::fs::symlink("b.wav", studio.path("m/favourite.wav")).unwrap();
    let run = studio.run(&["duplicates", "m", "--move-to", "spare"]).exits(0);
    run.prints("stays, as a link leads to it").prints("1 file moved");
    let end = |name| studio.path(name).canonicalize().unwrap();
    assert_eq!(end("m/favourite.wav"), end("m/b.wav"));

    studio.run(&["duplicates", "m", "--move-to", "spare", "--link"]).prints("1 file moved");
    assert_eq!(end("m/favourite.wav"), end("m/a.wav"));
}

#[test]
#[cfg(unix)]
fn a_link_stays_if_it_is_the_user_s_own_or_its_file_is_gone() {
    let studio = with_copies(&["m/a.wav", "m/b.wav", "m/c.wav"]);
    studio.run(&["duplicates", "m", "--move-to", "spare", "--link"]).prints("2 files moved");
    fs::remove_file(studio.path("m/b.wav")).unwrap();
    std::os::unix::fs::symlink("../spare/b.wav", studio.path("m/b.wav")).unwrap();
    fs::remove_file(studio.path("spare/c.wav")).unwrap();
    let run = studio.run(&["duplicates", "--put-back", "spare"]).exits(2);
    run.prints("0 files put back").complains("b.wav: not put back").complains("its link stays");
    for name in ["m/b.wav", "m/c.wav"] {
        assert!(studio.path(name).is_symlink() && studio.path(name).exists(), "{name}");
    }
}

#[test]
fn a_list_of_0_2_is_put_back_with_the_empty_files_of_an_interrupted_run() {
    let studio = with_copies(&["spare/a.wav", "spare/b.wav", "m/c.wav"]);
    studio.write("m/b.wav", "");
    studio.write("spare/c.wav", "");
    let names = ["a.wav", "b.wav", "c.wav"];
    let line = |name| json!({"from": studio.path("m").join(name), "to": name, "best": "/best.wav"});
    studio
        .write("spare/earmark-moved.jsonl", names.map(|name| format!("{}\n", line(name))).concat());
    studio.run(&["duplicates", "--put-back", "spare"]).exits(0).prints("2 files put back");
    for name in names {
        assert!(fs::read(studio.path("m").join(name)).unwrap() == song().wav_bytes(), "{name}");
    }
    assert_eq!(studio.path("spare").read_dir().unwrap().count(), 1);
}
