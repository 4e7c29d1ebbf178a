use std::process::Command;

use earmark_synth::{Sound, music, performed, silence, talk};
use serde_json::{Value, json};

use crate::kit::studio::{Run, Studio, assert_near, column, song};

fn keys(object: &Value) -> Vec<&str> {
    object.as_object().unwrap().keys().map(String::as_str).collect()
}

#[test]
fn a_noisy_sped_up_clip_gets_its_track_position_and_change() {
    let studio = Studio::with_catalogue(3);
    let found = studio.find(&song(2).cut(11.0, 4.0).speed(1.03).with_noise(1, 10.0));
    assert_eq!(keys(&found), ["track", "offset", "tempo", "pitch", "score", "confidence"]);
    assert_near(&found["confidence"], 1.0, 0.01);
    let fields = ["id", "path", "duration", "title", "artist", "album", "tags"];
    assert_eq!(keys(&found["track"]), fields);
    assert_eq!(found["track"]["id"], 2);
    assert_near(&found["offset"], 11.0, 0.05);
    assert_near(&found["tempo"], 1.03, 0.005);
    assert_near(&found["pitch"], 1.03, 0.005);
    for (field, most_places) in
        [("offset", 3), ("tempo", 4), ("pitch", 4), ("score", 1), ("confidence", 3)]
    {
        let number = found[field].to_string();
        assert!(number.split_once('.').unwrap().1.len() <= most_places, "{field} is {number}");
    }

    studio.run(&["edit", "2", "artist=Artist", "title=Title"]).exits(0);
    for effort in ["normal", "thorough"] {
        let run = studio.run(&["identify", "clip.wav", "--effort", effort]).exits(0);
        assert_eq!(run.out, "Artist – Title  at 0:11  3% fast\n");
    }
}

#[test]
fn the_table_distinguishes_a_change_of_tempo_from_a_change_of_pitch() {
    let studio = Studio::with_catalogue(1);
    studio.record("tempo.wav", &performed(1, 12.0, 1.2, 1.0).cut(5.0, 6.0));
    studio.record("pitch.wav", &performed(1, 12.0, 1.0, 0.8909).cut(5.0, 6.0));
    let run = studio.run(&["identify", "--effort", "fast", "tempo.wav", "pitch.wav"]).exits(0);
    run.prints("tempo.wav  1.wav  at 0:06  20% fast at the same pitch\n")
        .prints("pitch.wav  1.wav  at 0:05  2 semitones lower at the same tempo\n");
}

#[test]
fn unknown_silent_and_short_clips_get_no_answer() {
    let studio = Studio::with_catalogue(3);
    studio.record("music/quiet.wav", &silence(10.0));
    studio.run(&["add", "music"]).exits(0);
    studio.record("clips/a unknown.wav", &song(9).cut(3.0, 8.0));
    studio.record("clips/b jingle.wav", &music(10, 1.5));
    studio.record("clips/c talk.wav", &talk(1, 5.0));
    studio.record("clips/d silent.wav", &silence(5.0));
    studio.record("clips/e short.wav", &song(1).cut(3.0, 0.05));
    let rows = studio.json(1, &["identify", "clips"]);
    assert_eq!(column(&rows, "/matches"), json!([[], [], [], [], []]));
    let reasons = json!([null, null, null, "the clip is silent", "the clip is too short"]);
    assert_eq!(column(&rows, "/reason_code"), json!([null, null, null, "silent", "too_short"]));
    assert_eq!(column(&rows, "/reason"), reasons);
    assert_eq!(keys(&rows[0]), ["query", "matches"]);
    let run = studio.run(&["identify", "clips/d silent.wav"]).exits(1);
    assert_eq!(run.out, "no match: the clip is silent\n");
}

#[test]
fn a_batch_keeps_its_order_and_continues_past_bad_files() {
    let studio = Studio::with_catalogue(3);
    studio.write("empty.wav", "");
    studio.write("page.mp3", "<!DOCTYPE html><html><body>Not found</body></html>");
    studio.record("unknown.wav", &song(9));
    let queries = ["unknown.wav", "./music/3.wav", "empty.wav", "gone.wav", "page.mp3", "music"];
    let arguments = [&["--jobs", "3", "identify"][..], &queries].concat();
    let rows = studio.json(2, &arguments);
    let ids = json!([null, 3, null, null, null, 1, 2, 3]);
    assert_eq!(column(&rows, "/matches/0/track/id"), ids);
    assert_eq!(column(&rows[..5], "/query"), json!(queries[..5]));
    assert_eq!(rows[5]["query"], json!(std::path::Path::new("music").join("1.wav")));
    for (row, cause) in rows[2..5].iter().zip(["empty", "cannot read", "HTML"]) {
        assert_eq!(keys(row), ["query", "error"]);
        let (error, name) = (row["error"].as_str().unwrap(), row["query"].as_str().unwrap());
        assert!(error.contains(name) && error.replace(name, "").contains(cause), "{error}");
    }

    let table = studio.run(&arguments).exits(2).complains("error: cannot read gone.wav");
    assert_eq!((table.out.lines().count(), table.err.lines().count()), (5, 3), "{table:#?}");
    studio.run(&["identify", "unknown.wav", "music/1.wav"]).exits(0);
}

#[test]
fn a_clip_that_starts_before_its_track_has_a_negative_offset() {
    let studio = Studio::with_catalogue(1);
    let found = studio.find(&talk(1, 3.0).then(&song(1).cut(0.0, 5.0)));
    assert_near(&found["offset"], -3.0, 0.05);
    studio.run(&["identify", "clip.wav"]).prints("starts 0:03 into the clip");
    let rows = studio.run(&["identify", "clip.wav", "--format", "csv"]).csv();
    assert_eq!(rows[0]["offset"], found["offset"].to_string());
}

#[test]
fn offsets_are_right_late_in_a_long_track_at_any_rate() {
    let (studio, long) = (Studio::empty(), music(1, 430.0));
    studio.record("long.wav", &long);
    studio.run(&["add", "long.wav"]).exits(0);
    for rate in [8_000, 22_050, 44_100, 48_000] {
        let samples = long.cut(421.5, 4.0).speed(22_050.0 / f64::from(rate)).samples;
        let found = studio.find(&Sound { samples, rate });
        assert_near(&found["offset"], 421.5, 0.03);
        assert_near(&found["tempo"], 1.0, 0.003);
    }
    assert_near(&studio.find(&long)["offset"], 0.0, 0.01);
}

#[test]
fn a_two_second_reference_is_found_alone_and_inside_speech() {
    let (studio, jingle) = (Studio::with_catalogue(2), music(7, 2.0));
    studio.record("jingle.wav", &jingle);
    studio.run(&["add", "jingle.wav"]).exits(0);
    assert_eq!(studio.find(&jingle)["track"]["id"], 3);
    let found = studio.find(&talk(1, 4.0).then(&jingle).then(&talk(2, 4.0)));
    assert_eq!(found["track"]["id"], 3);
    assert_near(&found["offset"], -4.0, 0.05);
}

#[test]
fn the_right_one_of_two_adverts_that_differ_in_three_seconds_comes_first() {
    let studio = Studio::empty();
    let adverts = [11, 12].map(|ending| music(10, 17.0).then(&music(ending, 3.0)));
    studio.record("a.wav", &adverts[0]);
    studio.record("b.wav", &adverts[1]);
    studio.run(&["add", "a.wav", "b.wav"]).exits(0);
    for (id, advert) in (1..).zip(&adverts) {
        assert_eq!(studio.find(&advert.with_noise(1, 20.0))["track"]["id"], id);
    }
    studio.record("shared.wav", &adverts[0].cut(2.0, 5.0));
    studio.run(&["identify", "shared.wav"]).prints("\n  also ");
    assert_eq!(studio.run(&["identify", "shared.wav", "--format", "csv"]).csv().len(), 2);
}

#[test]
fn the_score_does_not_depend_on_where_a_clip_starts() {
    let studio = Studio::with_catalogue(1);
    let score = |start| studio.find(&song(1).cut(start, 4.0))["score"].as_f64().unwrap();
    let first = score(8.0);
    for shift in [0.003, 0.008, 0.013, 0.021] {
        assert_near(&score(8.0 + shift).into(), first, first / 4.0);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_glitch_in_an_mp3_loses_neither_the_file_nor_its_timeline() {
    let studio = Studio::with_songs(1);
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-i", "music/1.wav", "-metadata", "title=Jóga", "-b:a", "64k", "1.mp3"]);
    Run::of(ffmpeg.current_dir(studio.path(""))).exits(0);
    let mut bytes = std::fs::read(studio.path("1.mp3")).unwrap();
    bytes[40_000..42_000].fill(0x55);
    studio.write("1.mp3", bytes);
    studio.run(&["add", "1.mp3"]).exits(0);
    let found = studio.find(&song(1).cut(14.0, 4.0));
    assert_eq!(found["track"]["title"], "Jóga");
    assert_near(&found["offset"], 14.0, 0.06);
}

#[test]
fn json_is_one_document_however_many_rows_there_are() {
    let studio = Studio::with_catalogue(2);
    let document = |status, arguments: &[&str]| -> Value {
        serde_json::from_str(&studio.run(arguments).exits(status).out).unwrap()
    };
    let lines = json!(studio.json(2, &["identify", "music", "absent.wav"]));
    assert_eq!(document(2, &["identify", "music", "absent.wav", "--json"]), lines);
    assert_eq!(document(0, &["--json", "identify", "music/1.wav"]), json!([lines[0]]));
    assert_eq!(document(1, &["list", "nothing", "--format", "json"]), json!([]));
    assert_eq!(document(0, &["info", "--json"])["tracks"], 2);
}

#[test]
fn only_a_file_with_several_tracks_points_to_monitor() {
    let studio = Studio::with_catalogue(2);
    let mix = song(1).cut(2.0, 14.0).then(&song(2).cut(3.0, 14.0));
    studio.record("mix.wav", &mix);
    studio.record("one.wav", &song(1).then(&talk(1, 30.0)));
    let advice = "mix.wav holds more than one track; `earmark monitor`";
    assert_eq!(
        studio
            .run(&["identify", "mix.wav", "--format=jsonl"])
            .exits(0)
            .complains(advice)
            .json()
            .len(),
        1
    );
    for name in ["one.wav", "music/1.wav"] {
        assert_eq!(studio.run(&["identify", name]).exits(0).err, "");
    }
    let piped = studio.pipe(&song(1).then(&mix).wav_bytes(), &["identify", "-"]);
    piped.exits(0).complains("is longer than this track; `earmark monitor`");
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_flag_chooses_the_audio_track() {
    let studio = Studio::with_catalogue(2);
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(
        "-v error -i music/1.wav -i music/2.wav -map 0 -map 1 -t 8 -c flac both.mkv".split(' '),
    );
    Run::of(ffmpeg.current_dir(studio.path(""))).exits(0);
    assert_eq!(studio.json(0, &["identify", "both.mkv"])[0]["matches"][0]["track"]["id"], 1);
    let second =
        |subcommand| studio.json(0, &[subcommand, "both.mkv", "--sound-track", "2"]).remove(0);
    assert_eq!(second("identify")["matches"][0]["track"]["id"], 2);
    assert_eq!(second("monitor")["track"]["id"], 2);
    studio
        .run(&["compare", "both.mkv", "both.mkv", "--sound-track=3"])
        .exits(2)
        .complains("it has only 2");
}
