use super::*;
use crate::TrackId;

const ALBUM: &str = "title=Song,artist=Band,album=First,tracknumber=3,date=1999,genre=Folk";
const COMPILATION: &str =
    "title=Song,artist=Band,album=Best Of,tracknumber=11,date=2010,genre=Folk";
const RIP: &str = "title=Track 1,artist=Unknown Artist,tracknumber=1";

fn tags(text: &str) -> Tags {
    let pairs = text.split(',').filter_map(|pair| pair.split_once('='));
    pairs.map(|(name, value)| (name.into(), value.into())).collect()
}

fn track(id: u64, text: &str) -> Track {
    Track::new(TrackId(id), "elsewhere".into(), 60.0, tags(text))
}

fn own(text: &str) -> Option<CatalogueEntry> {
    Some(CatalogueEntry { track: track(0, text), is_own: true, edits: Tags::new() })
}

/// The file's tags after it has been tagged from `copies`, which are tags and scores.
fn tagged(path: &str, file: &str, entry: Option<CatalogueEntry>, copies: &[(&str, f64)]) -> Tags {
    let mut current = tags(file);
    let subject =
        FileToTag { path: path.as_ref(), tags: &current, entry, is_album_asked_for: false };
    let copies =
        (1..).zip(copies).map(|(id, &(text, score))| WholeCopy { track: track(id, text), score });
    let usable = copies.filter(|copy| subject.needs_copies() && subject.may_use(&copy.track));
    let new = subject.propose(usable.collect()).tags;
    current.extend(new);
    current
}

#[test]
fn a_rip_is_filled_from_the_good_copy_and_stays_filled() {
    let copies = [(RIP, 1200.0), ("title=Song", 1100.0), (ALBUM, 900.0)];
    assert_eq!(tagged("/a.mp3", RIP, own(RIP), &copies), tags(ALBUM));
    assert_eq!(tagged("/a.mp3", "", None, &copies), tags(ALBUM));
    assert_eq!(tagged("/a.mp3", ALBUM, own(RIP), &copies), tags(ALBUM));
    assert_eq!(tagged("/a.mp3", ALBUM, own("tracknumber=1"), &copies), tags(ALBUM));
}

#[test]
fn a_rip_gives_nothing_to_any_file() {
    for file in [ALBUM, ""] {
        assert_eq!(tagged("/a.mp3", file, None, &[(RIP, 1000.0)]), tags(file));
        assert_eq!(tagged("/a.mp3", file, own(file), &[(RIP, 1000.0)]), tags(file));
    }
}

#[test]
fn a_file_keeps_its_release() {
    let duplicate =
        || Some(CatalogueEntry { track: track(1, ALBUM), is_own: false, edits: tags("date=1998") });
    for entry in [own(COMPILATION), duplicate(), None] {
        assert_eq!(tagged("/a.mp3", COMPILATION, entry, &[(ALBUM, 1000.0)]), tags(COMPILATION));
    }
    let both = [(ALBUM, 1000.0), (COMPILATION, 700.0)];
    assert_eq!(tagged("/a.mp3", "title=Wrong,album=best of", None, &both), tags(COMPILATION));
    let third = tagged("/a.mp3", "title=Track 4,album=Live", None, &both);
    assert_eq!(third, tags("title=Song,artist=Band,album=Live"));
}

#[test]
fn a_wrongly_tagged_file_is_corrected() {
    for file in ["title=Wrong,album=Wrong,tracknumber=9", "title=Song,album=www.example.org"] {
        assert_eq!(tagged("/a.mp3", file, None, &[(ALBUM, 1000.0)]), tags(ALBUM));
    }
}

#[test]
fn the_release_of_an_untagged_file_is_chosen_only_on_evidence() {
    let tied = [(ALBUM, 1000.0), (COMPILATION, 990.0)];
    assert_eq!(tagged("/a.mp3", "", None, &tied), tags("title=Song,artist=Band,genre=Folk"));
    assert_eq!(tagged("/Band - Best Of/CD 1/a.mp3", "", None, &tied), tags(COMPILATION));
    assert_eq!(tagged("/a.mp3", "tracknumber=11", None, &tied), tags(COMPILATION));
    let remastered = [(ALBUM, 800.0), (COMPILATION, 1000.0)];
    assert_eq!(tagged("/a.mp3", "", None, &remastered), tags(COMPILATION));
}

#[test]
fn edits_reach_the_file_and_override_other_copies() {
    let edited = Some(CatalogueEntry {
        track: track(0, "genre=Jazz"),
        is_own: true,
        edits: tags("genre=Jazz"),
    });
    let expected = tags(&ALBUM.replace("Folk", "Jazz"));
    assert_eq!(tagged("/a.mp3", "", edited, &[(ALBUM, 1000.0)]), expected);
}
