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
fn a_track_follows_its_file_when_other_audio_takes_the_old_name() {
    let shelf = Shelf::empty();
    record(&shelf, "a", 1);
    add(&shelf);
    rename(&shelf, "a", "z");
    record(&shelf, "a", 2);
    assert_eq!(add(&shelf), ["1 z", "2 a"]);
}

#[test]
fn a_track_moves_to_its_copy_when_its_file_is_deleted() {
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
fn link_loops_dead_links_and_the_catalogue_itself_are_skipped() {
    let shelf = Shelf::empty();
    record(&shelf, "a.wav", 1);
    std::os::unix::fs::symlink("..", shelf.path("music/up")).unwrap();
    std::os::unix::fs::symlink("gone.mp3", shelf.path("music/dead.mp3")).unwrap();
    add(&shelf);
    assert_eq!(add(&shelf), ["1 a.wav"]);
}

#[test]
fn segments_whose_manifest_is_lost_are_not_deleted() {
    let shelf = Shelf::with_pieces(1, 5.0);
    fs::remove_file(shelf.path("db/earmark.sqlite")).unwrap();
    let reopened = Catalogue::open_or_create(shelf.path("db"), &Engine::default());
    assert!(matches!(reopened, Err(Error::Damaged { .. })));
    assert_eq!(fs::read_dir(shelf.path("db/segments")).unwrap().count(), 1);
}

fn title(text: &str) -> Tags {
    Tags::from([("title".into(), text.into())])
}

/// Three titled tracks in the files `a`, `b` and `c`.
fn three_titled() -> Shelf {
    let shelf = Shelf::empty();
    (1..).zip(["a", "b", "c"]).for_each(|(seed, name)| record(&shelf, name, seed));
    add(&shelf);
    for id in 1..=3 {
        shelf.catalogue.edit(TrackId(id), &title(&id.to_string())).unwrap();
    }
    shelf
}

#[test]
fn renames_keep_ids_and_edits_in_whatever_order_separate_runs_add_the_files() {
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    // A swap, a rotation, and a shift into another folder.
    for names in [["c", "b", "a"], ["b", "c", "a"], ["sub/z", "a", "b"]] {
        for order in orders {
            let shelf = three_titled();
            fs::create_dir(shelf.path("music/sub")).unwrap();
            ["a", "b", "c"].iter().for_each(|name| rename(&shelf, name, &format!("{name}.old")));
            for (old, new) in ["a", "b", "c"].iter().zip(names) {
                rename(&shelf, &format!("{old}.old"), new);
            }
            let paths = names.map(|name| shelf.path("music").join(name));
            for place in order {
                let outcome = shelf.catalogue.add([&paths[place]]).unwrap().remove(0).outcome;
                // Until the track's old path is added too, its new file may look like a copy.
                let id = outcome.as_ref().ok().and_then(Outcome::track).map(|track| track.id.0);
                assert_eq!(
                    id,
                    Some(place as u64 + 1),
                    "{names:?} in the order {order:?}: {outcome:?}"
                );
            }
            let tracks: Vec<_> = shelf.catalogue.tracks().map(Result::unwrap).collect();
            assert_eq!(tracks.len(), 3);
            for ((track, id), path) in tracks.into_iter().zip(1..).zip(paths) {
                assert_eq!((track.id.0, track.title, track.path), (id, Some(id.to_string()), path));
            }
        }
    }
}

#[test]
fn a_new_file_does_not_take_the_edits_of_one_that_was_renamed_and_is_added_later() {
    let shelf = three_titled();
    rename(&shelf, "a", "z");
    record(&shelf, "a", 4);
    let outcome = shelf.catalogue.add([shelf.path("music/a")]).unwrap().remove(0).outcome;
    assert!(matches!(&outcome, Ok(Outcome::New(track)) if track.title.is_none()), "{outcome:?}");
    assert_eq!(add(&shelf), ["1 z", "2 b", "3 c", "4 a"]);
}

#[test]
fn a_file_that_is_renamed_and_rewritten_keeps_its_track_when_a_new_file_takes_its_name() {
    let shelf = three_titled();
    let bytes = [fs::read(shelf.path("music/a")).unwrap(), b"junk\0\0\0\0".to_vec()].concat();
    fs::write(shelf.path("music/z"), bytes).unwrap();
    record(&shelf, "a", 4);
    assert_eq!(add(&shelf), ["1 z", "2 b", "3 c", "4 a"]);
    assert_eq!(shelf.catalogue.track(TrackId(4)).unwrap().title, None);
}

#[test]
fn files_of_one_size_and_time_that_swap_names_are_told_apart() {
    let shelf = Shelf::empty();
    fs::create_dir(shelf.path("music")).unwrap();
    for (seed, name) in [(1, "music/a"), (2, "music/b")] {
        music(seed, 5.0).write_wav(shelf.path(name)).unwrap();
        let file = fs::File::options().write(true).open(shelf.path(name)).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    add(&shelf);
    for (from, to) in [("a", "c"), ("b", "a"), ("c", "b")] {
        rename(&shelf, from, to);
    }
    assert_eq!(add(&shelf), ["1 b", "2 a"]);
}

#[test]
fn a_file_that_is_overwritten_by_a_copy_of_another_loses_its_track() {
    let shelf = three_titled();
    fs::copy(shelf.path("music/b"), shelf.path("music/a")).unwrap();
    assert_eq!(add(&shelf), ["2 b", "3 c"]);
}

#[test]
fn a_file_is_its_own_best_match_among_close_copies() {
    let shelf = Shelf::empty();
    let paths = [1, 2, 3].map(|seed| {
        let path = shelf.path(&format!("{seed}.wav"));
        music(1, 15.0).with_noise(seed, 50.0).write_wav(&path).unwrap();
        path
    });
    shelf.catalogue.add(&paths).unwrap();
    for path in paths {
        let audio = earmark_core::Audio::open(&path).unwrap();
        let matches = earmark_core::Search::identify(&shelf.catalogue, audio).unwrap().matches;
        assert_eq!((matches.len(), &matches[0].track.path), (3, &path));
        assert!(matches.is_sorted_by(|a, b| a.score >= b.score));
    }
}
