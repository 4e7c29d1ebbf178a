use std::fs;
use std::process::Command;

use earmark_synth::{Sound, music, silence, talk};
use serde_json::{Value, json};

use super::{in_turn, outside};
use crate::kit::studio::{Run, Studio, assert_near, column};

const REPORT_SCRIPT: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/crates/earmark-server/tests/page/repeats-report.js");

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

/// Three episodes, each with an intro from 5 to 13 s. Two have a jingle from 19 to 23 s.
fn season() -> Studio {
    let studio = Studio::empty();
    let intro = music(1, 8.0);
    let jingle = music(2, 4.0);
    let intros = [intro.mix(&talk(9, 2.5), 3.0), intro.gain(0.5), intro.mix(&talk(8, 2.5), 1.0)];
    for (seed, intro) in (1..).zip(intros) {
        let middle = if seed < 3 { &jingle } else { &music(3, 4.0) };
        let parts =
            [&talk(seed, 5.0), &intro, &talk(10 + seed, 6.0), middle, &talk(20 + seed, 3.0)];
        studio.record(format!("tv/{seed}.wav"), &in_turn(&parts));
    }
    studio
}

/// Episodes of 70 s, `show/e8.wav` to `show/e11.wav`, with an intro, an advert and credits.
/// - A scene at 40 s of e9 opens e10 and e11, which makes them 8 s longer.
/// - The intro's music comes back softly under the talk at 40 s of e8.
fn full_season() -> Studio {
    let studio = Studio::empty();
    let intro = music(1, 8.0);
    let scene = talk(50, 8.0);
    for episode in 8..12 {
        let story = |part: u64, seconds| talk(10 * episode + part, seconds);
        let recap = if episode > 9 { scene.clone() } else { silence(0.0) };
        let middle = match episode {
            8 => story(0, 8.0).mix(&intro.gain(0.2), 0.0),
            9 => scene.clone(),
            _ => story(0, 8.0),
        };
        let parts = [
            &recap,
            &story(1, 4.0),
            &intro,
            &story(2, 14.0),
            &music(2, 10.0),
            &story(3, 4.0),
            &middle,
            &story(4, 16.0),
            &music(3, 6.0),
        ];
        studio.record(format!("show/e{episode}.wav"), &in_turn(&parts));
    }
    studio
}

/// The lines of an EDL or of labels, with whole seconds.
fn list(studio: &Studio, name: &str) -> Vec<String> {
    let rounded =
        |text: &str| text.parse().map_or(text.to_owned(), |it: f64| it.round().to_string());
    let line = |line: &str| line.split('\t').map(rounded).collect::<Vec<_>>().join(" ");
    fs::read_to_string(studio.path(name)).unwrap().lines().map(line).collect()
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
fn cut_lists_are_written_beside_the_inputs_and_replace_nothing_unasked() {
    let studio = season();
    studio.write("tv/2.edl", "mine");
    studio.run(&["repeats", "tv", "--edl", "--labels"]).exits(2).complains("tv/2.edl exists");
    assert_eq!(fs::read(studio.path("tv/2.edl")).unwrap(), b"mine");
    assert_eq!(list(&studio, "tv/1.edl"), ["5 13 3", "19 23 3"]);
    assert_eq!(list(&studio, "tv/3.labels.txt"), ["5 13 Repeat 1"]);
    studio.run(&["repeats", "tv", "--edl", "--overwrite"]).exits(0);
    assert_eq!(list(&studio, "tv/2.edl"), ["5 13 3", "19 23 3"]);
}

#[test]
fn items_have_kinds_and_no_list_skips_a_scene() {
    let studio = full_season();
    let items = studio.json(0, &["repeats", "show", "--edl"]);
    assert_eq!(column(&items, "/kind"), json!(["intro", "advert", "credits", "recap"]));
    let flags = |item: usize, flag| column(items[item]["occurrences"].as_array().unwrap(), flag);
    // By name, e10 and e11 come first.
    assert_eq!(flags(0, "/buried"), json!([false, false, false, true, false]));
    assert_eq!(flags(3, "/original"), json!([false, false, true]));
    for name in ["show/e8.edl", "show/e9.edl"] {
        assert_eq!(list(&studio, name), ["4 12 3", "26 36 3", "64 70 3"], "{name}");
    }
    assert_eq!(list(&studio, "show/e10.edl"), ["0 8 3", "12 20 3", "34 44 3", "72 78 3"]);

    let flags = ["--edl", "--kinds", "intro,credits", "--margin", "1", "--lists-to", "lists"];
    studio.run(&[&["repeats", "."][..], &flags].concat()).exits(0).prints("the original scene");
    assert_eq!(list(&studio, "lists/show/e9.edl"), ["5 11 3", "65 69 3"]);
    assert_eq!(list(&studio, "show/e9.edl").len(), 3);
    studio.run(&["repeats", "show", "--edl", "--kinds", "song"]).exits(2).complains("intro");
    studio.run(&["repeats", "show", "--margin", "1"]).exits(2).complains("--edl");
}

#[test]
fn one_seasons_lists_do_not_replace_those_of_another_with_the_same_names() {
    let studio = Studio::empty();
    for (season, before) in [("one", 5.0), ("two", 9.0)] {
        for number in 1..=2 {
            let episode =
                in_turn(&[&talk(number, before), &music(1, 8.0), &talk(number + 10, 25.0)]);
            studio.record(format!("{season}/{number}.wav"), &episode);
        }
    }
    studio.run(&["repeats", "one", "--edl", "--lists-to", "lists"]).exits(0);
    studio.run(&["repeats", "two", "--edl", "--lists-to", "lists"]).exits(2).complains("exists");
    assert_eq!(list(&studio, "lists/1.edl"), ["5 13 3"]);
    studio.run(&["repeats", "one", "--edl", "--lists-to", "lists", "--margin", "1"]).exits(0);
    assert_eq!(list(&studio, "lists/1.edl"), ["6 12 3"]);
}

#[test]
fn the_list_of_an_episode_that_is_there_twice_skips_only_its_intro() {
    let studio = Studio::empty();
    let episode = |seed| in_turn(&[&talk(seed, 5.0), &music(1, 8.0), &talk(seed + 10, 25.0)]);
    studio.record("tv/1.wav", &episode(1));
    studio.record("tv/1 again.wav", &episode(1).gain(0.5).with_noise(1, 40.0));
    studio.record("tv/2.wav", &episode(2));
    studio.record("tv/theme.wav", &music(1, 8.0));
    studio.run(&["repeats", "tv", "--edl"]).exits(0).prints("a copy of the episode");
    for name in ["tv/1.edl", "tv/1 again.edl", "tv/2.edl"] {
        assert_eq!(list(&studio, name), ["5 13 3"], "{name}");
    }
    assert!(!studio.path("tv/theme.edl").exists());
}

#[test]
fn a_stale_list_of_ours_is_replaced_or_removed_and_an_edited_one_is_kept() {
    let studio = season();
    studio.record("tv/4.wav", &talk(4, 9.0).then(&music(1, 8.0)));
    studio.record("tv/5.wav", &talk(5, 9.0).then(&music(1, 8.0)));
    studio.run(&["repeats", "tv", "--edl"]).exits(0);
    studio.record("tv/3.wav", &talk(3, 10.0).then(&music(1, 8.0)));
    studio.record("tv/4.wav", &talk(4, 20.0));
    studio.record("tv/5.wav", &talk(5, 20.0));
    studio.write("tv/5.edl", "1\t2\t3\n");
    studio.run(&["repeats", "tv", "--edl"]).exits(0).complains("removed tv/4.edl");
    assert_eq!(list(&studio, "tv/3.edl"), ["10 18 3"]);
    assert!(!studio.path("tv/4.edl").exists());
    studio.run(&["repeats", "tv", "--edl", "--overwrite"]).exits(0).complains("tv/5.edl is kept");
    assert_eq!(list(&studio, "tv/5.edl"), ["1 2 3"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn an_episode_keeps_its_own_chapters() {
    let studio = season();
    let chapter = |start, end, title| {
        format!("[CHAPTER]\nTIMEBASE=1/1\nSTART={start}\nEND={end}\ntitle={title}\n")
    };
    let own = [chapter(0, 16, "News \\= old"), chapter(16, 26, "Gäste")];
    studio.write("own.txt", format!(";FFMETADATA1\n{}", own.concat()));
    for format in ["mp3", "m4a", "mka"] {
        outside(&studio, &format!("ffmpeg -i tv/1.wav -i own.txt -map_chapters 1 own.{format}"));
        let file = format!("own.{format}");
        studio.run(&["repeats", &file, "tv/3.wav", "--chapters"]).exits(0);
        let probed = outside(&studio, "ffprobe -show_chapters -of json own.ffmetadata").out;
        let probed: Value = serde_json::from_str(&probed).unwrap();
        let chapters = probed["chapters"].as_array().unwrap();
        let titles = json!(["News = old", "Repeat 1", "News = old", "Gäste"]);
        assert_eq!(column(chapters, "/tags/title"), titles, "{format}");
        assert_near(&chapters[3]["start"], 16_000.0, 50.0);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_reads_the_chapters_of_files_in_other_codecs() {
    let studio = season();
    let title = "a=b; #c \\ d";
    studio.record("intro.wav", &music(1, 8.0));
    studio.run(&["add", "intro.wav"]).exits(0);
    studio.run(&["edit", "1", &format!("title={title}")]).exits(0);
    outside(&studio, "ffmpeg -i tv/1.wav -b:a 32k 1.mp3");
    outside(&studio, "ffmpeg -i tv/3.wav -b:a 24k 3.opus");
    studio.run(&["repeats", "1.mp3", "3.opus", "--chapters", "--db", "db"]).exits(0);
    outside(&studio, "ffmpeg -i 1.mp3 -i 1.ffmetadata -map_chapters 1 -c copy 1.mka");
    let probed = outside(&studio, "ffprobe -show_chapters -of json 1.mka").out;
    let probed: Value = serde_json::from_str(&probed).unwrap();
    let chapters = probed["chapters"].as_array().unwrap();
    assert_eq!(column(chapters, "/tags/title"), json!(["Programme", title, "Programme"]));
    assert_near(&chapters[1]["start"], 5e9, 5e8);
}

#[test]
fn a_report_holds_each_item_s_audio_once_and_overwrites_no_recording() {
    let studio = season();
    studio.run(&["repeats", "tv", "--report", "tv/1.wav"]).exits(2).complains("not overwritten");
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
