//! Flipped bytes and truncated files: each is detected or harmless, and a repair keeps all that is
//! left.

use std::fs;
use std::path::{Path, PathBuf};

use earmark_core::check::{Harm, check, repair};
use earmark_core::{
    Catalogue, Effort, Engine, EngineOptions, Excerpt, Fingerprint, NewTrack, Search, Store, Tags,
    Track, TrackId,
};
use earmark_synth::music;

use crate::sharing::tamper;
use crate::shelf::{Shelf, audio};

const MANIFEST: &str = "earmark.sqlite";
const SEGMENT: &str = "segments/00000001.seg";
const TRACKS: usize = 3;
/// The header and the track table.
const SEGMENT_HEAD: usize = 88 + 32 * TRACKS;

/// A small catalogue in memory, to be laid out again and again with one file changed.
struct Specimen {
    files: [(&'static str, Vec<u8>); 2],
    contents: Vec<(Track, Fingerprint)>,
    clips: Vec<Excerpt>,
    folder: tempfile::TempDir,
}

fn contents(folder: &Path) -> earmark_core::Result<Vec<(Track, Fingerprint)>> {
    let catalogue = Catalogue::open(folder)?;
    let whole = |track: Track| catalogue.fingerprint(track.id).map(|print| (track, print));
    catalogue.tracks().map(|track| whole(track?)).collect()
}

impl Specimen {
    fn new() -> Self {
        let Shelf { catalogue, folder } = Shelf::with_pieces(TRACKS as u64, 2.0);
        drop(catalogue);
        let source = folder.path().join("db");
        let clip = |seed| {
            let query =
                earmark_core::portable::Query::new(&Engine::default(), audio(&music(seed, 2.0)));
            query.unwrap().into_excerpt().unwrap()
        };
        Self {
            files: [MANIFEST, SEGMENT].map(|name| (name, fs::read(source.join(name)).unwrap())),
            contents: contents(&source).unwrap(),
            clips: (1..=TRACKS as u64).map(clip).collect(),
            // Thousands of syncs cost nothing in memory.
            folder: tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap(),
        }
    }

    fn bytes(&self, name: &str) -> &[u8] {
        &self.files.iter().find(|file| file.0 == name).unwrap().1
    }

    fn with(&self, changed: &str, change: impl Fn(&mut Vec<u8>)) -> PathBuf {
        let folder = self.folder.path().join("db");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(folder.join("segments")).unwrap();
        for (name, mut bytes) in self.files.clone() {
            if name == changed {
                change(&mut bytes);
            }
            fs::write(folder.join(name), bytes).unwrap();
        }
        if let Ok(catalogue) = Catalogue::open(&folder) {
            // It may fail or miss, but not panic.
            let _ = catalogue.search(&self.clips[0], Effort::Fast);
        }
        folder
    }

    /// Repairs, and returns how many tracks lost their metadata and how many their fingerprint.
    #[track_caller]
    fn repair(&self, folder: &Path, case: &str) -> [usize; 2] {
        let report = repair(folder).unwrap_or_else(|error| panic!("{case}: {error}"));
        assert_eq!(check(folder).unwrap().faults, [], "{case}");
        let harm = |id| report.tracks.iter().find(|one| one.track.id == id).map(|one| one.harm);
        let (now, catalogue) = (contents(folder).unwrap(), Catalogue::open(folder).unwrap());
        for (before, clip) in self.contents.iter().zip(&self.clips) {
            let (id, found) = (before.0.id, catalogue.search(clip, Effort::Fast).unwrap());
            let is_found = found.first().is_some_and(|best| best.track.id == id);
            assert_eq!(is_found, harm(id) != Some(Harm::Fingerprint), "{case}: {report:?}");
            assert!(
                now.contains(before) || !matches!(harm(id), None | Some(Harm::Index)),
                "{case}"
            );
        }
        [Harm::Metadata, Harm::Fingerprint]
            .map(|kind| report.tracks.iter().filter(|one| one.harm == kind).count())
    }
}

#[test]
fn every_flipped_byte_of_a_segment_is_detected_and_loses_at_most_its_own_track() {
    let (specimen, mut rng) = (Specimen::new(), fastrand::Rng::with_seed(1));
    let segment = specimen.bytes(SEGMENT);
    let fingerprint_bytes = u64::from_le_bytes(segment[40..48].try_into().unwrap()) as usize;
    for at in 0..segment.len() {
        let mask = rng.u8(1..);
        let (folder, case) =
            (specimen.with(SEGMENT, |bytes| bytes[at] ^= mask), format!("byte {at}"));
        let is_in_fingerprint = at >= segment.len() - fingerprint_bytes;
        let report = check(&folder).unwrap();
        assert_eq!(report.tracks.len(), if is_in_fingerprint { 1 } else { TRACKS }, "{case}");
        if at < SEGMENT_HEAD || at % 16 == 0 {
            assert_eq!(specimen.repair(&folder, &case), [0, is_in_fingerprint.into()], "{case}");
        }
    }
}

#[test]
fn every_flipped_byte_of_the_manifest_is_detected_or_changes_nothing() {
    let (specimen, mut rng) = (Specimen::new(), fastrand::Rng::with_seed(1));
    let (manifest, mut found) = (specimen.bytes(MANIFEST), 0);
    // The rest is the free space of pages.
    let is_in_use = |&at: &usize| at % 4096 < 16 || manifest[at.saturating_sub(4)..=at] != [0; 5];
    for at in (0..manifest.len()).filter(is_in_use) {
        let mask = rng.u8(1..);
        let folder = specimen.with(MANIFEST, |bytes| bytes[at] ^= mask);
        let case = format!("byte {at} ^ {mask}");
        match check(&folder) {
            Ok(report) if report.faults.is_empty() => {
                assert!(contents(&folder).unwrap() == specimen.contents, "{case}");
            }
            Ok(_) => {
                found += 1;
                // Only the second page names the engine.
                if at / 4096 != 1 && (at < 100 || at % 4096 < 16 || at % 4 == 0) {
                    assert_eq!(specimen.repair(&folder, &case)[1], 0, "{case}");
                }
            }
            Err(error) => assert!((60..64).contains(&at), "{case}: {error}"),
        }
    }
    assert!(found > 1000, "{found}");
}

#[test]
fn a_truncated_or_missing_file_is_detected_and_its_readable_tracks_are_kept() {
    let specimen = Specimen::new();
    let [manifest, segment] = [MANIFEST, SEGMENT].map(|name| specimen.bytes(name).len());
    for (name, length, lost) in [
        (SEGMENT, segment - 1, 1),
        (SEGMENT, SEGMENT_HEAD, TRACKS),
        (SEGMENT, 0, TRACKS),
        (MANIFEST, manifest - 1, 0),
        (MANIFEST, manifest - 4096, 0),
        (MANIFEST, 2 * 4096, 0),
    ] {
        let (folder, case) =
            (specimen.with(name, |bytes| bytes.truncate(length)), format!("{name} {length}"));
        assert_eq!(check(&folder).unwrap().faults[0].path, folder.join(name), "{case}");
        assert_eq!(specimen.repair(&folder, &case)[1], lost, "{case}");
    }
    let folder = specimen.with(MANIFEST, Vec::clear);
    assert!(repair(&folder).unwrap_err().to_string().contains("backup"));
    assert!(folder.join(SEGMENT).exists());
    let folder = specimen.with(SEGMENT, |_| ());
    fs::remove_file(folder.join(SEGMENT)).unwrap();
    assert_eq!(specimen.repair(&folder, "no segment"), [0, TRACKS]);
}

#[test]
fn a_writer_does_not_delete_a_segment_that_the_manifest_has_lost() {
    let shelf = Shelf::with_pieces(1, 4.0);
    tamper(&shelf, "DELETE FROM segments");
    shelf.store("second", &music(2, 4.0));
    assert_eq!(repair(shelf.path("db")).unwrap().faults.len(), 1);
    assert_eq!(shelf.best_id(&music(1, 4.0)), Some(TrackId(1)));
}

#[test]
fn a_repair_works_out_a_damaged_length_with_every_engine() {
    let engines = Engine::names().map(|name| Engine::new(name, &EngineOptions::new()).unwrap());
    for engine in engines.flat_map(|engine| engine.all_versions()) {
        let folder = tempfile::tempdir().unwrap();
        let fingerprint = engine.fingerprint(audio(&music(1, 40.3))).unwrap();
        let length = fingerprint.duration();
        let track = NewTrack::new("song", fingerprint, Tags::new());
        Catalogue::open_or_create(&folder, &engine).unwrap().store(&[track]).unwrap();
        let length_after = |damage: &str| {
            let manifest = rusqlite::Connection::open(folder.path().join(MANIFEST)).unwrap();
            manifest.execute_batch(damage).unwrap();
            drop(manifest);
            repair(&folder).unwrap();
            Catalogue::open(&folder).unwrap().track(TrackId(1)).unwrap().duration
        };
        assert_eq!(length_after("UPDATE tracks SET duration = 2 * duration"), length, "{engine:#}");
        let estimate = length_after("DELETE FROM tracks");
        // One of these counts time in steps of 10 s, and the other in quads.
        let tolerance = if ["dupraz", "quad"].contains(&engine.name()) { 8.0 } else { 2.0 };
        assert!((estimate - length).abs() < tolerance, "{engine:#}: {estimate}");
    }
}
