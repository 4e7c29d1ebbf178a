//! What `repeats` finds.

use std::fs;

use earmark_synth::{Sound, music, silence, talk};
use serde_json::{Value, json};

use super::season;
use crate::applications::in_turn;
use crate::kit::studio::{Studio, assert_near, column};

/// Checks an item against the file, the start and the end of each of its occurrences.
#[track_caller]
fn assert_occurs(item: &Value, expected: &[(&str, f64, f64)]) {
    let occurrences = item["occurrences"].as_array().unwrap();
    assert_eq!(occurrences.len(), expected.len(), "{item:#}");
    for (found, (path, start, end)) in occurrences.iter().zip(expected) {
        assert_eq!(found["path"], *path, "{item:#}");
        assert_near(&found["start"], *start, 0.5);
        assert_near(&found["end"], *end, 0.5);
    }
}

#[test]
fn an_item_is_found_within_and_across_files_through_speed_level_and_talk() {
    let studio = Studio::empty();
    let advert = music(1, 10.0);
    let spoken = talk(1, 3.0);
    let talked_over = advert.mix(&talk(2, 2.0), 0.0).mix(&talk(3, 2.0), 8.0);
    let a = [&talk(4, 4.0), &advert, &music(2, 6.0), &spoken, &music(3, 7.0), &spoken.gain(0.3)];
    let b =
        [&advert.speed(1.04).gain(0.2), &talk(5, 10.4), &talked_over.telephone(), &talk(6, 4.0)];
    studio.record("a.wav", &in_turn(&a));
    studio.record("b.wav", &in_turn(&b));
    let items = studio.json(0, &["repeats", "a.wav", "b.wav"]);
    assert_eq!(items.len(), 2, "{items:#?}");
    assert_occurs(&items[0], &[("a.wav", 4.0, 14.0), ("b.wav", 0.0, 9.6), ("b.wav", 20.0, 30.0)]);
    assert_near(&items[0]["duration"], 10.0, 0.5);
    assert_near(&items[0]["occurrences"][1]["speed"], 1.04, 0.003);
    assert_occurs(&items[1], &[("a.wav", 20.0, 23.0), ("a.wav", 30.0, 33.0)]);
}

#[test]
fn adverts_that_are_sometimes_aired_together_are_two_items() {
    let studio = Studio::empty();
    let first = music(1, 8.0);
    let second = music(2, 6.0);
    let both = first.then(&second);
    for (seed, aired) in (1..).zip([&both, &both, &first, &second]) {
        studio.record(
            format!("{seed}.wav"),
            &in_turn(&[&talk(seed, 3.0), aired, &talk(seed + 10, 3.0)]),
        );
    }
    let items = studio.json(0, &["repeats", "1.wav", "2.wav", "3.wav", "4.wav"]);
    assert_eq!(items.len(), 2, "{items:#?}");
    assert_occurs(&items[0], &[("1.wav", 3.0, 11.0), ("2.wav", 3.0, 11.0), ("3.wav", 3.0, 11.0)]);
    assert_occurs(&items[1], &[("1.wav", 11.0, 17.0), ("2.wav", 11.0, 17.0), ("4.wav", 3.0, 9.0)]);
}

#[test]
fn a_cut_down_is_a_part_of_its_advert() {
    let studio = Studio::empty();
    let advert = music(1, 30.0);
    let ending = advert.cut(15.0, 15.0);
    let spliced = advert.cut(0.0, 10.0).then(&advert.cut(25.0, 5.0));
    for (name, cut_down, offset) in [("ending", ending, 15.0), ("spliced", spliced, 0.0)] {
        for (seed, aired) in (1..).zip([&advert, &cut_down, &advert]) {
            let programme = in_turn(&[&talk(seed, 3.0), aired, &talk(seed + 10, 3.0)]);
            studio.record(format!("{seed}.wav"), &programme);
        }
        let items = studio.json(0, &["repeats", "1.wav", "2.wav", "3.wav"]);
        assert_eq!(items.len(), 1, "{name}: {items:#?}");
        assert_occurs(
            &items[0],
            &[("1.wav", 3.0, 33.0), ("2.wav", 3.0, 18.0), ("3.wav", 3.0, 33.0)],
        );
        let occurrences = items[0]["occurrences"].as_array().unwrap();
        assert_eq!(column(occurrences, "/partial"), json!([false, true, false]));
        assert_near(&occurrences[1]["offset"], offset, 0.5);
    }
}

#[test]
fn a_spoken_advert_keeps_the_short_ending_that_its_cut_down_shares() {
    let studio = Studio::empty();
    let advert = talk(30, 30.0);
    let cut_down = advert.cut(0.0, 11.0).then(&advert.cut(26.0, 4.0));
    for (seed, aired) in (1..).zip([&advert, &cut_down, &advert, &cut_down]) {
        let programme = in_turn(&[&music(seed, 3.0), aired, &music(seed + 10, 3.0)]);
        studio.record(format!("{seed}.wav"), &programme);
    }
    let items = studio.json(0, &["repeats", "1.wav", "2.wav", "3.wav", "4.wav"]);
    assert_eq!(items.len(), 1, "{items:#?}");
    let occurrences = items[0]["occurrences"].as_array().unwrap();
    assert_eq!(column(occurrences, "/partial"), json!([false, true, false, true]));
}

#[test]
fn an_advert_made_of_a_loop_stays_one_item_beside_its_cut_down() {
    let studio = Studio::empty();
    let bar = music(1, 4.0);
    let advert = in_turn(&[&music(2, 4.0), &bar, &bar, &bar, &bar, &bar]);
    let cut_down = advert.cut(9.0, 12.0);
    for (seed, aired) in (1..).zip([&advert, &cut_down, &advert, &cut_down]) {
        studio.record(format!("{seed}.wav"), &in_turn(&[&talk(seed, 3.0), aired]));
    }
    let items = studio.json(0, &["repeats", "1.wav", "2.wav", "3.wav", "4.wav"]);
    assert_eq!(items.len(), 1, "{items:#?}");
    let expected =
        [("1.wav", 3.0, 27.0), ("2.wav", 3.0, 15.0), ("3.wav", 3.0, 27.0), ("4.wav", 3.0, 15.0)];
    assert_occurs(&items[0], &expected);
}

#[test]
fn an_ident_that_is_aired_very_often_is_one_item() {
    let studio = Studio::empty();
    let ident = music(1, 3.0);
    let add = |mut day: Sound, seed| {
        day.samples.extend(talk(seed, 4.0).then(&ident).samples);
        day
    };
    studio.record("day.wav", &(0..80).fold(silence(0.0), add));
    let items = studio.json(0, &["repeats", "day.wav"]);
    assert_eq!(items.len(), 1, "{items:#?}");
    let starts = (0..80).map(|number| 7.0 * f64::from(number) + 4.0);
    assert_occurs(&items[0], &starts.map(|at| ("day.wav", at, at + 3.0)).collect::<Vec<_>>());
}

#[test]
fn an_ident_that_is_sometimes_aired_twice_in_a_row_keeps_its_length() {
    let studio = Studio::empty();
    let ident = music(1, 4.0);
    let doubled = ident.then(&ident);
    for (seed, aired) in (1..).zip([&ident, &doubled, &doubled]) {
        studio.record(format!("{seed}.wav"), &in_turn(&[&talk(seed, 3.0), aired]));
    }
    let items = studio.json(0, &["repeats", "1.wav", "2.wav", "3.wav"]);
    assert_eq!(items.len(), 1, "{items:#?}");
    let starts = [("1.wav", 3.0), ("2.wav", 3.0), ("2.wav", 7.0), ("3.wav", 3.0), ("3.wav", 7.0)];
    assert_occurs(&items[0], &starts.map(|(path, start)| (path, start, start + 4.0)));
}

#[test]
fn an_advert_that_is_aired_several_times_in_a_row_is_one_item_with_an_airing_for_each() {
    let advert = talk(40, 15.0).mix(&music(1, 15.0).gain(0.3), 0.0);
    for counts in [[1, 2, 2], [2, 2, 2], [3, 3, 1]] {
        let studio = Studio::empty();
        let mut expected = Vec::new();
        for (seed, (name, count)) in (1..).zip(["1.wav", "2.wav", "3.wav"].into_iter().zip(counts))
        {
            let run = in_turn(&vec![&advert; count]);
            studio.record(name, &in_turn(&[&talk(seed, 5.0), &run, &talk(seed + 10, 5.0)]));
            let starts = (0..count).map(|number| 5.0 + 15.0 * number as f64);
            expected.extend(starts.map(|start| (name, start, start + 15.0)));
        }
        let items = studio.json(0, &["repeats", "1.wav", "2.wav", "3.wav"]);
        assert_eq!(items.len(), 1, "{counts:?}: {items:#?}");
        assert_occurs(&items[0], &expected);
    }
}

#[test]
fn a_chorus_or_a_loop_is_no_repeat_but_a_song_that_is_aired_twice_is() {
    let studio = Studio::empty();
    let piece = music(1, 48.0);
    let part = |number: u8| piece.cut(12.0 * f64::from(number), 12.0);
    let song = in_turn(&[&part(0), &part(1), &part(2), &part(1), &part(3)]);
    studio.record("song.wav", &song);
    studio.record("loop.wav", &in_turn(&[&music(2, 4.0); 6]));
    assert_eq!(studio.json(1, &["repeats", "song.wav", "loop.wav"]), [] as [Value; 0]);

    studio.record("show.wav", &talk(1, 5.0).then(&song));
    let items = studio.json(0, &["repeats", "song.wav", "show.wav"]);
    assert_eq!(items.len(), 1, "{items:#?}");
    assert_occurs(&items[0], &[("song.wav", 0.0, 60.0), ("show.wav", 5.0, 65.0)]);
}

#[test]
fn silence_hum_and_a_voice_that_says_other_things_are_no_repeats() {
    let studio = Studio::empty();
    let voice = talk(1, 40.0);
    let buzz = (0..12 * voice.rate).map(|sample| (sample % 441) as f32 / 4410.0 - 0.05).collect();
    let hum = Sound { samples: buzz, rate: voice.rate }.with_noise(1, 30.0);
    for (name, start) in [("a.wav", 0.0), ("b.wav", 20.0)] {
        let first = voice.cut(start, 10.0);
        let second = voice.cut(start + 10.0, 10.0);
        studio.record(name, &in_turn(&[&first, &hum, &second, &silence(10.0)]));
    }
    studio
        .run(&["repeats", "a.wav", "b.wav", "./a.wav"])
        .exits(1)
        .prints("0 repeated items in 2 files");
}

#[test]
fn flags_narrow_the_items_and_a_catalogue_names_them() {
    let studio = season();
    let durations = |flags: &[&str]| {
        let items = studio.json(0, &[&["repeats", "tv"][..], flags].concat());
        items.iter().map(|item| item["duration"].as_f64().unwrap().round()).collect::<Vec<_>>()
    };
    assert_eq!(durations(&[]), [8.0, 4.0]);
    assert_eq!(durations(&["--min-seconds", "6"]), [8.0]);
    assert_eq!(durations(&["--max-seconds", "6"]), [4.0]);
    assert_eq!(durations(&["--min-count", "3"]), [8.0]);

    // The intro has talk over it in the other two episodes.
    let items = studio.json(0, &["repeats", "tv", "--min-count", "3", "--extract", "tv/items"]);
    let clip = items[0]["extracted"].as_str().unwrap();
    assert_eq!(clip, "tv/items/001-2.wav");
    assert_eq!(
        studio.json(0, &["repeats", "tv", "--min-count", "3", "--extract", "tv/items"]),
        items
    );
    fs::rename(studio.path("tv/items"), studio.path("items")).unwrap();
    studio.run(&["add", "items"]).exits(0);
    let items = studio.json(0, &["repeats", "tv", "--db", "db"]);
    assert_eq!(column(&items, "/track/id"), json!([1, null]));
    assert_near(&items[0]["track"]["duration"], 8.0, 0.5);
    assert_eq!(durations(&["--unknown"]), [4.0]);
}

#[test]
fn an_unreadable_file_is_reported_and_the_rest_are_done() {
    let studio = season();
    studio.write("tv/broken.mp3", "not audio");
    let rows = studio.json(2, &["repeats", "tv", "missing.wav"]);
    assert_eq!(rows.iter().filter(|row| row["occurrences"].is_array()).count(), 2);
    for path in ["tv/broken.mp3", "missing.wav"] {
        let row = rows.iter().find(|row| row["path"] == path).unwrap();
        assert!(row["error"].as_str().unwrap().contains(path), "{row}");
    }
}

#[test]
fn the_cache_never_changes_the_answer() {
    let studio = season();
    let check = |count: usize| {
        let cached = studio.json(0, &["repeats", "tv"]);
        assert_eq!(cached[0]["occurrences"].as_array().unwrap().len(), count);
        assert_eq!(cached, studio.json(0, &["repeats", "tv", "--no-cache"]));
    };
    check(3);
    studio.record("tv/0.wav", &talk(30, 2.0).then(&music(1, 8.0)));
    check(4);
    studio.record("tv/2.wav", &talk(31, 26.0));
    check(3);
    studio.write("cache/cache.sqlite", "damaged");
    check(3);
}
