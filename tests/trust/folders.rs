use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::kit::studio::{Run, Studio, song};

const NOBODY: u32 = 65534;

/// Runs earmark as an unprivileged user, because root ignores permissions.
fn run_unprivileged(studio: &Studio, arguments: &[&str]) -> Run {
    if studio.path("").metadata().unwrap().uid() != 0 {
        return studio.run(arguments);
    }
    // Somebody else may not reach the program where it was built. A child makes the copy, since a
    // file that this process had open for writing might not be runnable yet.
    Run::of(Command::new("cp").arg(env!("CARGO_BIN_EXE_earmark")).arg(studio.path("earmark")))
        .exits(0);
    set_mode(studio, "", 0o777);
    let mut command = Command::new(studio.path("earmark"));
    Run::of(command.args(arguments).args(["--db", "db"]).current_dir(studio.path("")).uid(NOBODY))
}

fn set_mode(studio: &Studio, name: &str, mode: u32) {
    fs::set_permissions(studio.path(name), Permissions::from_mode(mode)).unwrap();
}

#[test]
fn nothing_in_a_music_folder_stops_an_add() {
    let studio = Studio::with_songs(2);
    studio.record(OsStr::from_bytes(b"music/Bj\xF6rk.wav"), &song(3));
    studio.record("music/locked/4.wav", &song(4));
    let litter: [(&str, &[u8]); 7] = [
        ("cover.jpg", b"\xFF\xD8\xFF\xE0\0\x10JFIF\0"),
        ("album.cue", b"FILE \"1.wav\" WAVE\n  TRACK 01 AUDIO\n"),
        ("album.m3u", b"#EXTM3U\n1.wav\n"),
        ("._1.wav", b"\0\x05\x16\x07\0\x02\0\0Mac OS X"),
        (".DS_Store", b"\0\0\0\x01Bud1"),
        ("rip.log", b"\xFF\xFEE\0A\0C\0"),
        ("desktop.ini", b""),
    ];
    litter.iter().for_each(|(name, bytes)| studio.write(format!("music/{name}"), bytes));
    symlink(".", studio.path("music/loop")).unwrap();
    symlink("self", studio.path("music/self")).unwrap();
    symlink("nowhere", studio.path("music/dangling")).unwrap();
    assert!(Command::new("mkfifo").arg(studio.path("music/pipe")).status().unwrap().success());
    set_mode(&studio, "music/locked", 0);

    let run = run_unprivileged(&studio, &["add", "music"]);
    set_mode(&studio, "music/locked", 0o755);
    let run = run.prints("3 tracks added").complains("music/locked");
    assert_eq!(run.err.lines().count(), 1, "{run:?}");
}

#[test]
fn a_read_only_catalogue_can_be_searched_and_checked_but_not_changed() {
    let studio = Studio::with_catalogue(1);
    let chmod =
        |mode| Run::of(Command::new("chmod").args(["-R", mode]).arg(studio.path("db"))).exits(0);
    chmod("a=rX");
    let runs = [&["identify", "music"][..], &["check"], &["remove", "1"]];
    let [identify, check, remove] = runs.map(|arguments| run_unprivileged(&studio, arguments));
    chmod("u+w");
    identify.exits(0).prints("1.wav");
    check.exits(0);
    remove.exits(2).complains("Permission denied");
}

#[test]
fn another_user_s_search_leaves_nothing_that_locks_the_owner_out() {
    let studio = Studio::with_songs(3);
    run_unprivileged(&studio, &["add", "music/1.wav"]).exits(0);
    set_mode(&studio, "db", 0o777);
    // To itself, a user who may write the folder and not the manifest looks like another user.
    set_mode(&studio, "db/earmark.sqlite", 0o444);
    run_unprivileged(&studio, &["identify", "music/1.wav"]).exits(0);
    assert_eq!(studio.path("db").read_dir().unwrap().count(), 3);
    set_mode(&studio, "db/earmark.sqlite", 0o644);
    if studio.path("").metadata().unwrap().uid() != 0 {
        return;
    }

    let as_guest = |arguments: &[&str]| {
        let mut command = Command::new(studio.path("earmark"));
        command.args(arguments).args(["--db", "db"]).current_dir(studio.path(""));
        Run::of(command.uid(NOBODY - 1))
    };
    as_guest(&["identify", "music/1.wav"]).exits(0);
    as_guest(&["check"]).exits(0);
    as_guest(&["edit", "1", "title=x"]).exits(2);
    assert_eq!(studio.path("db").read_dir().unwrap().count(), 3);
    run_unprivileged(&studio, &["add", "music/2.wav"]).exits(0);

    // Any other program that reads the manifest may leave these.
    for name in ["db/earmark.sqlite-wal", "db/earmark.sqlite-shm"] {
        studio.write(name, "");
        std::os::unix::fs::chown(studio.path(name), Some(NOBODY - 1), None).unwrap();
    }
    run_unprivileged(&studio, &["add", "music/3.wav"]).exits(0);
    as_guest(&["identify", "music/3.wav"]).exits(0);
}

#[test]
fn a_stalled_file_does_not_block_the_others() {
    use std::io::{BufRead, BufReader};
    let studio = Studio::with_songs(2);
    assert!(Command::new("mkfifo").arg(studio.path("slow.wav")).status().unwrap().success());
    let mut add = studio.start(&["add", "slow.wav", "music", "--jobs", "2", "--format", "jsonl"]);
    let mut lines = BufReader::new(add.stdout.take().unwrap()).lines().map(Result::unwrap);
    for name in ["1.wav", "2.wav"] {
        assert!(lines.next().unwrap().contains(name));
    }
    assert_eq!(studio.json(0, &["list"]).len(), 2);
    studio.record("slow.wav", &song(3));
    assert!(lines.next().unwrap().contains("slow.wav"));
    assert!(add.wait().unwrap().success());
}
