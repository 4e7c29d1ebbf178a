//! What `duplicates` calls the same, and what it does not.

use std::f32::consts::TAU;

use earmark_synth::{Sound, music, silence, talk};
use serde_json::{Value, json};

use super::{in_turn, outside};
use crate::kit::studio::{Studio, column};

const SECONDS: f64 = 20.0;

fn song() -> Sound {
    music(1, SECONDS).gain(0.6)
}

fn rms(sound: &Sound) -> f32 {
    (sound.samples.iter().map(|sample| sample * sample).sum::<f32>() / sound.samples.len() as f32)
        .sqrt()
}

/// `other` at this many decibels above the song.
fn level(other: &Sound, decibels: f32) -> Sound {
    other.gain(f64::from(rms(&song()) / rms(other) * 10_f32.powf(decibels / 20.0)))
}

fn wave(seconds: f64, of_time: impl Fn(f32) -> f32) -> Sound {
    let Sound { samples, rate } = silence(seconds);
    Sound { samples: (0..samples.len()).map(|n| of_time(n as f32 / rate as f32)).collect(), rate }
}

fn replaced(at: f64, with: &Sound) -> Sound {
    in_turn(&[&song().cut(0.0, at), with, &song().cut(at + with.seconds(), SECONDS)])
}

/// Each with its name, and the seconds that differ.
fn damaged_copies() -> Vec<(&'static str, Sound, [f64; 2])> {
    let (song, buzz) = (song(), wave(6.0, |time| (TAU * 100.0 * time).sin().signum()));
    let bleep = wave(0.4, |time| (TAU * 1000.0 * time).sin());
    let click = wave(0.0003, |_| 0.35);
    vec![
        ("dropout", replaced(9.0, &silence(0.3)), [9.0, 9.3]),
        ("short-dropout", replaced(5.0, &silence(0.04)), [5.0, 5.04]),
        ("lost-frame", song.cut(0.0, 12.0).then(&song.cut(12.026, SECONDS)), [12.0, 12.0]),
        (
            "stall",
            in_turn(&[&song.cut(0.0, 7.0), &silence(0.1), &song.cut(7.0, SECONDS)]),
            [7.0, 7.1],
        ),
        ("bleep", replaced(14.0, &level(&bleep, 3.0)), [14.0, 14.4]),
        ("talk", song.mix(&level(&talk(1, 3.0), -6.0), 10.0), [10.0, 13.0]),
        ("buzz", song.mix(&level(&buzz, -20.0), 4.0), [4.0, 10.0]),
        ("click", song.mix(&click, 16.3), [16.3, 16.3]),
    ]
}

#[track_caller]
fn assert_differs(part: &Value, [start, end]: [f64; 2]) {
    assert_eq!(part["relation"], "differs", "{part}");
    let spans = part["differences"].as_array().unwrap();
    let (first, last) = (&spans[0]["start"], &spans[spans.len() - 1]["end"]);
    let slack = if end - start > 1.0 { 1.0 } else { 0.15 };
    let is_near = |time: &Value, expected: f64| (time.as_f64().unwrap() - expected).abs() <= slack;
    assert!(is_near(first, start) && is_near(last, end), "{part} is not {start} to {end}");
}

#[test]
fn a_damaged_copy_is_never_best_or_same_and_says_where_it_differs() {
    for (name, sound, times) in damaged_copies() {
        let studio = Studio::empty();
        studio.record("m/a-damaged.wav", &sound);
        studio.record("m/b-intact.wav", &song());
        let groups = studio.json(0, &["duplicates", "m"]);
        assert_eq!(
            column(groups[0]["files"].as_array().unwrap(), "/path"),
            json!(["m/b-intact.wav"]),
            "{name}"
        );
        assert_differs(&groups[0]["parts"][0], times);
    }
}

#[test]
fn among_many_damaged_copies_each_file_has_one_role() {
    let (studio, damaged) = (Studio::empty(), damaged_copies());
    damaged.iter().for_each(|(name, sound, _)| studio.record(format!("m/{name}.wav"), sound));
    studio.record("m/dropout-copy.wav", &damaged[0].1.gain(0.5));
    studio.record("m/intact.wav", &song());
    studio.record("m/intact-quiet.wav", &song().gain(0.3));
    studio.record("m/clip.wav", &song().cut(3.0, 8.0));
    let rows = studio.run(&["duplicates", "m", "--format=csv"]).exits(0).csv();
    let mut paths: Vec<_> = rows.iter().map(|row| &row["path"]).collect();
    paths.sort();
    paths.dedup();
    assert_eq!((rows.len(), paths.len()), (12, 12), "{rows:#?}");
    for row in &rows {
        let expected = match &row["path"][2..] {
            "intact.wav" | "intact-quiet.wav" => ["duplicate", ""],
            "dropout.wav" | "dropout-copy.wav" => ["duplicate", "differs"],
            "clip.wav" => ["clip", ""],
            _ => ["differs", ""],
        };
        assert_eq!([&row["relation"], &row["source.relation"]], expected, "{rows:#?}");
    }
    studio
        .run(&["duplicates", "m"])
        .prints("m/bleep.wav  at 0:14")
        .prints("(differs from m/intact");
}

#[test]
fn a_clean_edit_a_muffled_copy_and_a_truncated_one_are_not_full_copies() {
    let (backing, mut voice) = (song(), level(&talk(2, SECONDS), 0.0));
    let whole = backing.mix(&voice, 0.0);
    let loudness =
        |word: &&mut [f32]| word.iter().map(|sample| (sample * sample * 1e6) as u64).sum::<u64>();
    voice.samples.chunks_mut(8000).max_by_key(loudness).unwrap().fill(0.0);
    for copy in [backing.mix(&voice, 0.0), whole.telephone(), whole.cut(0.0, SECONDS - 0.8)] {
        let studio = Studio::empty();
        studio.record("m/copy.wav", &copy);
        studio.record("m/whole.wav", &whole);
        studio.run(&["duplicates", "m"]).exits(0).prints("0 duplicates");
    }
}

#[test]
fn a_change_of_gain_polarity_speed_or_silence_makes_no_difference() {
    let studio = Studio::empty();
    let faded = song().fade(0.0, 6.0);
    let copies = [
        faded.gain(0.05),
        faded.gain(-1.0),
        faded.speed(0.96),
        faded.speed(1.0003),
        faded.cut(0.0, SECONDS - 0.3),
        in_turn(&[&silence(1.2345), &faded, &silence(3.0)]),
    ];
    studio.record("m/original.wav", &faded);
    (0..).zip(&copies).for_each(|(number, copy)| studio.record(format!("m/{number}.wav"), copy));
    studio.run(&["duplicates", "m"]).exits(0).prints("7 files, 6 duplicates");
}

#[test]
fn other_equalisation_or_compression_is_a_remaster() {
    let mut bass = 0.0;
    let mut boost = |sample: &f32| {
        bass += 0.06 * (sample - bass);
        0.4 * (sample + 1.5 * bass)
    };
    let equalised = Sound { samples: song().samples.iter().map(&mut boost).collect(), ..song() };
    let mut power = 0.0;
    let mut compress = |sample: &f32| {
        power += 0.002 * (sample * sample - power);
        0.1 * sample / f32::powf(power + 1e-4, 0.35)
    };
    let compressed =
        Sound { samples: song().samples.iter().map(&mut compress).collect(), ..song() };
    for remaster in [equalised, compressed] {
        let studio = Studio::empty();
        studio.record("m/original.wav", &song());
        studio.record("m/remaster.wav", &remaster);
        let groups = studio.json(0, &["duplicates", "m"]);
        assert_eq!(groups[0]["parts"][0]["path"], "m/remaster.wav");
        assert_eq!(groups[0]["parts"][0]["relation"], "remaster");
    }
}

#[test]
fn tag_skips_a_copy_with_speech_over_it_but_accepts_a_noisy_one() {
    let studio = Studio::empty();
    studio.record("song.wav", &song());
    studio.run(&["add", "song.wav"]).exits(0);
    studio.run(&["edit", "1", "title=Song"]).exits(0);
    studio.record("new/noisy.wav", &song().with_noise(1, 15.0));
    studio.record("new/talked.wav", &song().mix(&level(&talk(1, 17.0), -3.0), 1.5));
    assert_eq!(
        column(&studio.json(0, &["tag", "new"]), "/outcome"),
        json!(["proposed", "partial"])
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_lossless_copy_does_not_win_over_an_intact_lossy_one() {
    for (name, sound, times) in damaged_copies() {
        let studio = Studio::empty();
        studio.record("song.wav", &song());
        studio.record("damaged.wav", &sound);
        outside(&studio, "ffmpeg -v error -i song.wav -b:a 64k song.mp3");
        let groups = studio.json(0, &["duplicates", "damaged.wav", "song.mp3"]);
        assert_eq!(
            column(groups[0]["files"].as_array().unwrap(), "/path"),
            json!(["song.mp3"]),
            "{name}"
        );
        assert_differs(&groups[0]["parts"][0], times);
    }
}
