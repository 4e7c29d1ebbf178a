use earmark_synth::{music, silence, talk};
use serde_json::{Value, json};

use super::{in_turn, outside};
use crate::kit::studio::{Studio, assert_near, column};

fn paths(group: &Value, list: &str) -> Vec<String> {
    let names = group[list]
        .as_array()
        .unwrap()
        .iter()
        .map(|file| file["path"].as_str().unwrap()[2..].to_owned());
    let mut names: Vec<_> = names.collect();
    names.sort();
    names
}

#[test]
fn copies_are_grouped_and_clips_and_edits_are_kept_separate() {
    let (studio, song) = (Studio::empty(), music(1, 40.0));
    let files = [
        ("song", song.clone()),
        ("song-again", song.clone()),
        ("song-fast", song.speed(1.03)),
        ("song-padded", in_turn(&[&silence(6.0), &song.gain(0.5), &silence(25.0)])),
        ("clip", song.cut(12.0, 10.0)),
        ("edit", song.cut(0.0, 15.0).then(&song.cut(25.0, 15.0))),
        ("nightcore", song.speed(1.25)),
        ("other", music(2, 40.0)),
        ("quiet", silence(10.0)),
        ("quiet-again", silence(10.0)),
    ];
    files.iter().for_each(|(name, sound)| studio.record(format!("m/{name}.wav"), sound));
    let groups = studio.json(0, &["duplicates", "m"]);
    let [group] = &groups[..] else { panic!("{groups:#?}") };
    assert_eq!(
        paths(group, "files"),
        ["song-again.wav", "song-fast.wav", "song-padded.wav", "song.wav"]
    );
    assert_eq!(
        column(group["files"].as_array().unwrap(), "/best"),
        json!([true, false, false, false])
    );
    let mut parts = group["parts"].as_array().unwrap().clone();
    parts.sort_by_key(|part| part["path"].to_string());
    assert_eq!(paths(group, "parts"), ["clip.wav", "edit.wav", "nightcore.wav"]);
    assert_eq!(column(&parts, "/relation"), json!(["clip", "edit", "edit"]));
    assert_near(&parts[0]["shared"], 10.0, 0.6);
    // The best copy is the longest, which starts with silence.
    assert_near(&parts[0]["offset"], 18.0, 0.3);
    assert_eq!(std::fs::read_dir(studio.path("m")).unwrap().count(), files.len());
}

#[test]
fn a_clip_s_offset_is_in_the_best_copy() {
    let (studio, song) = (Studio::empty(), music(1, 20.0));
    studio.record("m/slow.wav", &song.speed(0.96));
    studio.record("m/padded.wav", &silence(5.0).then(&song));
    studio.record("m/clip.wav", &song.cut(10.0, 6.0));
    let group = &studio.json(0, &["duplicates", "m"])[0];
    assert!(group["files"][0]["path"].as_str().unwrap().ends_with("padded.wav"));
    assert_near(&group["parts"][0]["offset"], 15.0, 0.2);
}

#[test]
fn adverts_that_differ_in_three_seconds_each_keep_their_own_copies() {
    let studio = Studio::empty();
    for seed in [2, 3] {
        let advert = music(1, 17.0).then(&talk(seed, 3.0));
        studio.record(format!("m/{seed}a.wav"), &advert);
        studio.record(format!("m/{seed}b.wav"), &advert.with_noise(seed, 30.0));
    }
    let groups = studio.json(0, &["duplicates", "m"]);
    let files: Vec<_> = groups.iter().map(|group| paths(group, "files")).collect();
    assert_eq!(files, [["2a.wav", "2b.wav"], ["3a.wav", "3b.wav"]]);
}

#[test]
fn a_file_is_not_a_copy_of_itself_and_a_bad_file_does_not_stop_the_scan() {
    let studio = Studio::with_songs(2);
    studio.run(&["duplicates", "music", "./music/1.wav"]).exits(1).prints("2 files, 0 duplicates");
    studio.write("music/page.mp3", "<html></html>");
    studio.record("music/copy.wav", &crate::kit::studio::song(1).telephone());
    let rows = studio.run(&["duplicates", "music", "gone.wav", "--format=csv"]).exits(2).csv();
    assert_eq!(rows.iter().filter(|row| row["group"] == "1").count(), 2);
    assert_eq!(rows.iter().filter(|row| !row["error"].is_empty()).count(), 2);
}

#[test]
#[ignore = "needs ffmpeg"]
fn copies_in_other_codecs_are_ranked_by_quality() {
    let studio = Studio::with_songs(1);
    let copies = [
        ("a.mp3", "-b:a 32k"),
        ("b.opus", "-b:a 48k"),
        ("c.mp3", "-b:a 160k"),
        ("d.flac", ""),
        ("e.wav", "-ar 8000"),
    ];
    for (name, options) in copies {
        outside(&studio, &format!("ffmpeg -v error -i music/1.wav {options} {name}"));
    }
    let groups = studio.json(0, &[&["duplicates"], &copies.map(|(name, _)| name)[..]].concat());
    let ranked = column(groups[0]["files"].as_array().unwrap(), "/path");
    assert_eq!(ranked, json!(["d.flac", "c.mp3", "b.opus", "a.mp3", "e.wav"]));
}
