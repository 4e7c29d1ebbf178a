//! Backups of a catalogue that is in use, and the folders that a backup must not overwrite.

use std::fs;
use std::path::Path;

use earmark_core::check::{check, repair};
use earmark_core::{Backup, Catalogue, Engine, Error, Result, Store, Tags, Track, TrackId};
use earmark_synth::music;

use crate::shelf::{Shelf, new_track};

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

/// Copies a catalogue that no program has open.
fn copy_catalogue(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    fs::create_dir_all(to.join("segments")).unwrap();
    for entry in from.read_dir().unwrap().chain(from.join("segments").read_dir().unwrap()) {
        let path = entry.unwrap().path();
        if path.is_file() {
            fs::copy(&path, to.join(path.strip_prefix(from).unwrap())).unwrap();
        }
    }
}

fn set_title(folder: &Path, title: &str) {
    let tags = Tags::from([("title".into(), title.into())]);
    Catalogue::open(folder).unwrap().edit(TrackId(1), &tags).unwrap();
}

/// Why the catalogue in `from` cannot be backed up in `to`, or nothing if it has been.
fn refusal(from: &Path, to: &Path) -> String {
    match Catalogue::open(from).unwrap().backup(to, |_, _| ()) {
        Ok(_) => String::new(),
        Err(error @ Error::Invalid { .. }) => error.to_string(),
        Err(error) => panic!("{error}"),
    }
}

/// Makes the catalogue what an earlier release would have written.
fn forget_history(folder: &Path) {
    let manifest = rusqlite::Connection::open(folder.join("earmark.sqlite")).unwrap();
    let sql = "DELETE FROM counters WHERE name = 'identity' OR name LIKE 'commit %'";
    manifest.execute_batch(sql).unwrap();
}

fn make_again(folder: &Path) {
    fs::remove_dir_all(folder).unwrap();
    let catalogue = Catalogue::open_or_create(folder, &Engine::default()).unwrap();
    catalogue.store(&[new_track("1", &music(1, 4.0))]).unwrap();
}

#[test]
fn a_restored_catalogue_does_not_overwrite_a_backup_that_has_changes_which_it_lacks() {
    let folder = Shelf::with_pieces(1, 4.0).folder;
    let [db, monday, tuesday] = ["db", "monday", "tuesday"].map(|name| folder.path().join(name));
    set_title(&db, "First");
    assert_eq!(refusal(&db, &monday), "");
    set_title(&db, "Second");
    assert_eq!(refusal(&db, &tuesday), "");

    copy_catalogue(&monday, &db);
    assert!(refusal(&db, &tuesday).contains("changes that this catalogue lacks"));
    for title in ["Third", "Fourth"] {
        set_title(&db, title);
        assert!(refusal(&db, &tuesday).contains("each hold changes"));
    }
    assert_eq!(refusal(&db, &monday), "");
    assert_eq!(Catalogue::open(&tuesday).unwrap().track(TrackId(1)).unwrap().to_string(), "Second");
}

#[test]
fn a_backup_follows_its_catalogue_through_a_move_and_a_repair_but_no_copy_or_remake_of_it() {
    let folder = Shelf::with_pieces(1, 4.0).folder;
    let [db, moved, backup] = ["db", "moved", "backup"].map(|name| folder.path().join(name));
    assert_eq!(refusal(&db, &backup), "");
    copy_catalogue(&db, &moved);
    assert!(refusal(&moved, &backup).contains("another copy"));
    make_again(&db);
    assert!(refusal(&db, &backup).contains("another catalogue"));

    let manifest = rusqlite::Connection::open(moved.join("earmark.sqlite")).unwrap();
    manifest.execute_batch("UPDATE tracks SET checksum = 0").unwrap();
    drop(manifest);
    assert_eq!(repair(&moved).unwrap().faults.len(), 1);
    assert_eq!(refusal(&moved, &backup), "");
}

#[test]
fn a_backup_from_before_identities_is_updated_only_by_its_own_catalogue() {
    let folder = Shelf::with_pieces(1, 4.0).folder;
    let [db, saved, backup] = ["db", "saved", "backup"].map(|name| folder.path().join(name));
    set_title(&db, "Typed");
    forget_history(&db);
    assert_eq!(refusal(&db, &backup), "");
    let identity = |folder| Catalogue::open(folder).unwrap().info().unwrap().identity;
    assert_eq!(identity(&db), None, "a backup only reads");
    copy_catalogue(&db, &saved);

    make_again(&db);
    assert!(refusal(&db, &backup).contains("another catalogue"));
    forget_history(&db);
    assert!(refusal(&db, &backup).contains("another catalogue"));

    copy_catalogue(&saved, &db);
    set_title(&db, "Later");
    assert_eq!(refusal(&db, &backup), "");
    assert!(identity(&db).is_some());
    assert_eq!(identity(&backup), identity(&db));
}
