//! Backups of a catalogue that is in use, and the folders that a backup must not overwrite.

use std::fs;

use earmark_core::check::check;
use earmark_core::{Backup, Catalogue, Engine, Error, Result, Store, Tags, Track, TrackId};
use earmark_synth::music;

use crate::shelf::Shelf;

fn back_up(shelf: &Shelf, name: &str) -> Result<Backup> {
    shelf.catalogue.backup(shelf.path(name), |_, _| ())
}

fn tracks_of_intact(shelf: &Shelf, name: &str) -> Vec<Track> {
    assert_eq!(check(shelf.path(name)).unwrap().faults, []);
    Catalogue::open(shelf.path(name)).unwrap().tracks().map(Result::unwrap).collect()
}

#[test]
fn a_backup_is_one_commit_even_if_its_segments_are_merged_away_while_it_is_copied() {
    let shelf = Shelf::with_pieces(2, 4.0);
    shelf.catalogue.edit(TrackId(1), &Tags::from([("title".into(), "Typed".into())])).unwrap();
    let (before, mut seed) = (tracks_of_intact(&shelf, "db"), 10);
    let add_meanwhile = |_, _| {
        seed += 1;
        shelf.store("later", &music(seed, 4.0));
    };
    shelf.catalogue.backup(shelf.path("copy"), add_meanwhile).unwrap();
    assert!(!shelf.path("db/segments/00000001.seg").exists());
    assert_eq!(tracks_of_intact(&shelf, "copy"), before);

    assert!(back_up(&shelf, "copy").unwrap().copied_bytes > 0);
    assert_eq!(back_up(&shelf, "copy").unwrap().copied_bytes, 0);
    assert_eq!(tracks_of_intact(&shelf, "copy"), tracks_of_intact(&shelf, "db"));
    assert!(!shelf.path("copy/segments/00000001.seg").exists());
}

#[test]
fn damage_is_not_copied_over_a_good_backup() {
    let shelf = Shelf::with_pieces(1, 4.0);
    back_up(&shelf, "copy").unwrap();
    shelf.store("second", &music(2, 4.0));
    let segment = shelf.path("db/segments").read_dir().unwrap().next().unwrap().unwrap().path();
    let mut bytes = fs::read(&segment).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(segment, bytes).unwrap();

    assert!(matches!(back_up(&shelf, "copy"), Err(Error::Damaged { .. })));
    assert_eq!(tracks_of_intact(&shelf, "copy").len(), 1);
}

#[test]
fn a_backup_overwrites_nothing_but_an_unchanged_backup_of_the_same_catalogue() {
    let shelf = Shelf::with_pieces(2, 4.0);
    fs::create_dir(shelf.path("papers")).unwrap();
    fs::write(shelf.path("papers/notes.txt"), "mine").unwrap();
    Catalogue::open_or_create(shelf.path("other"), &Engine::default()).unwrap();
    back_up(&shelf, "changed").unwrap();
    Catalogue::open(shelf.path("changed")).unwrap().remove(&[TrackId(1)]).unwrap();
    for name in ["db", "papers", "other", "changed"] {
        assert!(matches!(back_up(&shelf, name), Err(Error::Invalid { .. })), "{name}");
    }
    assert_eq!(shelf.path("papers").read_dir().unwrap().count(), 1);

    back_up(&shelf, "copy").unwrap();
    let Shelf { catalogue, folder } = shelf;
    drop(catalogue);
    fs::remove_dir_all(folder.path().join("db")).unwrap();
    let catalogue = Catalogue::open_or_create(folder.path().join("db"), &Engine::default());
    let begun_again = Shelf { catalogue: catalogue.unwrap(), folder };
    assert!(matches!(back_up(&begun_again, "copy"), Err(Error::Invalid { .. })));
    assert_eq!(tracks_of_intact(&begun_again, "copy").len(), 2);
}
