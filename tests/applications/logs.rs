//! `monitor` on recordings: its formats, files and failures.

use std::fs;

use earmark_synth::talk;
use serde_json::json;

use super::{in_turn, outside};
use crate::kit::studio::{Run, Studio, assert_near, column, song};

const AWKWARD_TITLE: &str = "=1+1 \"live\"\n\tand, more";

/// `show.wav` has song 1 at 5 s and 45 s, and song 2 at 25 s.
fn studio() -> Studio {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", &format!("title={AWKWARD_TITLE}"), "artist=A", "cart=-7"]).exits(0);
    studio.record("show.wav", &in_turn(&[&talk(1, 5.0), &song(1), &song(2), &song(1)]));
    studio
}

#[test]
fn json_lines_hold_only_plays_unless_more_is_asked_for() {
    let studio = studio();
    let plays = studio.json(0, &["monitor", "show.wav"]);
    assert_eq!(column(&plays, "/track/id"), json!([1, 2, 1]));
    assert_eq!((&plays[1]["source"], plays[1].get("type")), (&json!("show.wav"), None));
    for (field, value) in [("start", 25.0), ("end", 45.0), ("offset", 0.0), ("tempo", 1.0)] {
        assert_near(&plays[1][field], value, 0.05);
    }
    let piped = fs::read(studio.path("show.wav")).unwrap();
    let piped = studio.pipe(&piped, &["monitor", "-", "--format", "jsonl"]).exits(0).json();
    assert_eq!(column(&piped, "/start"), column(&plays, "/start"));

    let rows = studio.json(0, &["monitor", "show.wav", "--unidentified", "--summary"]);
    assert_eq!(
        column(&rows, "/type"),
        json!(["unidentified", null, null, null, "summary", "summary"])
    );
    assert_near(&rows[0]["end"], 5.0, 0.05);
    assert_eq!((&rows[4]["track"]["id"], &rows[4]["plays"]), (&json!(1), &json!(2)));
    assert_near(&rows[4]["seconds"], 40.0, 0.1);
}

#[test]
fn csv_has_wall_clock_times_and_every_tag_as_text() {
    let studio = studio();
    let mut command =
        studio.command(&["monitor", "show.wav", "--format=csv", "--began=2026-03-01T06:00:00.5"]);
    let run = Run::of(command.env("TZ", "CET-1")).exits(0);
    let rows = run
        .prints(",score,plays,stream_title,cause,error,isrc,composer,label,cart,confidence,")
        .prints(",confidence,coverage,gaps,complete,usage,music,complete_plays\n")
        .csv();
    assert!(rows.iter().all(|row| row["confidence"].parse::<f64>().unwrap() > 0.99), "{rows:?}");
    assert_eq!(rows[0]["title"], format!("'{AWKWARD_TITLE}"));
    assert_eq!([&rows[0]["cart"], &rows[1]["cart"], &rows[0]["isrc"]], ["'-7", "", ""]);
    assert!(rows[1]["start_time"].starts_with("2026-03-01T06:00:25."), "{rows:?}");
    assert!(cfg!(windows) || rows[1]["start_time"].ends_with("+01:00"));
}

#[test]
fn a_title_breaks_no_table_label_cue_sheet_or_playlist() {
    let studio = studio();
    let run = studio.run(&["monitor", "show.wav", "--labels=a.txt", "--cue=a.cue", "--m3u=a.m3u"]);
    assert_eq!(run.exits(0).prints("    0:25     0:20  2.wav\n").out.lines().count(), 3);
    let read = |name| fs::read_to_string(studio.path(name)).unwrap();
    let name = "A – =1+1 \"live\"  and, more";

    let labels = read("a.txt");
    let labels: Vec<Vec<_>> = labels.lines().map(|line| line.split('\t').collect()).collect();
    assert_eq!(
        labels.iter().map(|label| &label[2..]).collect::<Vec<_>>(),
        [[name], ["2.wav"], [name]]
    );
    assert!((labels[1][0].parse::<f64>().unwrap() - 25.0).abs() < 0.05);

    let start = "FILE \"show.wav\" WAVE\n  TRACK 01 AUDIO\n    TITLE \"=1+1 'live'  and, more\"\n    \
                 PERFORMER \"A\"\n    INDEX 01 00:05:00\n  TRACK 02 AUDIO\n    TITLE \"2.wav\"\n";
    assert!(read("a.cue").starts_with(start), "{}", read("a.cue"));

    let playlist = read("a.m3u");
    let lines: Vec<_> = playlist.lines().collect();
    assert_eq!((lines.len(), lines[1]), (7, &*format!("#EXTINF:20,{name}")));
    assert!(lines[4].ends_with("2.wav") && fs::exists(lines[4]).unwrap());
}

#[test]
fn a_recording_is_never_overwritten_by_a_sheet() {
    let studio = studio();
    for target in ["show.wav", "music/1.wav"] {
        let before = fs::read(studio.path(target)).unwrap();
        studio.run(&["monitor", "show.wav", "--cue", target]).exits(2).complains("not overwritten");
        assert!(fs::read(studio.path(target)).unwrap() == before);
    }
}

#[test]
fn files_are_logged_in_order_and_a_bad_one_stops_no_other() {
    let studio = studio();
    studio.write("page.mp3", "<html></html>");
    let rows = studio.json(2, &["monitor", "show.wav", "page.mp3", "gone.wav", "music/2.wav"]);
    let sources = ["show.wav", "show.wav", "show.wav", "page.mp3", "gone.wav", "music/2.wav"];
    assert_eq!(column(&rows, "/source"), json!(sources));
    assert!(rows[3]["error"].is_string() && rows[4]["error"].is_string());
    studio.record("talk.wav", &talk(1, 8.0));
    studio.run(&["monitor", "talk.wav"]).exits(1).prints("no plays");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_glitch_in_an_mp3_moves_no_later_play() {
    let studio = studio();
    outside(&studio, "ffmpeg -v error -i show.wav -b:a 64k show.mp3");
    let mut bytes = fs::read(studio.path("show.mp3")).unwrap();
    bytes[100_000..108_000].fill(0);
    studio.write("show.mp3", bytes);
    let plays = studio.json(0, &["monitor", "show.mp3"]);
    assert_eq!(column(&plays, "/track/id"), json!([1, 2, 1]));
    assert_near(&plays[2]["start"], 45.0, 0.1);
}
