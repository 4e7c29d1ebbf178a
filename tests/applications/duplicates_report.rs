//! `duplicates --report`.

use std::fs;
use std::process::Command;

use earmark_synth::{Sound, music, silence};

use super::in_turn;
use crate::kit::studio::{Run, Studio};

const SCRIPT: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests/page/duplicates-report.js");
const HOSTILE: &str = "<img src=x onerror=alert(1)> &amp;";

/// A song with a hostile name and title, a copy of it, and a copy with a hole at 3 s.
fn with_a_damaged_copy() -> Studio {
    let studio = Studio::empty();
    let song = music(1, 10.0).cut(4.0, 6.0);
    let mut tagged = song.wav_bytes();
    tagged.extend(b"LIST\x20\0\0\0INFOINAM\x14\0\0\0<script>x</script>\0\0");
    let size = tagged.len() as u32 - 8;
    tagged[4..8].copy_from_slice(&size.to_le_bytes());
    studio.write(format!("m/{HOSTILE}.wav"), tagged);
    studio.record("m/copy.wav", &song);
    studio
        .record("m/hole.wav", &in_turn(&[&song.cut(0.0, 3.0), &silence(0.3), &song.cut(3.3, 2.7)]));
    studio
}

#[test]
fn a_report_keeps_names_and_tags_as_text_and_overwrites_no_recording() {
    let studio = with_a_damaged_copy();
    studio
        .run(&["duplicates", "m", "--report", "m/copy.wav"])
        .exits(2)
        .complains("not overwritten");
    studio.write("notes.txt", "mine");
    studio.run(&["duplicates", "m", "--report", "notes.txt"]).exits(2).complains("no .html file");
    studio.run(&["duplicates", "m", "--report", "gone/r.html"]).exits(2).complains("gone/r.html");
    studio.run(&["duplicates", "m", "--report", "r.html", "--move-to", "out"]).exits(0);
    let html = fs::read_to_string(studio.path("r.html")).unwrap();
    assert!(
        html.contains("&lt;img src=x onerror=alert(1)&gt; &amp;amp;") && !html.contains("<img")
    );
    assert!(html.contains("title: &lt;script&gt;x") && !html.contains("<script>"));
    assert!(html.contains("fewer tags; moved to out/copy.wav"));
    assert_eq!(html.matches("data:audio/wav").count(), 2);
}

#[test]
#[ignore = "needs chromium, node, and `npm ci` in crates/earmark-server"]
fn a_report_of_a_thousand_groups_works_in_chromium() {
    let studio = with_a_damaged_copy();
    let ticks = music(2, 30.0);
    for (number, samples) in ticks.samples[100_000..].chunks(200).take(999).enumerate() {
        let tick = Sound { samples: samples.to_vec(), rate: ticks.rate };
        studio.record(format!("m/ticks/{number}a.wav"), &tick);
        studio.record(format!("m/ticks/{number}b.wav"), &tick);
    }
    studio.run(&["duplicates", "m", "--report", "report.html"]).exits(0);
    // The page must not need the files.
    fs::remove_dir_all(studio.path("m")).unwrap();
    let mut node = Command::new("node");
    Run::of(node.arg(SCRIPT).env("HOSTILE", HOSTILE).current_dir(studio.path(""))).exits(0);
}
