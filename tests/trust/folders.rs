use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::studio::{Run, Studio, song};

const NOBODY: u32 = 65534;

/// Runs earmark as somebody whom permissions bind, which root is not.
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
