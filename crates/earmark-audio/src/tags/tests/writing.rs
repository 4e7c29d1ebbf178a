use super::*;

fn try_write(bytes: &[u8], new: &[(&str, &str)]) -> io::Result<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let copy = folder.path().join("copy");
    std::fs::write(&path, bytes).unwrap();
    write_tags(&path, &copy, &tags(new)).map(|()| std::fs::read(copy).unwrap())
}

/// The file with the `new` tags, which must read back.
#[track_caller]
fn write(bytes: &[u8], new: &[(&str, &str)]) -> Vec<u8> {
    let written = try_write(bytes, new).unwrap();
    let found = tags_of(&written);
    for (name, value) in new {
        assert_eq!(found.get(*name).map(|value| &**value), Some(*value), "{found:?}");
    }
    written
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

fn atom(kind: &[u8], body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), kind, body].concat()
}

/// Its index comes first, and points at the word `audio`.
fn mp4(items: &[u8]) -> Vec<u8> {
    let start = |offset: u32| {
        let table = atom(b"stco", &[0, 1, offset].map(u32::to_be_bytes).concat());
        let track = [b"stbl", b"minf", b"mdia", b"trak"].iter().fold(table, |a, k| atom(*k, &a));
        let meta = atom(b"meta", &[&[0; 4], &atom(b"ilst", items)[..]].concat());
        let user_data = atom(b"udta", &[meta, atom(b"Xtra", b"rating")].concat());
        [atom(b"ftyp", b"M4A \0\0\0\0"), atom(b"moov", &[track, user_data].concat())].concat()
    };
    [start(start(0).len() as u32 + 8), atom(b"mdat", b"audio")].concat()
}

fn item(kind: &[u8], data_type: u8, value: &[u8]) -> Vec<u8> {
    atom(kind, &atom(b"data", &[&[0, 0, 0, data_type, 0, 0, 0, 0], value].concat()))
}

fn ape(items: &[(&str, u32, &[u8])]) -> Vec<u8> {
    let item = |&(key, flags, value): &(&str, u32, &[u8])| {
        let header = [value.len() as u32, flags].map(u32::to_le_bytes).concat();
        [&header, key.as_bytes(), &[0], value].concat()
    };
    let body: Vec<_> = items.iter().flat_map(item).collect();
    let footer = [2000, body.len() as u32 + 32, items.len() as u32, 0, 0, 0].map(u32::to_le_bytes);
    [&body, &b"APETAGEX"[..], &footer.concat()].concat()
}

fn id3v1(title: &str, artist: &str) -> Vec<u8> {
    [format!("TAG{title:\0<30}{artist:\0<94}").as_bytes(), &[255]].concat()
}

#[test]
fn only_the_changed_frame_differs_afterwards() {
    let others = [
        frame("TDRC", b"\x001999-12-31"),
        frame("TPE1", b"\0Caf\xe9"),
        frame("TPE1", b"\0Second"),
        frame("COMM", b"\0\0\0\0\0hello"),
        frame("TCOM", b"\x01\xff\xfea\0\0"),
        frame("RVA2", b"track\0\x01\xf3\0\0"),
        frame("TSA\0", b"\0sort"),
        frame("XYZ1", b""),
        // A size that only old iTunes would write so in version 4.
        frame("APIC", &[0xd8; 300]),
    ];
    for (version, title) in [(3, b"\0Right"), (4, b"\x03Right")] {
        let file = |title: &[u8], padding| {
            let frames = [&others[0], &frame("TIT2", title), &others[1..].concat()];
            let body = [frames.map(|bytes| &bytes[..]).concat(), vec![0; padding]].concat();
            [id3(version, 0, &body), mp3()].concat()
        };
        assert_eq!(write(&file(b"\0Wrong one", 20), &[("title", "Right")]), file(title, 24));
    }
}

#[test]
fn every_version_of_id3_takes_every_kind_of_tag() {
    let old = id3(2, 0, b"TT2\0\0\x04\0OldTRK\0\0\x05\09/12PIC\0\0\x03abc");
    let frames = [frame("TIT2", b"\0Old"), frame("TRCK", b"\09/12")].concat();
    for tag in [old, id3(3, 0, &frames), id3(4, 0, &frames)] {
        for date in ["1999", "1999-12", "1999-12-31", "1999-12-31T08:00:00Z"] {
            let new = [
                ("title", "Björk’s 東京"),
                ("tracknumber", "3"),
                ("date", date),
                ("lyricist", "W"),
                ("label", "L"),
                ("comment", "é"),
                ("mood", "calm"),
                ("cart", "42"),
                ("musicbrainz_trackid", "1"),
                ("musicbrainz_albumid", "2"),
            ];
            let written = write(&[tag.clone(), mp3()].concat(), &new);
            assert_eq!(written[..6], tag[..6]);
            assert_eq!(tags_of(&written), tags(&[&new[..], &[("tracktotal", "12")]].concat()));
        }
    }
}

#[test]
fn an_unsynchronised_tag_stays_unsynchronised_and_its_checksum_is_updated() {
    let picture = b"APIC\0\0\0\x03\0\0\xff\0\xe0\x01";
    let tag = id3(3, 0x80, &[&frame("TIT2", b"\0Old"), &picture[..]].concat());
    let written = write(&[tag, mp3()].concat(), &[("title", "é")]);
    assert!(holds(&written, &[b"\x01\xff\0\xfe\xe9\0", &picture[..]].concat()));

    let extended = b"\0\0\0\x0a\x80\0\0\0\0\x02crc!";
    let tag = id3(3, 0x40, &[extended, &frame("TIT2", b"\0Old")[..], &[0, 0]].concat());
    let written = write(&[tag, mp3()].concat(), &[("title", "Newr")]);
    let mut checksum = flate2::Crc::new();
    checksum.update(&frame("TIT2", b"\0Newr"));
    assert_eq!(written[16..24], [1, checksum.sum()].map(u32::to_be_bytes).concat());
}

#[test]
fn other_tags_are_corrected_but_gain_nothing() {
    let file = |title: &str| {
        let gain = ape(&[("MP3GAIN_MINMAX", 0, b"1,2"), ("Title", 0, title.as_bytes())]);
        [mp3(), gain, b"LYRICSBEGINtext000015LYRICS200".to_vec(), id3v1(title, "Band")].concat()
    };
    let written = write(&file("Wrong"), &[("title", "Right"), ("isrc", "X")]);
    assert!(written.ends_with(&file("Right")));
    // Players that find an ID3v2 tag read no other.
    assert!(holds(&written, &frame("TPE1", b"\x03Band")));
}

#[test]
fn an_ape_tag_keeps_its_binary_items_and_its_place() {
    for signature in ["wvpk", "MAC \u{96}", "MPCK", "MP+\x07"] {
        let audio = [block::to_latin1(signature), vec![1; 200]].concat();
        let file = |track: &[u8]| {
            let tag = ape(&[("Cover Art (Front)", 2, b"a.jpg\0\xff"), ("TRACK", 0, track)]);
            [audio.clone(), tag, id3v1("", "")].concat()
        };
        assert_eq!(write(&file(b"3/9"), &[("tracktotal", "12")]), file(b"3/12"));
        assert!(write(&audio, &[("title", "é")]).starts_with(&audio));
    }
}

#[test]
fn comments_are_corrected_under_their_own_keys() {
    let file = |title, total| flac(&["no equals", title, "Artist=A", "ARTIST=B", total, "X=é"]);
    let new = [("title", "New"), ("tracktotal", "12")];
    let written = write(&file("Title=Old", "TRACKNUMBER=03/9"), &new);
    assert_eq!(written, file("Title=New", "TRACKNUMBER=03/12"));
}

#[test]
fn a_wav_file_keeps_its_chunks_and_their_code_page() {
    let list = |title: &[u8]| {
        let items = [b"INFO".to_vec(), chunk("IART", b"Caf\xe9\0"), chunk("INAM", title)];
        [chunk("cart", b"0101Old"), chunk("LIST", &items.concat())].concat()
    };
    let markers = chunk("LIST", b"adtlodd");
    let written = write(&wav(&list(b"Old\0"), &markers), &[("title", "Right")]);
    let expected = wav(&list(b"Right\0"), &markers);
    assert_eq!(written[8..expected.len()], expected[8..]);
    assert_eq!(written[4..8], (written.len() as u32 - 8).to_le_bytes());
}

#[test]
fn tags_go_before_audio_whose_end_is_uncertain() {
    for size in [0, 10, 1000, u32::MAX] {
        let mut file = wav(b"", b"");
        file[40..44].copy_from_slice(&size.to_le_bytes());
        assert!(write(&file, &[("title", "Song")]).ends_with(&file[36..]), "{size}");
    }
}

#[test]
fn the_index_of_an_mp4_file_follows_its_audio() {
    let file = |title: &[u8], track| {
        let number = item(b"trkn", 0, &[0, 0, 0, track, 0, 12, 0, 0]);
        mp4(&[item(b"covr", 13, b"\xff\xd8"), item(b"\xa9nam", 1, title), number].concat())
    };
    let new = [("title", "Much longer"), ("tracknumber", "3")];
    assert_eq!(write(&file(b"Old", 9), &new), file(b"Much longer", 3));
    write(&file(b"Old", 9), &[("tracknumber", "A1"), ("compilation", "1"), ("bpm", "120")]);
}

#[test]
fn what_cannot_be_kept_is_rejected() {
    let wrong_size = [&b"TCOM\0\0\0\x03\0\0\0Composer"[..], &frame("TIT2", b"\0Old")].concat();
    let mut miscounted = flac(&["TITLE=Old"]);
    miscounted[50] = 2;
    for (file, cause) in [
        ([id3(3, 0, &wrong_size), mp3()].concat(), "its ID3 tag is damaged"),
        (miscounted, "its Vorbis comments are damaged"),
        ([b"\x01unknown header".to_vec(), mp3()].concat(), "cannot write tags in this format"),
        ([b"caff\0\x01\0\0".to_vec(), mp3()].concat(), "cannot write tags in this format"),
        ([id3(3, 0, &[0; 10]), mp4(b"")].concat(), "in front of its header"),
    ] {
        let error = try_write(&file, &[("title", "New")]).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn the_check_names_a_part_that_a_copy_has_lost() {
    let inventory = |bytes: &[u8], new: &[(&str, &str)]| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let changes = Changes { new: tags(new), current: Tags::new() };
        TaggedFile::open(file.path()).unwrap().inventory(&changes).unwrap()
    };
    let file = |frames: &[Vec<u8>]| [id3(3, 0, &frames.concat()), mp3()].concat();
    let title = frame("TIT2", b"\0Old");
    let gain = frame("RVA2", b"\x01");
    let original = || inventory(&file(&[title.clone(), gain.clone()]), &[("title", "New")]);
    let lost = |copy: &[u8]| original().first_missing_from(&inventory(copy, &[]));
    assert_eq!(lost(&file(std::slice::from_ref(&gain))), None);
    assert_eq!(lost(&file(&[frame("RVA2", b"\x02")])).unwrap(), "ID3 frame RVA2");
    assert_eq!(lost(&[file(std::slice::from_ref(&gain)), vec![0]].concat()).unwrap(), "audio");
}

#[test]
fn a_damaged_file_is_written_or_rejected_without_a_panic() {
    let frames = [frame("TIT2", b"\x01\xff\xfea\0"), frame("COMM", b"\0eng\0x")].concat();
    let extended = [&b"\0\0\0\x0c\x01\x20\x05crc!!"[..], &frames].concat();
    let list = chunk("LIST", &[b"INFO", &chunk("INAM", b"Old\0")[..]].concat());
    let files = [
        [id3(3, 0x80, &frames), mp3()].concat(),
        [id3(4, 0x40, &extended), mp3()].concat(),
        [b"wvpk".to_vec(), ape(&[("Title", 0, b"Old")]), id3v1("Old", "")].concat(),
        flac(&["TITLE=Old", "TRACKNUMBER=1/2"]),
        wav(&list, &chunk("id3 ", &id3(3, 0, &frames))),
        mp4(&[item(b"\xa9nam", 1, b"Old"), item(b"trkn", 0, &[0, 0, 0, 1, 0, 2])].concat()),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut written = 0;
    for mut file in files.iter().cycle().take(1200).cloned() {
        // The signature stays, or ffmpeg would be asked.
        let len = file.len().min(260);
        for _ in 0..random.usize(1..4) {
            file[random.usize(12..len)] = [0, 1, 0xff, random.u8(..)][random.usize(..4)];
        }
        file.truncate(if random.usize(..5) == 0 { random.usize(80..300) } else { usize::MAX });
        match try_write(&file, &[("title", "é"), ("tracknumber", "3")]) {
            Ok(_) => written += 1,
            Err(error) => assert_eq!(error.kind(), io::ErrorKind::InvalidData, "{error}"),
        }
    }
    assert!(written > 400, "{written}");
}
