//! `monitor`'s rows say how much of a track aired, and give timecodes for television.

use earmark_synth::{silence, talk};
use serde_json::{Value, json};

use super::{in_turn, outside};
use crate::kit::studio::{Studio, assert_near, column, song};

/// `show.wav` has the song at 5 s, and again at 29 s without its seconds 8 to 13.
fn studio() -> Studio {
    let studio = Studio::with_catalogue(1);
    let song = song(1);
    let holed = in_turn(&[&song.cut(0.0, 8.0), &silence(5.0), &song.cut(13.0, 7.0)]);
    studio.record("show.wav", &in_turn(&[&talk(1, 5.0), &song, &talk(2, 4.0), &holed]));
    studio
}

#[test]
fn every_format_and_the_log_tell_a_complete_play_from_one_with_a_hole() {
    let studio = studio();
    let run = |command: &str| studio.run(&command.split(' ').collect::<Vec<_>>()).exits(0);
    let rows =
        run("monitor show.wav --summary --format=jsonl --log=air --began=2026-03-01T06:00Z").json();
    assert_eq!(column(&rows, "/complete"), json!([true, false, null]));
    assert_eq!(column(&rows, "/usage")[0], "featured");
    assert_eq!((&rows[0]["gaps"], &rows[2]["complete_plays"]), (&json!([]), &json!(1)));
    assert_near(&rows[1]["coverage"], 0.75, 0.08);
    assert_near(&rows[1]["gaps"][0][0], 8.0, 0.7);
    assert_near(&rows[1]["gaps"][0][1], 13.0, 0.7);

    let logged = run("plays --log=air --format=jsonl").json();
    let logged_csv = run("plays --log=air --format=csv").csv();
    let csv = run("monitor show.wav --summary --format=csv").csv();
    for name in ["coverage", "gaps", "complete", "usage"] {
        assert_eq!(logged[1][name], rows[1][name]);
        let cell = rows[1][name].to_string().replace('"', "");
        assert_eq!([&csv[1][name], &logged_csv[1][name]], [&cell; 2]);
    }
    assert_eq!(csv[2]["complete_plays"], "1");
    assert_eq!(run("plays --log=air --by=track --format=csv").csv()[0]["complete_plays"], "1");

    for table in ["monitor show.wav", "plays --log=air"] {
        run(table)
            .prints("0:20  1.wav\n")
            .prints("1.wav  (incomplete: 7")
            .prints("% heard, missing 0:0");
    }
    for totals in ["monitor show.wav --summary", "plays --log=air --by=track"] {
        run(totals).prints("1.wav  (1 complete, 1 incomplete)\n");
    }
}

#[test]
fn timecodes_are_in_every_format_only_with_a_frame_rate() {
    let studio = studio();
    let flags = ["monitor", "show.wav", "--frame-rate=25", "--start-timecode=23:59:50:12"];
    let row = &studio.json(0, &flags)[0];
    let names = ["start_timecode", "end_timecode", "duration_timecode"];
    let timecodes = names.map(|name| row[name].as_str().unwrap());
    assert!(
        timecodes[0].starts_with("23:59:55:") && timecodes[1].starts_with("00:00:15:"),
        "{row}"
    );
    studio.run(&flags).prints(&format!("{}  1.wav  (featured)\n", timecodes.join("  ")));
    let csv = studio.run(&[&flags[..], &["--format=csv"]].concat());
    csv.prints(&format!(",{}\n", names.join(","))).prints(&format!(",{}\n", timecodes.join(",")));

    assert_eq!(studio.json(0, &flags[..2])[0]["start_timecode"], Value::Null);
    let refused = |flags: &[&str]| studio.run(&[&["monitor", "show.wav"], flags].concat()).exits(2);
    refused(&[flags[3]]).complains("--frame-rate");
    refused(&["--frame-rate=27"]).complains("it must be 23.976");
    refused(&[flags[2], "--start-timecode=10:00:00:25"])
        .complains("10:00:00:25: at this frame rate");
}

/// ffmpeg stores a timecode in QuickTime as a count of frames, which is compared here.
#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_counts_as_many_frames_between_the_timecodes_as_were_heard() {
    let studio = studio();
    for (rate, exact, start) in [
        ("23.976", (24_000, 1001), "09:59:50:23"),
        ("24", (24, 1), "00:00:00:00"),
        ("25", (25, 1), "10:00:00:00"),
        ("29.97", (30_000, 1001), "00:58:50:00"),
        ("29.97df", (30_000, 1001), "00:58:50;00"),
        ("29.97df", (30_000, 1001), "17:09:31;07"),
        ("30", (30, 1), "01:00:00:29"),
        ("50", (50, 1), "01:00:00:49"),
        ("59.94", (60_000, 1001), "22:00:59:59"),
        ("59.94df", (60_000, 1001), "22:00:59;59"),
        ("60", (60, 1), "01:00:00:59"),
    ] {
        let frame_of = |timecode: &str| {
            let picture = format!("color=size=16x16:rate={}/{}", exact.0, exact.1);
            outside(
                &studio,
                &format!(
                    "ffmpeg -v error -y -f lavfi -i {picture} -frames 1 -c:v mjpeg -timecode {timecode} a.mov"
                ),
            );
            outside(&studio, "ffmpeg -v error -y -i a.mov -map 0:d -c copy -f data frame.bin");
            let bytes = std::fs::read(studio.path("frame.bin")).unwrap();
            f64::from(u32::from_be_bytes(bytes.try_into().unwrap()))
        };
        let row = &studio
            .json(0, &["monitor", "show.wav", "--frame-rate", rate, "--start-timecode", start])[1];
        let frame = |name: &str| frame_of(row[name].as_str().unwrap());
        let heard = |name: &str| {
            (row[name].as_f64().unwrap() * f64::from(exact.0) / f64::from(exact.1)).round()
        };
        let first = frame_of(start);
        assert_eq!(frame("start_timecode") - first, heard("start"), "{rate} {row}");
        assert_eq!(frame("end_timecode") - first, heard("end"), "{rate} {row}");
        assert_eq!(frame("duration_timecode"), heard("end") - heard("start"), "{rate} {row}");
    }
}
