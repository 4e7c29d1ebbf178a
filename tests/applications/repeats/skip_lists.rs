//! The lists and chapters that `repeats` writes.

use std::fs;

use earmark_synth::{music, talk};
use serde_json::{Value, json};

use super::{full_season, season};
use crate::applications::{in_turn, outside};
use crate::kit::studio::{Studio, assert_near, column};

/// The lines of an EDL or of labels, with whole seconds.
fn list(studio: &Studio, name: &str) -> Vec<String> {
    let rounded =
        |text: &str| text.parse().map_or(text.to_owned(), |it: f64| it.round().to_string());
    let line = |line: &str| line.split('\t').map(rounded).collect::<Vec<_>>().join(" ");
    fs::read_to_string(studio.path(name)).unwrap().lines().map(line).collect()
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
    studio.run(&["repeats", "tv/3.wav", "--edl"]).exits(1);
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
