//! Totals, word searches and tombstones, which must not need a scan of the manifest.

use std::fs;
use std::io::Write;

use earmark_core::check::{check, repair};
use earmark_core::portable::Reference;
use earmark_core::{Catalogue, Engine, EngineOptions, Store, Tags, Track, TrackId};
use earmark_synth::music;

use crate::sharing::tamper;
use crate::shelf::{Shelf, audio};

const WORDS: [&str; 14] = [
    "Björk",
    "Bjo\u{308}rk",
    "ΟΔΟΣ",
    "İzmir",
    "東京事変",
    "U2",
    "a",
    "\"Heroes\"",
    "AC/DC",
    "NOT",
    "50%*",
    "nul\0byte",
    "abcab",
    "cabc",
];

/// Version 1 of the engine has the manifest's format 1, and version 2 has format 2.
fn shelf_of_version(version: u32) -> Shelf {
    let engine = Engine::with_version("constellation", version, &EngineOptions::new()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let catalogue = Catalogue::open_or_create(folder.path().join("db"), &engine).unwrap();
    assert_eq!(catalogue.info().unwrap().format, version);
    Shelf { catalogue, folder }
}

fn put(store: &dyn Store, seed: u64, tags: Tags) {
    let fingerprint = store.engine().fingerprint(audio(&music(seed, 1.0 + seed as f64 / 7.0)));
    let mut reference = Reference::new(format!("/music/{seed}.wav"), fingerprint.unwrap());
    reference.tags = tags;
    store.put(vec![reference]).unwrap().remove(0).unwrap();
}

/// All tracks, after comparing them with the totals.
#[track_caller]
fn checked_tracks(catalogue: &Catalogue) -> Vec<Track> {
    let tracks: Vec<_> = catalogue.tracks().map(Result::unwrap).collect();
    let (count, seconds) = catalogue.totals().unwrap();
    assert_eq!(count, tracks.len() as u64);
    assert!((seconds - tracks.iter().map(|track| track.duration).sum::<f64>()).abs() < 1e-9);
    tracks
}

#[test]
fn word_searches_and_totals_agree_with_a_scan_through_random_changes() {
    for version in [1, 2] {
        let (shelf, mut rng) = (shelf_of_version(version), fastrand::Rng::with_seed(1));
        let (catalogue, mut hits) = (&shelf.catalogue, 0);
        for _ in 0..40 {
            let text = [(); 3].map(|()| WORDS[rng.usize(..WORDS.len())]).join(" ");
            let tags = Tags::from([(["title", "mood"][rng.usize(..2)].to_owned(), text)]);
            match (rng.u8(..5), rng.choice(checked_tracks(catalogue))) {
                (0, Some(track)) => drop(catalogue.remove(&[track.id]).unwrap()),
                (1, Some(track)) => drop(catalogue.edit(track.id, &tags).unwrap()),
                _ => put(catalogue, rng.u64(..12), tags),
            }
            let tracks = checked_tracks(catalogue);
            for _ in 0..20 {
                let parts = [(); 2].map(|()| {
                    let word = WORDS[rng.usize(..WORDS.len())].chars().skip(rng.usize(..3));
                    word.take(rng.usize(..9)).collect::<String>()
                });
                let words =
                    if rng.bool() { parts.join(" ").to_uppercase() } else { parts.join(" ") };
                let (after, max) = (TrackId(rng.u64(..4)), rng.usize(1..6));
                let wanted = tracks.iter().filter(|one| one.id > after && one.has_words(&words));
                let wanted: Vec<_> = wanted.take(max).cloned().collect();
                assert_eq!(
                    catalogue.tracks_with_words(&words, after, max).unwrap(),
                    wanted,
                    "{words:?}"
                );
                hits += usize::from(!wanted.is_empty());
            }
        }
        assert!(hits > 200, "{hits}");
        assert_eq!(check(shelf.path("db")).unwrap().faults, []);
    }
}

#[test]
fn totals_and_word_searches_do_not_read_other_tracks() {
    let shelf = Shelf::with_pieces(3, 2.0);
    shelf.catalogue.edit(TrackId(2), &[("title".into(), "U2 live".into())].into()).unwrap();
    let finds_it = |catalogue: &Catalogue| {
        assert_eq!(catalogue.totals().unwrap(), (3, 6.0));
        for words in ["LIV", "u2"] {
            let found = catalogue.tracks_with_words(words, TrackId(0), 9).unwrap();
            assert_eq!(Vec::from_iter(found.iter().map(|track| track.id.0)), [2]);
        }
    };
    shelf.catalogue.backup(shelf.path("copy"), |_, _| ()).unwrap();
    finds_it(&Catalogue::open(shelf.path("copy")).unwrap());
    tamper(&shelf, "UPDATE tracks SET duration = 7 WHERE id != 2");
    finds_it(&shelf.catalogue);
}

#[test]
fn a_damaged_word_index_is_found_and_rebuilt() {
    let Shelf { catalogue, folder } = Shelf::with_pieces(2, 2.0);
    catalogue.edit(TrackId(2), &[("title".into(), "Second".into())].into()).unwrap();
    drop(catalogue);
    let folder = folder.path().join("db");
    let manifest = rusqlite::Connection::open(folder.join("earmark.sqlite")).unwrap();
    manifest.execute_batch("UPDATE words_content SET c0 = 'other' WHERE id = 2").unwrap();
    drop(manifest);
    let report = repair(&folder).unwrap();
    assert_eq!((report.faults.len(), report.tracks.len()), (1, 0));
    let catalogue = Catalogue::open(&folder).unwrap();
    assert_eq!(catalogue.info().unwrap().format, 2);
    assert_eq!(catalogue.tracks_with_words("econ", TrackId(0), 9).unwrap().len(), 1);
}

/// A segment that fails its checksum is not merged, so its removed tracks keep their tombstones.
fn prevent_merges(shelf: &Shelf) {
    for entry in fs::read_dir(shelf.path("db/segments")).unwrap() {
        let path = entry.unwrap().path();
        let mut bytes = fs::read(&path).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        // It is mapped, so it must not be cut short on the way.
        fs::File::options().write(true).open(path).unwrap().write_all(&bytes).unwrap();
    }
}

#[test]
fn a_search_knows_the_removed_tracks_without_reading_their_rows() {
    let shelf = Shelf::with_pieces(3, 4.0);
    prevent_merges(&shelf);
    shelf.catalogue.remove(&[TrackId(1)]).unwrap();
    tamper(&shelf, "UPDATE removed SET checksum = 0");
    assert_eq!(shelf.best_id(&music(2, 4.0)), Some(TrackId(2)));
    assert_eq!(shelf.best_id(&music(1, 4.0)), None);
    let causes = check(shelf.path("db")).unwrap().faults.into_iter().map(|fault| fault.cause);
    assert!(causes.collect::<String>().contains("a row of removed"));
}

#[test]
fn totals_notice_the_changes_of_a_release_that_does_not_update_them() {
    let shelf = shelf_of_version(1);
    let catalogue = &shelf.catalogue;
    let manifest = rusqlite::Connection::open(shelf.path("db/earmark.sqlite")).unwrap();
    let as_first_release = |change: &dyn Fn()| {
        let keep = "CREATE TEMP TABLE kept AS SELECT * FROM counters WHERE name LIKE 'total%'";
        manifest.execute_batch(keep).unwrap();
        change();
        manifest
            .execute_batch("REPLACE INTO counters SELECT * FROM kept; DROP TABLE kept")
            .unwrap();
        let count = checked_tracks(catalogue).len();
        catalogue.edit(TrackId(2), &Tags::new()).unwrap();
        assert_eq!(checked_tracks(catalogue).len(), count);
        count
    };
    (1..=4).for_each(|seed| put(catalogue, seed, Tags::new()));
    assert_eq!(as_first_release(&|| put(catalogue, 5, Tags::new())), 5);
    assert_eq!(as_first_release(&|| drop(catalogue.remove(&[TrackId(1)]).unwrap())), 4);
    prevent_merges(&shelf);
    assert_eq!(as_first_release(&|| drop(catalogue.remove(&[TrackId(3)]).unwrap())), 3);
}
