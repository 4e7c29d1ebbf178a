//! What holds for the program as a whole, and `demo`.

use serde_json::json;

use crate::kit::studio::{Run, Studio, column};

#[test]
fn the_demo_needs_nothing_and_leaves_nothing() {
    let studio = Studio::empty();
    let mut demo = studio.command(&["demo", "--format", "jsonl"]);
    let rows = Run::of(demo.env("PATH", "").env("TMPDIR", studio.path(""))).exits(0).json();
    let titles = json!(["Night Phase", "Sawtooth Waltz", null]);
    assert_eq!(column(&rows, "/truth/title"), titles);
    assert_eq!(column(&rows, "/matches/0/track/title"), titles);
    assert_eq!(std::fs::read_dir(studio.path("")).unwrap().count(), 0);

    let line = "The Oscillators – Night Phase  at 0:41  6% fast\n";
    studio.run(&["demo"]).exits(0).prints(&format!("  truth   {line}  answer  {line}"));
    assert_eq!(studio.run(&["demo", "--format", "csv"]).csv()[0]["truth.offset"], "41.0");
}

#[test]
fn the_demo_writes_no_example_into_a_folder_that_is_in_use() {
    let studio = Studio::empty();
    studio.write("mine/radio.wav", "mine");
    studio.run(&["demo", "--out", "mine"]).exits(2).complains("mine is not empty");
    assert_eq!(std::fs::read(studio.path("mine/radio.wav")).unwrap(), b"mine");
}

#[test]
fn a_missing_catalogue_says_how_to_make_one_and_is_not_made() {
    let studio = Studio::with_songs(1);
    for subcommand in ["identify music", "list", "info", "edit 1 a=b", "remove 1"] {
        let arguments: Vec<_> = subcommand.split(' ').collect();
        studio.run(&arguments).exits(2).complains("no catalogue").complains("`earmark add");
    }
    assert!(!studio.path("db").exists());
}

#[test]
fn common_flags_go_before_or_after_the_command_and_override_the_environment() {
    let studio = Studio::with_songs(1);
    studio.run(&["--db", "mine", "--jobs", "1", "add", "music"]).exits(0);
    assert_eq!(studio.run(&["--format", "jsonl", "list", "--db", "mine"]).json().len(), 1);
    assert!(!studio.path("db").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_catalogue_is_in_the_data_folder() {
    let studio = Studio::with_songs(1);
    let mut add = studio.command(&["add", "music"]);
    Run::of(add.env("EARMARK_DB", "").env("XDG_DATA_HOME", studio.path("data"))).exits(0);
    assert_eq!(studio.json(0, &["list", "--db", "data/earmark"]).len(), 1);
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        Studio::empty().run(&["completions", shell]).exits(0).prints("identify").prints("effort");
    }
}
