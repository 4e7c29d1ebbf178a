use std::process::Command;

use lofty::config::WriteOptions;
use lofty::tag::{ItemKey, Tag, TagExt, TagType};

use super::*;
use crate::tags::found::MAX_VALUE_BYTES;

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
fn id3v2_takes_priority_over_id3v1_and_keeps_its_custom_frames() {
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
fn a_huge_value_is_truncated_between_characters() {
    let lyrics = format!("LYRICS={}", "語".repeat(MAX_VALUE_BYTES));
    assert_eq!(tags_of(&flac(&[&lyrics]))["lyrics"], "語".repeat(MAX_VALUE_BYTES / 3));
}

#[test]
fn an_unreadable_file_gives_no_tags() {
    assert_eq!(read_tags(Path::new("no such file")), Tags::new());
    assert_eq!(tags_of(b"<html>"), Tags::new());
    assert_eq!(tags_of(b"\x1a\x45\xdf\xa3\x01\xff"), Tags::new());
}

#[test]
fn one_malformed_frame_loses_only_that_frame() {
    let sized = |size: u8| [&b"TCOM\0\0\0"[..], &[size, 0, 0], b"\0Composer"].concat();
    for odd in [
        frame("TCOM", b"\x01\xff\xfea\0\0"),
        frame("TCOM", b"\x01a\0b\0"),
        frame("TCOM", b"\x03\xe9t\xe9"),
        frame("TCOM", b"\x09what"),
        frame("TCOM", b""),
        frame("COMM", b"\x01e"),
        frame("APIC", b"\0"),
        frame("t?m\0", b"\0text"),
        frame("\0\0\0\0", b"\0blanked"),
        b"TCOM\0\0\0\x05\0\x80\0\0\0\x09z".to_vec(),
        sized(4),
        sized(14),
        sized(120),
    ] {
        for version in [3, 4] {
            let frames = [frame("TIT2", b"\0Song"), odd.clone(), frame("TPE1", b"\0Band")];
            let found = tags_of(&[id3(version, 0, &frames.concat()), mp3()].concat());
            let names = ["title", "artist"].map(|name| found.get(name).map(|value| &**value));
            assert_eq!(names, [Some("Song"), Some("Band")], "{}", odd.escape_ascii());
        }
    }
}

#[test]
fn text_that_claims_to_be_latin_1_is_read_in_its_own_code_page() {
    use encoding_rs::*;
    for (encoding, title, artist) in [
        (UTF_8, "Déjà vu", "Björk"),
        (WINDOWS_1252, "Ágætis byrjun", "Sigur Rós"),
        (WINDOWS_1252, "Don’t Wait – Live", "Mötley Crüe"),
        (WINDOWS_1252, "È così", "MØ"),
        (WINDOWS_1250, "Zażółć gęślą jaźń", "Łódź"),
        (WINDOWS_1250, "Příliš žluťoučký kůň", "Dvořák"),
        (WINDOWS_1251, "Тихий вечер", "Хор"),
        (WINDOWS_1253, "Το τραγούδι της θάλασσας", "Χορωδία"),
        (WINDOWS_1254, "Yağmur altında ışıklar", "Barış"),
        (SHIFT_JIS, "夜のさくら", "東京楽団"),
        (GBK, "月亮代表我的心", "联通"),
        (EUC_KR, "아름다운 강산", "서울 합창단"),
    ] {
        let text = |id, text| frame(id, &[&[0], &*encoding.encode(text).0].concat());
        let tag = id3(3, 0, &[text("TIT2", title), text("TPE1", artist)].concat());
        let expected = tags(&[("title", title), ("artist", artist)]);
        assert_eq!(tags_of(&[tag, mp3()].concat()), expected);
        let item = |id, text| chunk(id, &[&*encoding.encode(text).0, &[0]].concat());
        let list = [b"INFO".to_vec(), item("INAM", title), item("IART", artist)].concat();
        assert_eq!(tags_of(&wav(&chunk("LIST", &list), b"")), expected);
    }
}

#[test]
fn dates_genres_and_compressed_frames_are_decoded() {
    let mut packer = flate2::write::ZlibEncoder::new(vec![0, 0, 0, 5], Default::default());
    packer.write_all(b"\0Song").unwrap();
    let mut packed = frame("TIT2", &packer.finish().unwrap());
    packed[9] = 0x80;
    let frames = [
        packed,
        frame("TYER", b"\x001999"),
        frame("TDAT", b"\x003112"),
        frame("TCON", b"\0(17)Rock"),
        frame("COMM", b"\0engiTunNORM\0 0001"),
        frame("COMM", b"\0engNote\0Mine"),
    ];
    let expected = [
        ("title", "Song"),
        ("date", "1999-12-31"),
        ("genre", "Rock"),
        ("itunnorm", "0001"),
        ("comment", "Mine"),
        ("comment:note", "Mine"),
    ];
    assert_eq!(tags_of(&[id3(3, 0, &frames.concat()), mp3()].concat()), tags(&expected));
}

#[test]
fn broadcast_chunks_have_lower_priority_than_the_info_list() {
    let cart = format!("0101{:\0<64}{:\0<64}{:\0<1916}", "Cart title", "Band", "4711");
    let bext = format!("{:\0<256}{:\0<346}", "Interview", "Studio 2");
    let before = [chunk("bext", bext.as_bytes()), chunk("cart", cart.as_bytes())].concat();
    let mut expected = tags(&[
        ("title", "Cart title"),
        ("artist", "Band"),
        ("cart_cut_id", "4711"),
        ("description", "Interview"),
        ("comment", "Interview"),
        ("originator", "Studio 2"),
    ]);
    assert_eq!(tags_of(&wav(&before, b"")), expected);
    expected.insert("title".into(), "Song".into());
    let list = chunk("LIST", &[b"INFO", &chunk("INAM", b"Song\0")[..]].concat());
    assert_eq!(tags_of(&wav(&before, &list)), expected);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_title_is_read_from_every_container_that_ffmpeg_gives_one() {
    let folder = tempfile::tempdir().unwrap();
    for (name, options) in [
        ("a.mov", ""),
        ("a.3gp", "-c:a aac"),
        ("keyed.m4a", "-movflags use_metadata_tags"),
        ("rf64.wav", "-rf64 always"),
        ("flac.oga", "-c:a flac"),
        ("a.spx", ""),
        ("a.aiff", ""),
        ("a.tta", ""),
        ("a.avi", ""),
        ("a.flv", ""),
        ("a.caf", ""),
        ("a.au", ""),
        ("a.wma", "-metadata comment=￥ÿ！ä"),
    ] {
        let path = folder.path().join(name);
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-f", "lavfi", "-i", "sine=d=0.3", "-metadata", "title=Jóga"]);
        assert!(ffmpeg.args(options.split_whitespace()).arg(&path).status().unwrap().success());
        assert_eq!(read_tags(&path).get("title").map(|title| &**title), Some("Jóga"), "{name}");
    }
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
fn a_name_maps_back_to_the_key_that_it_was_read_from() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["isrc", "label", "comment", "musicbrainz_trackid", "musicbrainz_albumid"];
    let kinds = [
        ("a.mp3", TagType::Id3v2),
        ("a.m4a", TagType::Mp4Ilst),
        ("a.ogg", TagType::VorbisComments),
        ("a.wv", TagType::Ape),
    ];
    for (file, tag_type) in kinds {
        let path = folder.path().join(file);
        let mut tag = Tag::new(tag_type);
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
