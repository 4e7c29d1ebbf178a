//! The page that `repeats --report` writes.

use std::fs;
use std::process::Command;

use super::{full_season, season};
use crate::kit::studio::Run;

const REPORT_SCRIPT: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests/page/repeats-report.js");

#[test]
fn a_report_holds_each_item_s_audio_once_and_overwrites_no_recording() {
    let studio = season();
    studio.run(&["repeats", "tv", "--report", "tv/1.wav"]).exits(2).complains("not overwritten");
    studio.write("0.mkv", "an episode that cannot be decoded here");
    studio.run(&["repeats", "--report", "0.mkv", "tv"]).exits(2).complains("not overwritten");
    let plot = ["compare", "--plot", "0.mkv", "tv/1.wav", "tv/2.wav"];
    studio.run(&plot).exits(2).complains("not overwritten");
    studio.run(&["repeats", "tv", "--report", "gone/r.html"]).exits(2).complains("gone/r.html");
    studio.run(&["repeats", "tv", "--report", "r.html"]).exits(0);
    let html = fs::read_to_string(studio.path("r.html")).unwrap();
    assert_eq!(html.matches(r#"class="block "#).count(), 5);
    assert_eq!(html.matches("data:audio/").count(), 2);
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in crates/earmark-server"]
fn a_report_shows_the_season_and_plays_its_items_in_chromium() {
    const HOSTILE: &str = "<img src=x onerror=alert(1)> \"&amp;";
    let studio = full_season();
    fs::rename(studio.path("show/e8.wav"), studio.path(format!("show/e8 {HOSTILE}.wav"))).unwrap();
    studio.run(&["repeats", "show", "--report", "report.html"]).exits(0);
    // The page must not need the files.
    fs::remove_dir_all(studio.path("show")).unwrap();
    let mut node = Command::new("node");
    Run::of(node.arg(REPORT_SCRIPT).env("HOSTILE", HOSTILE).current_dir(studio.path(""))).exits(0);
}
