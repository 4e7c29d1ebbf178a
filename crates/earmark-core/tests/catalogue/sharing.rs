//! Many changes, several handles, and what a crash or damage leaves.

use std::collections::BTreeMap;
use std::fs;

use earmark_core::{Catalogue, Error, Search, Store, TrackId};
use earmark_synth::music;

use crate::shelf::{Shelf, audio, new_track};

#[test]
fn a_catalogue_agrees_with_a_simple_model_through_random_changes() {
    let (shelf, mut rng) = (Shelf::empty(), fastrand::Rng::with_seed(1));
    let pieces: Vec<_> = (0..10).map(|seed| music(seed, 6.0)).collect();
    let reader = Catalogue::open(shelf.path("db")).unwrap();
    let (mut model, mut last_id) = (BTreeMap::<usize, TrackId>::new(), TrackId(0));
    for _ in 0..80 {
        let piece = rng.usize(..pieces.len());
        match model.get(&piece).copied() {
            Some(id) if rng.bool() => assert_eq!(shelf.store("again", &pieces[piece]), id),
            Some(id) => {
                shelf.catalogue.remove(&[id]).unwrap();
                model.remove(&piece);
            }
            None => {
                let id = shelf.store("new", &pieces[piece]);
                assert!(id > std::mem::replace(&mut last_id, id), "an id was used again");
                model.insert(piece, id);
            }
        }
        let asked = rng.usize(..pieces.len());
        let answer = reader.identify(audio(&pieces[asked].cut(1.0, 3.0))).unwrap();
        assert_eq!(answer.matches.first().map(|best| best.track.id), model.get(&asked).copied());
        assert_eq!(reader.tracks().count(), model.len());
    }
    assert_eq!(fs::read_dir(shelf.path("db/segments")).unwrap().count(), 1);
}

#[test]
fn two_writers_both_succeed_while_a_reader_keeps_finding() {
    let shelf = Shelf::with_pieces(1, 6.0);
    let clip = music(1, 6.0).cut(1.0, 3.0);
    std::thread::scope(|scope| {
        let writers = [10..25, 20..35].map(|seeds| {
            let catalogue = Catalogue::open(shelf.path("db")).unwrap();
            scope.spawn(move || {
                for seed in seeds {
                    catalogue.store(&[new_track("piece", &music(seed, 3.0))]).unwrap();
                }
            })
        });
        while !writers.iter().all(|writer| writer.is_finished()) {
            assert_eq!(shelf.best_id(&clip), Some(TrackId(1)));
        }
    });
    assert_eq!(shelf.catalogue.info().unwrap().tracks, 26);
}

#[test]
fn an_uncommitted_segment_is_ignored_and_then_deleted() {
    let shelf = Shelf::with_pieces(1, 6.0);
    let litter = [2, 77].map(|id| shelf.path(&format!("db/segments/{id:08}.seg")));
    litter.iter().for_each(|path| fs::write(path, "half a segment").unwrap());
    assert_eq!(shelf.best_id(&music(1, 6.0)), Some(TrackId(1)));

    let id = shelf.store("second", &music(2, 6.0));

    assert_eq!(shelf.best_id(&music(2, 6.0)), Some(id));
    assert!(!litter[1].exists());
}

pub fn tamper(shelf: &Shelf, sql: &str) {
    let manifest = rusqlite::Connection::open(shelf.path("db/earmark.sqlite")).unwrap();
    manifest.execute_batch(sql).unwrap();
}

#[test]
fn a_changed_row_is_an_error_and_not_a_wrong_answer() {
    let shelf = Shelf::with_pieces(1, 6.0);
    tamper(&shelf, "UPDATE tracks SET duration = 7");
    assert!(matches!(shelf.catalogue.track(TrackId(1)), Err(Error::Damaged { .. })));
}

#[test]
fn a_newer_format_is_rejected_with_an_error_that_names_it() {
    let shelf = Shelf::empty();
    tamper(&shelf, "PRAGMA user_version = 99");
    let error = Catalogue::open(shelf.path("db")).err().unwrap().to_string();
    assert!(error.contains("format 99") && error.contains("later version"), "{error}");
}

#[test]
fn a_merge_does_not_give_damage_new_checksums() {
    let shelf = Shelf::with_pieces(1, 6.0);
    let path = shelf.path("db/segments/00000001.seg");
    let mut bytes = fs::read(&path).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::remove_file(&path).unwrap();
    fs::write(&path, bytes).unwrap();
    let catalogue = Catalogue::open(shelf.path("db")).unwrap();

    catalogue.store(&[new_track("second", &music(2, 6.0))]).unwrap();

    assert!(matches!(catalogue.fingerprint(TrackId(1)), Err(Error::Damaged { .. })));
    assert!(catalogue.fingerprint(TrackId(2)).is_ok());
}
