//! `tag --write` in every format, as mutagen and ffprobe see it.

use std::collections::BTreeMap;

use earmark_synth::music;
use serde_json::Value;

use super::outside;
use crate::kit::studio::Studio;

const TITLE: &str = "Björk’s 東京";
/// Mutagen's keys, in lower case, for the title, the track's number, the date and the recording.
const CHANGED_KEYS: &str = "tit2,trck,tdrc,ufid:http://musicbrainz.org,©nam,trkn,©day,\
    ----:com.apple.itunes:musicbrainz track id,title,track,tracknumber,date,year,\
    musicbrainz_trackid";
const FORMATS: [(&str, &str); 14] = [
    ("a.mp3", ""),
    ("a.aac", ""),
    ("a.m4a", ""),
    ("fast.m4a", "-movflags faststart"),
    ("alac.m4a", "-c:a alac -movflags faststart"),
    ("a.flac", ""),
    ("a.ogg", ""),
    ("a.opus", ""),
    ("a.spx", "-ar 32000 -q:a 10"),
    ("flac.oga", "-c:a flac"),
    ("a.wav", "-bitexact"),
    ("a.aiff", ""),
    ("a.wv", ""),
    ("a.mpc", ""),
];

type Seen = BTreeMap<String, String>;

fn studio() -> Studio {
    let studio = Studio::empty();
    studio.record("song.wav", &music(1, 8.0));
    studio.write("witness.py", include_str!("witness.py"));
    studio.run(&["add", "song.wav"]).exits(0);
    let title = format!("title={TITLE}");
    let tags = [&title, "tracknumber=3", "date=1999-12-31", "musicbrainz_trackid=1234"];
    studio.run(&[&["edit", "1"], &tags[..]].concat()).exits(0);
    studio
}

fn encode(studio: &Studio, name: &str, options: &str) {
    if name.ends_with(".mpc") {
        outside(studio, "ffmpeg -v error -y -i song.wav -ar 44100 -ac 2 -bitexact cd.wav");
        outside(studio, &format!("mpcenc --silent --overwrite cd.wav {name}"));
    } else {
        outside(studio, &format!("ffmpeg -v error -y -i song.wav {options} {name}"));
    }
}

/// The tags that ffprobe shows, and the hash of the packets.
fn ffprobe(studio: &Studio, name: &str) -> Seen {
    let line = format!("ffprobe -v error -show_entries format_tags:stream_tags -of json {name}");
    let shown: Value = serde_json::from_str(&outside(studio, &line).out).unwrap();
    let parts = [&shown["streams"][0]["tags"], &shown["format"]["tags"]];
    let tags = parts.into_iter().filter_map(Value::as_object).flatten();
    let mut seen: Seen =
        tags.map(|(k, v)| (k.to_lowercase(), v.as_str().unwrap().into())).collect();
    let line = format!("ffmpeg -v error -i {name} -map 0:a -c copy -f streamhash -");
    seen.insert("packets".into(), outside(studio, &line).out);
    seen
}

fn mutagen(studio: &Studio, name: &str) -> Seen {
    serde_json::from_str(&outside(studio, &format!("python3 witness.py show {name}")).out).unwrap()
}

#[track_caller]
fn assert_kept(before: &Seen, after: &Seen, is_changed: impl Fn(&str) -> bool, file: &str) {
    for (key, value) in before.iter().filter(|(key, _)| !is_changed(key)) {
        assert!(after.get(key) == Some(value), "{file}: {key} is lost or changed");
    }
}

/// Writes the tags, and checks the file with ffprobe.
#[track_caller]
fn write(studio: &Studio, name: &str) {
    let before = ffprobe(studio, name);
    assert_eq!(studio.json(0, &["tag", "--write", name])[0]["outcome"], "written", "{name}");
    let after = ffprobe(studio, name);
    assert_eq!(after.get("title").map(String::as_str), Some(TITLE), "{name}");
    let changed = ["title", "track", "date", "year", "musicbrainz track id"];
    assert_kept(&before, &after, |key| changed.contains(&key), name);
}

fn check_files_tagged_by(program: &str) {
    let studio = studio();
    for (name, options) in FORMATS {
        // Windows gives a WAV file an INFO list, as ffmpeg does without this option.
        let is_windows_wav = program == "windows" && name == "a.wav";
        encode(&studio, name, if is_windows_wav { "" } else { options });
        outside(&studio, &format!("python3 witness.py tag {program} {name}"));
        let before = mutagen(&studio, name);
        write(&studio, name);
        let after = mutagen(&studio, name);
        let is_changed = |key: &str| CHANGED_KEYS.split(',').any(|changed| changed == key);
        assert_kept(&before, &after, is_changed, name);
        assert_kept(&after, &before, is_changed, name);
        let changed = after.iter().filter(|(key, _)| is_changed(key));
        let changed: String = changed.map(|(_, value)| &**value).collect();
        for value in [TITLE, "1999-12-31", "1234"] {
            assert!(changed.contains(value), "{name}: {changed}");
        }
        let numbers = ["'3/12'", "(3, 12)", "['3']"];
        assert!(numbers.iter().any(|number| changed.contains(number)), "{name}: {changed}");
    }
}

#[test]
#[ignore = "needs ffmpeg, mpcenc and mutagen"]
fn files_keep_what_picard_wrote() {
    check_files_tagged_by("picard");
}

#[test]
#[ignore = "needs ffmpeg, mpcenc and mutagen"]
fn files_keep_what_itunes_wrote() {
    check_files_tagged_by("itunes");
}

#[test]
#[ignore = "needs ffmpeg, mpcenc and mutagen"]
fn files_keep_what_windows_wrote() {
    check_files_tagged_by("windows");
}

#[test]
#[ignore = "needs ffmpeg and mutagen"]
fn a_list_is_written_as_several_values_and_a_title_as_one() {
    let studio = studio();
    let tags = ["title=Stop; Go", "artist=Ann; Bo", "musicbrainz_artistid=11; 22"];
    studio.run(&[&["edit", "1"], &tags[..]].concat()).exits(0);
    for (name, options, artists, ids) in [
        ("a.flac", "", "['Ann', 'Bo']", "['11', '22']"),
        ("a.opus", "", "['Ann', 'Bo']", "['11', '22']"),
        ("a.mp3", "", "['Ann', 'Bo']", "['11', '22']"),
        ("a.m4a", "", "['Ann', 'Bo']", "MP4FreeForm(b'22'"),
        ("a.wv", "", r"'Ann\x00Bo'", r"'11\x0022'"),
        ("old.mp3", "-id3v2_version 3", "['Ann; Bo']", "['11; 22']"),
    ] {
        encode(&studio, name, options);
        studio.run(&["tag", "--write", name]).exits(0);
        let seen: String = mutagen(&studio, name).into_values().collect();
        for value in ["'Stop; Go'", artists, ids] {
            assert!(seen.contains(value), "{name} lacks {value}: {seen}");
        }
        assert_eq!(studio.json(0, &["tag", name])[0]["outcome"], "correct", "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_forms_that_mutagen_cannot_tag_keep_what_ffmpeg_wrote() {
    let studio = studio();
    for (name, options) in [
        ("a.mov", ""),
        ("a.3gp", "-c:a aac"),
        ("keyed.m4a", "-movflags use_metadata_tags+faststart"),
        ("parts.mp4", "-movflags empty_moov -frag_duration 1000000"),
        ("rf64.wav", "-rf64 always -write_bext 1"),
        ("text.aiff", ""),
    ] {
        let tags = "-metadata title=Wrong -metadata artist=Band -metadata comment=Mine";
        encode(&studio, name, &format!("{options} {tags}"));
        write(&studio, name);
    }
    for name in ["a.w64", "a.caf", "a.avi", "a.wma", "a.mka"] {
        encode(&studio, name, "");
        let before = std::fs::read(studio.path(name)).unwrap();
        studio
            .run(&["tag", "--write", name])
            .exits(2)
            .complains("cannot write tags in this format");
        assert!(std::fs::read(studio.path(name)).unwrap() == before, "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg and mutagen"]
fn ogg_pages_are_renumbered_when_the_comments_need_more_or_fewer() {
    let studio = studio();
    for name in ["a.ogg", "a.opus"] {
        encode(&studio, name, "");
        let before = ffprobe(&studio, name);
        for len in [60_000, 10] {
            let [lyrics, notes] =
                ["lyrics", "notes"].map(|tag| format!("{tag}={}", "x".repeat(len)));
            studio.run(&["edit", "1", &lyrics, &notes]).exits(0);
            studio.run(&["tag", "--write", "--tags=lyrics,notes", name]).exits(0);
            assert_eq!(mutagen(&studio, name)["notes"], format!("['{}']", "x".repeat(len)));
            assert_kept(&before, &ffprobe(&studio, name), |_| false, name);
        }
    }
}
