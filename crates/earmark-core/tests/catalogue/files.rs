//! Adding a folder again, after its files have changed.

use std::fs;

use earmark_core::{Catalogue, Engine, Error, Outcome, Store, Tags, TrackId};
use earmark_synth::music;

use crate::shelf::Shelf;

fn record(shelf: &Shelf, name: &str, seed: u64) {
    fs::create_dir_all(shelf.path("music")).unwrap();
    music(seed, 8.0 + seed as f64).write_wav(shelf.path("music").join(name)).unwrap();
}

fn rename(shelf: &Shelf, from: &str, to: &str) {
    fs::rename(shelf.path("music").join(from), shelf.path("music").join(to)).unwrap();
}

/// Adds the folder, and gives every track's id and file name.
fn add(shelf: &Shelf) -> Vec<String> {
    let added = shelf.catalogue.add([shelf.path("music")]).unwrap();
    assert!(added.iter().all(|added| added.outcome.is_ok()), "{added:?}");
    let tracks = shelf.catalogue.tracks().map(Result::unwrap);
    tracks
        .map(|track| format!("{} {}", track.id, track.path.file_name().unwrap().display()))
        .collect()
}

#[test]
fn files_that_swap_names_keep_their_tracks() {
    let shelf = Shelf::empty();
    record(&shelf, "a", 1);
    record(&shelf, "b", 2);
    assert_eq!(add(&shelf), ["1 a", "2 b"]);
    for (from, to) in [("a", "c"), ("b", "a"), ("c", "b")] {
        rename(&shelf, from, to);
    }
    assert_eq!(add(&shelf), ["1 b", "2 a"]);
}

#[test]
fn a_track_follows_its_file_when_other_sound_takes_the_old_name() {
    let shelf = Shelf::empty();
    record(&shelf, "a", 1);
    add(&shelf);
    rename(&shelf, "a", "z");
    record(&shelf, "a", 2);
    assert_eq!(add(&shelf), ["1 z", "2 a"]);
}

#[test]
fn a_track_passes_to_its_copy_when_its_file_is_deleted() {
    let shelf = Shelf::empty();
    record(&shelf, "a", 1);
    record(&shelf, "b", 1);
    assert_eq!(add(&shelf), ["1 a"]);
    fs::remove_file(shelf.path("music/a")).unwrap();
    assert_eq!(add(&shelf), ["1 b"]);
}

#[test]
fn a_changed_file_replaces_its_track_and_keeps_the_users_tags() {
    let shelf = Shelf::empty();
    record(&shelf, "a", 1);
    add(&shelf);
    shelf.catalogue.edit(TrackId(1), &Tags::from([("ISRC".into(), "X".into())])).unwrap();
    record(&shelf, "a", 2);

    let outcome = shelf.catalogue.add([shelf.path("music")]).unwrap().remove(0).outcome;

    let Ok(Outcome::Replaced(track)) = outcome else { panic!("{outcome:?}") };
    assert_eq!((track.id, track.tags["isrc"].as_str()), (TrackId(2), "X"));
    assert_eq!(shelf.best_id(&music(1, 8.0)), None);
    assert_eq!(shelf.best_id(&music(2, 8.0)), Some(TrackId(2)));
}

#[test]
fn an_unchanged_file_is_not_read_again() {
    let shelf = Shelf::empty();
    record(&shelf, "a.wav", 1);
    add(&shelf);
    let path = shelf.path("music/a.wav");
    let before = path.metadata().unwrap();
    fs::write(&path, vec![b'x'; before.len() as usize]).unwrap();
    let file = fs::File::options().write(true).open(&path).unwrap();
    file.set_modified(before.modified().unwrap()).unwrap();
    assert_eq!(add(&shelf), ["1 a.wav"]);
}

#[cfg(unix)]
#[test]
fn link_loops_dead_links_and_the_catalogue_itself_are_passed_over() {
    let shelf = Shelf::empty();
    record(&shelf, "a.wav", 1);
    std::os::unix::fs::symlink("..", shelf.path("music/up")).unwrap();
    std::os::unix::fs::symlink("gone.mp3", shelf.path("music/dead.mp3")).unwrap();
    add(&shelf);
    assert_eq!(add(&shelf), ["1 a.wav"]);
}

#[test]
fn segments_whose_manifest_is_lost_are_not_swept_away() {
    let shelf = Shelf::with_pieces(1, 5.0);
    fs::remove_file(shelf.path("db/earmark.sqlite")).unwrap();
    let reopened = Catalogue::open_or_create(shelf.path("db"), &Engine::default());
    assert!(matches!(reopened, Err(Error::Damaged { .. })));
    assert_eq!(fs::read_dir(shelf.path("db/segments")).unwrap().count(), 1);
}
