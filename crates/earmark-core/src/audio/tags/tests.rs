use std::process::Command;

use lofty::config::WriteOptions;
use lofty::tag::{ItemKey, Tag, TagExt, TagType};

use super::*;

fn tags_of(bytes: &[u8]) -> Tags {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_tags(file.path())
}

fn tags(pairs: &[(&str, &str)]) -> Tags {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

fn flac(comments: &[&str]) -> Vec<u8> {
    let mut block = [0, comments.len() as u32].map(u32::to_le_bytes).concat();
    for comment in comments {
        block.extend((comment.len() as u32).to_le_bytes().into_iter().chain(comment.bytes()));
    }
    let header = (0x8400_0000 | block.len() as u32).to_be_bytes();
    [&b"fLaC\0\0\0\x22"[..], &[0; 34], &header, &block].concat()
}

#[test]
fn comments_get_common_names_and_repeats_are_joined() {
    let comments = [
        "Artist=A",
        "ARTIST=B",
        "ARTIST=A",
        "ALBUM ARTIST=C",
        "TRACKNUMBER=3/12",
        "YEAR=1999",
        "ORGANIZATION=D",
        "My Key=é/ü",
        "EMPTY=",
        "COVERART=AAAA",
    ];
    let expected = [
        ("artist", "A; B"),
        ("albumartist", "C"),
        ("tracknumber", "3"),
        ("tracktotal", "12"),
        ("date", "1999"),
        ("label", "D"),
        ("my key", "é/ü"),
    ];
    assert_eq!(tags_of(&flac(&comments)), tags(&expected));
}

#[test]
fn id3v2_outranks_id3v1_and_keeps_its_custom_frames() {
    let frame = |id: &str, body: &str| {
        [id.as_bytes(), &[0, 0, 0, body.len() as u8, 0, 0], body.as_bytes()].concat()
    };
    let frames = [
        frame("TIT2", "\x03Long title"),
        frame("TPE1", "\x03A\0B"),
        frame("TPUB", "\x03Label"),
        frame("TXXX", "\x03Cart\x0042"),
        frame("UFID", "http://musicbrainz.org\0id"),
    ]
    .concat();
    let header = [b'I', b'D', b'3', 4, 0, 0, 0, 0, 0, frames.len() as u8];
    let sound = [&b"\xff\xfb\x90\x00"[..], &[0; 413]].concat().repeat(8);
    let old = format!("TAG{:\0<60}{:\0<64}", "Long", "Album");
    let expected = [
        ("title", "Long title"),
        ("artist", "A; B"),
        ("label", "Label"),
        ("cart", "42"),
        ("musicbrainz_trackid", "id"),
        ("album", "Album"),
    ];
    assert_eq!(
        tags_of(&[&header[..], &frames, &sound, old.as_bytes(), &[255]].concat()),
        tags(&expected)
    );
}

#[test]
fn a_huge_value_is_cut_between_characters() {
    let lyrics = format!("LYRICS={}", "語".repeat(MAX_VALUE_BYTES));
    assert_eq!(tags_of(&flac(&[&lyrics]))["lyrics"], "語".repeat(MAX_VALUE_BYTES / 3));
}

#[test]
fn trouble_gives_no_tags() {
    assert_eq!(read_tags(Path::new("no such file")), Tags::new());
    assert_eq!(tags_of(b"<html>"), Tags::new());
    assert_eq!(tags_of(b"\x1a\x45\xdf\xa3\x01\xff"), Tags::new());
}

fn record(path: &Path, tags: &[(&str, &str)]) {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-f", "lavfi", "-i", "sine=d=0.3", "-write_id3v2", "1"]);
    for (key, value) in tags {
        ffmpeg.args(["-metadata", &format!("{key}={value}")]);
    }
    assert!(ffmpeg.arg(path).status().unwrap().success());
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_container_gives_the_same_names() {
    let folder = tempfile::tempdir().unwrap();
    let common = [
        ("title", "Jóga = 日本語; \\"),
        ("artist", "Björk"),
        ("album", "H"),
        ("genre", "Pop"),
        ("date", "1997"),
    ];
    let written = [("track", "2"), ("album_artist", "Various"), ("disc", "1"), ("composer", "C")];
    let read =
        [("tracknumber", "2"), ("albumartist", "Various"), ("discnumber", "1"), ("composer", "C")];
    for extension in "mp3 aac flac ogg opus m4a mka webm aiff wv wma wav".split(' ') {
        let path = folder.path().join(format!("a.{extension}"));
        record(&path, &[&common[..], &written].concat());
        let found = read_tags(&path);
        // WAV's INFO has no place for the rest.
        let more = if extension == "wav" { &read[..1] } else { &read };
        for (name, value) in common.iter().chain(more) {
            assert_eq!(found.get(*name).map(|v| &**v), Some(*value), "{extension}: {found:?}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_name_leads_back_to_the_key_that_it_was_read_from() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["isrc", "label", "comment", "musicbrainz_trackid", "musicbrainz_albumid"];
    let kinds = [
        ("a.mp3", TagType::Id3v2),
        ("a.m4a", TagType::Mp4Ilst),
        ("a.ogg", TagType::VorbisComments),
        ("a.wv", TagType::Ape),
    ];
    for (file, tag_type) in kinds {
        let (path, mut tag) = (folder.path().join(file), Tag::new(tag_type));
        record(&path, &[]);
        for name in names {
            let key = ItemKey::from_key(TagType::VorbisComments, name).unwrap();
            tag.insert_unchecked(lofty::tag::TagItem::new(
                key,
                lofty::tag::ItemValue::Text(name.into()),
            ));
        }
        tag.save_to_path(&path, WriteOptions::new()).unwrap();
        let found = read_tags(&path);
        for name in names {
            assert_eq!(found.get(name).map(|v| &**v), Some(name), "{file}: {found:?}");
        }
    }
}
