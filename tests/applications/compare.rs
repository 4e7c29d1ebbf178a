use earmark_synth::{Sound, music, performed, silence, talk};
use serde_json::Value;

use super::in_turn;
use crate::kit::studio::{Studio, assert_near};

fn compare(a: &Sound, b: &Sound) -> Vec<Value> {
    let studio = Studio::empty();
    studio.record("a.wav", a);
    studio.record("b.wav", b);
    studio.json(0, &["compare", "a.wav", "b.wav"])
}

/// Checks each section's start and end in A, and its start in B.
#[track_caller]
fn assert_stretches(rows: &[Value], expected: &[[f64; 3]]) {
    assert_eq!(rows.len(), expected.len(), "{rows:#?}");
    for (row, times) in rows.iter().zip(expected) {
        for (field, time) in ["a_start", "a_end", "b_start"].into_iter().zip(times) {
            assert_near(&row[field], *time, 0.5);
        }
    }
}

#[test]
fn the_offset_is_accurate_to_five_milliseconds() {
    for (seed, start, seconds, speed) in [
        (1, 7.3071, 3.0, 1.0),
        (2, 11.0113, 15.0, 1.0),
        (3, 0.0042, 25.0, 1.0),
        (4, 5.5, 20.0, 1.03),
        (5, 2.0, 26.0, 1.001),
    ] {
        let a = music(seed, 30.0);
        let rows = compare(&a, &talk(seed, 2.0).then(&a.cut(start, seconds).speed(speed)));
        assert_stretches(&rows, &[[start, start + seconds, 2.0]]);
        for (in_a, in_b) in [("a_start", "b_start"), ("a_end", "b_end")] {
            assert_near(
                &rows[0][in_a],
                start + (rows[0][in_b].as_f64().unwrap() - 2.0) * speed,
                0.005,
            );
        }
    }
}

#[test]
fn tempo_and_pitch_are_those_of_b() {
    let rows = compare(&music(1, 30.0), &performed(1, 20.0, 1.1, 0.95));
    assert_stretches(&rows, &[[0.0, 22.0, 0.0]]);
    assert_near(&rows[0]["tempo"], 1.1, 0.002);
    assert_near(&rows[0]["pitch"], 0.95, 0.002);
}

#[test]
fn every_shared_section_is_listed_in_any_order_and_as_often_as_it_occurs() {
    let [x, y, z] = [1, 2, 3].map(|seed| music(seed, 10.0));
    let (a, b) = (in_turn(&[&x, &y, &talk(1, 5.0), &x, &z]), in_turn(&[&y, &talk(2, 6.0), &x]));
    assert_stretches(&compare(&a, &b), &[[0.0, 10.0, 16.0], [10.0, 20.0, 0.0], [25.0, 35.0, 16.0]]);
    assert_stretches(&compare(&a, &a), &[[0.0, 45.0, 0.0]]);

    let song = music(4, 30.0);
    let dubbed = in_turn(&[&song.cut(0.0, 12.0), &talk(3, 4.0), &song.cut(16.0, 14.0)]);
    assert_stretches(&compare(&song, &dubbed), &[[0.0, 12.0, 0.0], [16.0, 30.0, 16.0]]);
}

#[test]
fn a_passage_that_is_only_similar_is_not_listed_with_the_true_one() {
    let verse = music(1, 12.0);
    let song = in_turn(&[&verse.mix(&music(2, 12.0), 0.0), &music(3, 6.0), &verse]);
    assert_stretches(&compare(&song, &verse), &[[18.0, 30.0, 0.0]]);
}

#[test]
fn unrelated_or_silent_recordings_share_nothing() {
    let studio = Studio::with_songs(2);
    studio.record("quiet.wav", &silence(10.0));
    studio.run(&["compare", "music/1.wav", "music/2.wav"]).exits(1).prints("nothing in common");
    studio.run(&["compare", "quiet.wav", "quiet.wav"]).exits(1).prints("silent");
    studio.run(&["compare", "music/1.wav", "gone.wav"]).exits(2).complains("gone.wav");
    studio.run(&["compare", "music", "quiet.wav"]).exits(2).complains("folder");
}

#[test]
fn the_plot_is_a_diagonal_and_keeps_names_as_text() {
    let studio = Studio::empty();
    studio.record("a&b.wav", &music(1, 20.0));
    let run =
        studio.pipe(&music(1, 20.0).wav_bytes(), &["compare", "a&b.wav", "-", "--plot", "p.svg"]);
    run.exits(0).prints("at the same time");
    let svg = std::fs::read_to_string(studio.path("p.svg")).unwrap();
    assert!(svg.contains(">A: a&amp;b.wav<"));
    let dots = svg.lines().filter(|line| line.starts_with("<circle"));
    let sums: Vec<u32> =
        dots.map(|dot| dot.split('\'').filter_map(|part| part.parse::<u32>().ok()).sum()).collect();
    assert!(sums.len() > 100 && sums.iter().all(|sum| sum.abs_diff(sums[0]) <= 1), "{sums:?}");
}

#[test]
fn a_cut_or_an_insert_of_forty_milliseconds_is_a_step() {
    for a in [music(1, 45.0), talk(1, 45.0).with_noise(1, 25.0)] {
        let parts = [a.cut(0.0, 14.0), a.cut(14.04, 15.96), silence(0.04), a.cut(30.0, 15.0)];
        let rows = compare(&a, &in_turn(&parts.each_ref()));
        assert_stretches(&rows, &[[0.0, 14.0, 0.0], [14.04, 30.0, 14.0], [30.0, 45.0, 30.0]]);
        for (row, offset) in rows.iter().zip([0.0, 0.04, 0.0]) {
            assert_near(&row["offset"], offset, 0.001);
            assert_near(&row["tempo"], 1.0, 1e-5);
        }
    }
}

#[test]
fn a_drifting_clock_and_an_echo_make_no_step() {
    let a = music(1, 40.0).gain(0.5);
    let room = a.mix(&a.gain(0.9), 0.021).with_noise(1, 15.0).speed(1.0005);
    let rows = compare(&a, &room);
    assert_stretches(&rows, &[[0.0, 40.0, 0.0]]);
    assert_near(&rows[0]["tempo"], 1.0005, 2e-5);
}

#[test]
fn music_under_different_speech_is_listed_once() {
    let dubbed = |language: u64| {
        let lines = (0..7).map(|line| (talk(10 * language + line, 6.0), line as f64 * 9.0));
        lines.fold(music(1, 63.0).gain(0.15), |all, (line, at)| all.mix(&line, at))
    };
    let rows = compare(&dubbed(1), &dubbed(2));
    assert!(!rows.is_empty());
    for [before, after] in rows.array_windows() {
        assert!(before["a_end"].as_f64() <= after["a_start"].as_f64(), "{rows:#?}");
    }
}
