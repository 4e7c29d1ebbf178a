//! From version 1 of the default engine to the newest.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};

use earmark_core::check::{check, repair};
use earmark_core::monitor::{Event, Monitor, MonitorOptions};
use earmark_core::{
    AddEvent, Catalogue, Effort, Engine, EngineOptions, NewTrack, Outcome, Search, Store, Tags,
    Track, TrackId, UpgradeEvent, UpgradeOptions, UpgradeReport, portable,
};
use earmark_synth::{Sound, music};

use crate::shelf::{Shelf, audio};

fn first_version() -> Engine {
    Engine::with_version("constellation", 1, &EngineOptions::new()).unwrap()
}

fn song(seed: u64) -> Sound {
    music(seed, 12.0)
}

fn record(shelf: &Shelf, seed: u64) -> std::path::PathBuf {
    let path = shelf.path(&format!("{seed}.wav"));
    song(seed).write_wav(&path).unwrap();
    path
}

/// A version 1 catalogue in which a song's seed is its id.
fn old_shelf(songs: u64) -> Shelf {
    let folder = tempfile::tempdir().unwrap();
    let catalogue = Catalogue::open_or_create(folder.path().join("db"), &first_version()).unwrap();
    let shelf = Shelf { catalogue, folder };
    shelf.catalogue.add((1..=songs).map(|seed| record(&shelf, seed))).unwrap();
    shelf
}

/// Upgrades through a handle of its own, as another process would.
fn upgrade(shelf: &Shelf, drop_missing: bool, progress: impl FnMut(UpgradeEvent)) -> UpgradeReport {
    let mut options = UpgradeOptions::default();
    options.drop_missing = drop_missing;
    Catalogue::open(shelf.path("db")).unwrap().upgrade(&options, progress).unwrap()
}

fn tracks(shelf: &Shelf) -> Vec<Track> {
    shelf.catalogue.tracks().map(Result::unwrap).collect()
}

fn ids<T>(tracks: &[(Track, T)]) -> Vec<u64> {
    tracks.iter().map(|(track, _)| track.id.0).collect()
}

#[track_caller]
fn assert_upgraded(shelf: &Shelf, seeds: &[u64]) {
    assert_eq!(*shelf.catalogue.engine(), Engine::default());
    assert_eq!(check(shelf.path("db")).unwrap().faults, []);
    assert_eq!(tracks(shelf).iter().map(|track| track.id.0).collect::<Vec<_>>(), seeds);
    for &seed in seeds {
        assert_eq!(shelf.best_id(&song(seed).cut(3.0, 5.0)), Some(TrackId(seed)));
    }
    let segments = shelf.catalogue.info().unwrap().segments;
    assert_eq!(shelf.path("db/segments").read_dir().unwrap().count(), segments);
    assert!(!shelf.path("db/earmark.upgrade").exists());
}

#[test]
fn an_upgrade_keeps_ids_and_edits_and_gives_the_fingerprints_of_a_new_catalogue() {
    let shelf = old_shelf(3);
    shelf.catalogue.remove(&[TrackId(1)]).unwrap();
    shelf.catalogue.edit(TrackId(2), &Tags::from([("isrc".into(), "X".into())])).unwrap();
    // Other bytes with the same samples, as after tagging.
    let tagged = [song(3).wav_bytes(), b"junk\0\0\0\0".to_vec()].concat();
    fs::write(shelf.path("3.wav"), tagged).unwrap();
    let before = tracks(&shelf);
    let reopened = Catalogue::open_or_create(shelf.path("db"), &Engine::default()).unwrap();
    assert_eq!(reopened.engine().version(), 1);

    let report = upgrade(&shelf, false, drop);

    assert_eq!((report.from_version, report.upgraded), (1, 2));
    assert_upgraded(&shelf, &[2, 3]);
    assert_eq!(tracks(&shelf), before);
    let fresh =
        Engine::default().fingerprint(earmark_core::Audio::open(shelf.path("2.wav")).unwrap());
    assert_eq!(shelf.catalogue.fingerprint(TrackId(2)).unwrap(), fresh.unwrap());
    let again = shelf.catalogue.add([record(&shelf, 4), shelf.path("3.wav")]).unwrap();
    assert!(matches!(again[1].outcome, Ok(Outcome::Unchanged(_))), "{again:?}");
    assert_upgraded(&shelf, &[2, 3, 4]);
    assert_eq!(upgrade(&shelf, false, drop).upgraded, 0);
}

#[test]
fn missing_or_changed_audio_is_named_and_stops_the_upgrade_unless_it_is_dropped() {
    let shelf = old_shelf(4);
    fs::copy(shelf.path("4.wav"), shelf.path("copy.wav")).unwrap();
    shelf.catalogue.add([shelf.path("copy.wav")]).unwrap();
    ["1.wav", "4.wav"].iter().for_each(|name| fs::remove_file(shelf.path(name)).unwrap());
    song(2).cut(0.0, 11.0).then(&music(9, 1.0)).write_wav(shelf.path("2.wav")).unwrap();
    let before = tracks(&shelf);

    let report = upgrade(&shelf, false, drop);
    assert_eq!((ids(&report.missing), report.to_version), (vec![1, 2], 1));
    assert_eq!((tracks(&shelf), shelf.best_id(&song(1))), (before, Some(TrackId(1))));
    assert!(!shelf.path("db/earmark.upgrade").exists());

    assert_eq!(ids(&upgrade(&shelf, true, drop).missing), [1, 2]);
    assert_upgraded(&shelf, &[3, 4]);
}

#[test]
fn other_audio_with_the_same_size_and_time_is_not_mistaken_for_the_track() {
    let shelf = old_shelf(1);
    let modified = shelf.path("1.wav").metadata().unwrap().modified().unwrap();
    song(2).write_wav(shelf.path("1.wav")).unwrap();
    let file = fs::File::options().write(true).open(shelf.path("1.wav")).unwrap();
    file.set_modified(modified).unwrap();
    assert_eq!(ids(&upgrade(&shelf, false, drop).missing), [1]);
}

#[cfg(unix)]
#[test]
fn a_track_whose_file_cannot_be_read_is_never_dropped() {
    let shelf = old_shelf(1);
    fs::remove_file(shelf.path("1.wav")).unwrap();
    std::os::unix::fs::symlink("1.wav", shelf.path("1.wav")).unwrap();
    let report = upgrade(&shelf, true, drop);
    assert_eq!((ids(&report.unreadable), report.to_version), (vec![1], 1));
}

#[test]
fn an_interrupted_upgrade_reads_only_what_it_had_not_finished() {
    let shelf = old_shelf(3);
    let crash = |event| assert!(!matches!(event, UpgradeEvent::Indexing { done: 3, .. }));
    assert!(catch_unwind(AssertUnwindSafe(|| upgrade(&shelf, false, crash))).is_err());
    assert_eq!(
        (shelf.catalogue.engine().version(), shelf.best_id(&song(2))),
        (1, Some(TrackId(2)))
    );
    assert_eq!(repair(shelf.path("db")).unwrap().faults, []);
    let staged = fs::read(shelf.path("db/earmark.upgrade")).unwrap();
    fs::write(shelf.path("db/earmark.upgrade"), &staged[..staged.len() - 1]).unwrap();

    let mut read = 0;
    upgrade(&shelf, false, |event| read += u32::from(matches!(event, UpgradeEvent::Read(_))));

    assert_eq!(read, 1);
    assert_upgraded(&shelf, &[1, 2, 3]);
}

#[test]
fn changes_and_searches_during_an_upgrade_are_not_lost() {
    let (shelf, mut has_changed) = (old_shelf(2), false);
    upgrade(&shelf, false, |event| {
        if matches!(event, UpgradeEvent::Read(_)) && !std::mem::replace(&mut has_changed, true) {
            shelf.catalogue.add([record(&shelf, 3)]).unwrap();
            shelf.catalogue.remove(&[TrackId(1)]).unwrap();
            shelf.catalogue.edit(TrackId(2), &Tags::from([("title".into(), "T".into())])).unwrap();
        }
        assert_eq!(shelf.best_id(&song(2).cut(3.0, 5.0)), Some(TrackId(2)));
    });
    assert_upgraded(&shelf, &[2, 3]);
    assert_eq!(tracks(&shelf)[0].title.as_deref(), Some("T"));
}

#[test]
fn a_query_and_a_monitor_that_began_before_the_switch_get_their_answers() {
    let shelf = old_shelf(2);
    let engine = shelf.catalogue.engine().clone();
    let query = portable::Query::new(&engine, audio(&song(2).cut(3.0, 5.0))).unwrap();
    let mut monitor = Monitor::new(&shelf.catalogue, &MonitorOptions::default());

    upgrade(&shelf, false, drop);

    let excerpt = query.into_excerpt().unwrap();
    assert_eq!(shelf.catalogue.search(&excerpt, Effort::Fast).unwrap()[0].track.id, TrackId(2));
    let mut events = monitor.skip(4.0).unwrap();
    let mut samples = audio(&song(1)).at_rate(monitor.sample_rate()).unwrap();
    while let Some(block) = samples.next_block().unwrap() {
        events.extend(monitor.push(block).unwrap());
    }
    events.extend(monitor.finish().unwrap());
    let ended = |event| if let Event::Ended(play) = event { Some(play) } else { None };
    let play = events.into_iter().find_map(ended).unwrap();
    assert!(play.track.id == TrackId(1) && (play.start - 4.0).abs() < 0.3, "{play:?}");
    // A handle that never knew the old index must not answer "no match".
    assert!(Catalogue::open(shelf.path("db")).unwrap().search(&excerpt, Effort::Fast).is_err());
}

#[test]
fn old_fingerprints_are_rejected_after_the_switch_and_an_add_in_progress_reads_again() {
    let shelf = old_shelf(1);
    let old =
        NewTrack::new("old", first_version().fingerprint(audio(&song(3))).unwrap(), Tags::new());
    let files = [(record(&shelf, 2), Tags::new())];
    let mut outcomes = Vec::new();
    let report = |event: AddEvent<'_>| match event {
        AddEvent::Done(added) => outcomes.push(added.outcome),
        _ => drop(upgrade(&shelf, false, drop)),
    };
    shelf.catalogue.add_files(&files, report).unwrap();

    assert!(matches!(outcomes[..], [Ok(Outcome::New(_))]), "{outcomes:?}");
    assert!(shelf.catalogue.store(&[old]).unwrap()[0].is_err());
    assert_upgraded(&shelf, &[1, 2]);
}

#[test]
fn two_tracks_that_get_the_same_new_fingerprint_are_both_kept() {
    let shelf = old_shelf(2);
    // As if the decoder had changed, so that both files now give the same samples.
    let db = rusqlite::Connection::open(shelf.path("db/earmark.sqlite")).unwrap();
    fs::copy(shelf.path("1.wav"), shelf.path("2.wav")).unwrap();
    let sql = "SELECT path, size, modified, content FROM files WHERE track = 1";
    let row = |row: &rusqlite::Row<'_>| Ok((row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?));
    let (mut path, size, modified, content): (Vec<u8>, i64, i64, Vec<u8>) =
        db.query_row(sql, [], row).unwrap();
    let digit = path.len() - "1.wav".len();
    path[digit] = b'2';
    let blob = |bytes: &[u8]| [&(bytes.len() as u64).to_le_bytes(), bytes].concat();
    let numbers = [2, size, modified].map(i64::to_le_bytes).concat();
    let checksum = xxhash_rust::xxh3::xxh3_64(&[blob(&path), numbers, blob(&content)].concat());
    let values = (path, size, modified, content, checksum.cast_signed());
    db.execute("REPLACE INTO files VALUES (?, 2, ?, ?, ?, ?)", values).unwrap();

    assert_eq!(upgrade(&shelf, false, drop).upgraded, 2);
    assert_eq!((tracks(&shelf).len(), shelf.matches(&song(1)).len()), (2, 2));
    assert_eq!(check(shelf.path("db")).unwrap().faults, []);
}
