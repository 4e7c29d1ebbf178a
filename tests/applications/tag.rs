use std::fs;

use earmark_synth::{Sound, music, silence, talk};
use serde_json::{Value, json};

use super::outside;
use crate::kit::studio::{Studio, column, song};

const TAGS: [&str; 10] = [
    "title=Björk’s \"東京\"",
    "artist=A",
    "album=B",
    "tracknumber=03",
    "date=1999",
    "genre=Rock",
    "isrc=GBAAA2600001",
    "label=L",
    "musicbrainz_trackid=1234",
    "encoder=not this file's",
];

fn studio() -> Studio {
    let studio = Studio::with_catalogue(1);
    studio.run(&[&["edit", "1"], &TAGS[..]].concat()).exits(0);
    studio
}

fn outcomes(studio: &Studio, status: i32, arguments: &[&str]) -> Value {
    column(&studio.json(status, &[&["tag"], arguments].concat()), "/outcome")
}

#[test]
fn only_write_changes_a_file() {
    let studio = studio();
    let sound = silence(3.0).then(&song(1).gain(0.5));
    studio.record("new/a.wav", &sound);
    let shown = studio.run(&["tag", "new"]).exits(0).prints("(none) → Björk’s").prints("--write");
    assert!(!shown.out.contains("encoder"));
    assert!(fs::read(studio.path("new/a.wav")).unwrap() == sound.wav_bytes());

    assert_eq!(outcomes(&studio, 0, &["new", "--write", "--tags=Title"]), json!(["written"]));
    assert_eq!(
        studio.json(0, &["tag", "new", "--write"])[0]["changes"][0],
        json!({"tag": "artist", "old": null, "new": "A"})
    );
    assert_eq!(outcomes(&studio, 0, &["new"]), json!(["correct"]));
    assert_eq!(fs::read_dir(studio.path("new")).unwrap().count(), 1);
    let track = &studio.json(0, &["add", "new", "--db=other"])[0]["track"];
    assert_eq!(
        (&track["title"], &track["tags"]["isrc"]),
        (&json!("Björk’s \"東京\""), &json!("GBAAA2600001"))
    );
}

#[test]
fn a_partial_match_is_never_tagged() {
    let studio = studio();
    let edit = song(1).cut(0.0, 8.0).then(&song(1).cut(12.0, 8.0));
    let sounds = [
        song(1).cut(0.0, 16.0),
        song(1).then(&talk(1, 6.0)),
        edit,
        song(1).speed(1.2),
        music(9, 10.0),
    ];
    (0..)
        .zip(&sounds)
        .for_each(|(number, sound)| studio.record(format!("new/{number}.wav"), sound));
    let expected = json!(["partial", "partial", "partial", "partial", "unknown"]);
    assert_eq!(outcomes(&studio, 1, &["new", "--write"]), expected);
    for (number, sound) in sounds.iter().enumerate() {
        assert!(fs::read(studio.path(format!("new/{number}.wav"))).unwrap() == sound.wav_bytes());
    }
}

#[test]
fn a_copy_without_the_track_s_silence_is_whole() {
    let studio = Studio::with_songs(1);
    studio.record("padded.wav", &silence(4.0).then(&song(1)).then(&silence(15.0)));
    studio.run(&["add", "padded.wav"]).exits(0);
    assert_eq!(outcomes(&studio, 0, &["music"]), json!(["untagged"]));
}

#[test]
fn a_file_without_real_tags_is_not_called_correct() {
    let studio = Studio::with_catalogue(1);
    studio.write("rip.wav", tagged_wav(&song(1), &[("INAM", "Track 1"), ("ITRK", "1")]));
    studio.write("named.wav", tagged_wav(&song(1), &[("INAM", "Song")]));
    let files = ["music/1.wav", "rip.wav", "named.wav"];
    assert_eq!(outcomes(&studio, 0, &files), json!(["untagged", "untagged", "correct"]));
    assert_eq!(outcomes(&studio, 0, &["named.wav", "--tags=isrc"]), json!(["untagged"]));
    assert!(!studio.run(&["tag", "music"]).prints("no tags for it").out.contains("correct"));
}

/// A WAV file with an INFO list of these items.
fn tagged_wav(sound: &Sound, items: &[(&str, &str)]) -> Vec<u8> {
    let chunk = |id: &str, body: &[u8]| {
        [id.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
    };
    let items = items.iter().flat_map(|(id, text)| chunk(id, text.as_bytes()));
    let list = chunk("LIST", &b"INFO".iter().copied().chain(items).collect::<Vec<_>>());
    chunk("RIFF", &[&sound.wav_bytes()[8..], &list].concat())
}

#[test]
fn a_catalogued_folder_gets_its_rips_filled_and_the_rest_left_alone() {
    let studio = Studio::empty();
    let release = |album| [("INAM", "Song"), ("IART", "Band"), ("IPRD", album)];
    let rip = [("INAM", "Track 1"), ("IART", "Unknown Artist"), ("ITRK", "1")];
    let good = [("INAM", "Other"), ("IART", "Band"), ("IPRD", "Second"), ("ITRK", "7")];
    let kept = [
        ("music/1 album.wav", tagged_wav(&song(1), &release("First"))),
        ("music/2 identical.wav", tagged_wav(&song(1), &release("Best Of"))),
        ("music/3 quieter.wav", tagged_wav(&song(1).cut(0.01, 19.9).gain(0.5), &release("Hits"))),
        ("music/4 good.wav", tagged_wav(&song(2), &good)),
    ];
    kept.iter().for_each(|(name, bytes)| studio.write(name, bytes));
    studio.write("music/5 rip.wav", tagged_wav(&song(2).cut(0.013, 19.9).gain(0.7), &rip));
    studio.record("music/6 untagged.wav", &song(2));
    studio.run(&["add", "music"]).exits(0);

    let rows = studio.json(0, &["tag", "--write", "music"]);
    let expected = json!(["correct", "correct", "correct", "correct", "written", "written"]);
    assert_eq!(column(&rows, "/outcome"), expected);
    for row in &rows[4..] {
        let new = column(row["changes"].as_array().unwrap(), "/new");
        assert_eq!(new, json!(["Other", "Band", "Second", "7"]));
    }
    assert!(kept.iter().all(|(name, bytes)| fs::read(studio.path(name)).unwrap() == *bytes));
    assert_eq!(outcomes(&studio, 0, &["music"]), Value::from(["correct"; 6]));
}

#[test]
fn the_one_tagged_copy_is_found_behind_many_closer_ones() {
    let studio = Studio::empty();
    let sound = song(1).cut(0.0, 10.0);
    (1..=7).for_each(|seed| studio.record(format!("m/{seed}.wav"), &sound.with_noise(seed, 50.0)));
    studio.write("m/good.wav", tagged_wav(&sound.with_noise(8, 20.0), &[("INAM", "Song")]));
    studio.run(&["add", "m"]).exits(0).prints("8 tracks added");
    assert_eq!(studio.json(0, &["tag", "m/1.wav"])[0]["changes"][0]["new"], "Song");
}

#[test]
fn a_file_that_now_holds_other_audio_does_not_keep_its_old_track_s_tags() {
    let studio = Studio::with_catalogue(2);
    studio.run(&["edit", "1", "title=One", "artist=A"]).exits(0);
    studio.run(&["edit", "2", "title=Two", "artist=A"]).exits(0);
    studio.record("music/1.wav", &song(2));
    assert_eq!(studio.json(0, &["tag", "music/1.wav"])[0]["changes"][0]["new"], "Two");
}

#[cfg(unix)]
#[test]
fn a_link_and_permissions_are_kept_and_a_read_only_file_is_left_alone() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let studio = studio();
    for (name, mode) in [("a.wav", 0o664), ("locked.wav", 0o444)] {
        studio.record(name, &song(1));
        fs::set_permissions(studio.path(name), PermissionsExt::from_mode(mode)).unwrap();
    }
    symlink("a.wav", studio.path("link.wav")).unwrap();
    studio.run(&["tag", "--write", "locked.wav", "link.wav"]).exits(2).complains("read-only");
    assert_eq!(outcomes(&studio, 0, &["a.wav", "locked.wav"]), json!(["correct", "proposed"]));
    assert!(studio.path("link.wav").is_symlink());
    assert_eq!(studio.path("a.wav").metadata().unwrap().permissions().mode() & 0o777, 0o664);
}

#[cfg(unix)]
#[test]
fn a_link_in_the_place_of_a_moved_copy_does_not_give_its_tags_to_the_best_copy() {
    let studio = Studio::empty();
    studio.record("m/best.wav", &song(1));
    studio.record("m/spare.wav", &song(1).with_noise(1, 30.0));
    studio.write("tags.csv", "path,title\nbest.wav,Best\nspare.wav,Spare\n");
    studio.run(&["add", "m", "--metadata", "tags.csv"]).exits(0);
    studio.run(&["tag", "--write", "m/best.wav"]).exits(0);
    let tagged = fs::read(studio.path("m/best.wav")).unwrap();
    fs::remove_file(studio.path("m/spare.wav")).unwrap();
    std::os::unix::fs::symlink("best.wav", studio.path("m/spare.wav")).unwrap();
    studio.run(&["tag", "--write", "m/spare.wav"]).exits(0);
    assert!(fs::read(studio.path("m/best.wav")).unwrap() == tagged);
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_format_keeps_its_audio_its_cover_and_its_other_tags() {
    let studio = studio();
    outside(&studio, "ffmpeg -v error -f lavfi -i testsrc=size=64x64 -frames:v 1 cover.png");
    let cover = "-i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic";
    let old_id3 = format!("{cover} -id3v2_version 3 -write_id3v1 1");
    let formats = [
        ("a.mp3", cover),
        ("b.mp3", &old_id3),
        ("a.flac", cover),
        ("a.m4a", cover),
        ("a.ogg", ""),
        ("a.opus", ""),
        ("a.wav", ""),
        ("a.aiff", "-write_id3v2 1"),
        ("a.wv", ""),
    ];
    for (name, options) in formats {
        let tags =
            "-metadata title=Wrong -metadata comment=Mine -metadata track=9/12 -metadata cart=42";
        outside(&studio, &format!("ffmpeg -v error -i music/1.wav {options} {tags} {name}"));
        let packets = || {
            outside(&studio, &format!("ffmpeg -v error -i {name} -map 0 -c copy -f streamhash -"))
                .out
        };
        let probe = || {
            outside(
                &studio,
                &format!("ffprobe -v error -show_entries format_tags:stream_tags {name}"),
            )
            .out
        };
        let packets_before = packets();
        let tags_before = probe();
        assert_eq!(outcomes(&studio, 0, &["--write", name]), json!(["written"]));
        assert_eq!(packets(), packets_before, "{name}");
        let tags = probe();
        assert!(tags.contains("=Björk’s \"東京\"\n") && !tags.contains("Wrong"), "{name}: {tags}");
        for kept in ["=Mine\n", "=42\n"] {
            assert_eq!(tags.contains(kept), tags_before.contains(kept), "{name}: {tags}");
        }
        assert_eq!(outcomes(&studio, 0, &[name]), json!(["correct"]));
    }
    outside(&studio, "ffmpeg -v error -i music/1.wav a.mka");
    studio.run(&["tag", "--write", "a.mka"]).exits(2).complains("cannot write tags in this format");
}
