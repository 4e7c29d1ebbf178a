//! Whatever stops the migration of a stations' log, the log reads the same, and can be migrated again.

use std::path::Path;

use earmark_stations::{Filter, Log};
use earmark_synth::music;

use super::faults::{Injection, fail_calls};
use crate::kit::studio::{Studio, copy_folder};

/// A step of 1 takes a minute. This one is odd, so that it reaches both pages and their headers.
const PAGE_STEP: usize = 17;

/// Its plays, its gaps and the lengths of its air's fingerprints.
fn contents(folder: &Path) -> String {
    let log = Log::open(folder).unwrap();
    let all = Filter::default();
    let plays: Vec<_> = log.all_plays(&all).map(Result::unwrap).collect();
    let length = |air| log.fingerprint(air).unwrap().unwrap().duration();
    let air = log.air(&all).unwrap();
    let air: Vec<_> = air.iter().map(length).collect();
    assert_eq!((plays.len(), air.len()), (1, 5));
    format!("{plays:?} {:?} {air:?}", log.gaps(&all).unwrap())
}

fn format(folder: &Path) -> i64 {
    let db = rusqlite::Connection::open(folder.join("log.sqlite")).unwrap();
    let check: String = db.query_row("PRAGMA integrity_check", [], |row| row.get(0)).unwrap();
    assert_eq!(check, "ok");
    db.query_row("PRAGMA user_version", [], |row| row.get(0)).unwrap()
}

#[test]
#[ignore = "needs strace"]
fn the_migration_survives_a_kill_or_a_full_disk() {
    let studio = Studio::empty();
    studio.record("jingle.wav", &music(9, 2.0));
    studio.run(&["add", "jingle.wav"]).exits(0);
    let released = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stations/fixtures/log-1");
    let folder = studio.path("log");
    let reset = || copy_folder(&released, &folder);
    reset();
    let expected = contents(&folder);
    let mut formats_after_kills = Vec::new();
    // It finds no play, but notes that it has looked, and that is a write.
    let migrate = ["rescan", "--log=log"];
    fail_calls(&studio, &migrate, PAGE_STEP, reset, |faulty| {
        assert_eq!(contents(&folder), expected, "{faulty:?}");
        if faulty.injection == Injection::Kill {
            formats_after_kills.push(format(&folder));
        }
        Log::open(&folder).unwrap().apply(&[]).unwrap();
        assert_eq!(contents(&folder), expected, "{faulty:?}");
    });
    assert!(formats_after_kills.contains(&1) && formats_after_kills.contains(&2));
}
