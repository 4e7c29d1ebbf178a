//! Each engine's catalogue with bytes overwritten: searching, checking and repairing it.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;

use earmark_core::check::{check, repair};
use earmark_core::portable::{Portable, Query};
use earmark_core::{Catalogue, Effort, IdentifyOptions, Store};
use earmark_fuzz::{copy_of, fixtures};
use libfuzzer_sys::fuzz_target;

static FIXTURES: LazyLock<Vec<(Query, PathBuf)>> = LazyLock::new(|| {
    let query = |fixture: &PathBuf| Portable::open(fixture.join("query.emfp")).unwrap().unwrap();
    fixtures().map(|fixture| (query(&fixture).into_query().unwrap(), fixture)).collect()
});

// An engine, then edits of six bytes: a file and a direction, a place, a length and a value.
fuzz_target!(|bytes: &[u8]| {
    let Some((&engine, edits)) = bytes.split_first() else { return };
    let (query, fixture) = &FIXTURES[usize::from(engine) % FIXTURES.len()];
    let damage = |file, bytes: &mut Vec<u8>| {
        for &[which, low, middle, high, length, value] in edits.as_chunks().0 {
            let at = u32::from_le_bytes([low, middle, high, 0]) as usize % bytes.len();
            let at = if which & 0x80 == 0 { at } else { bytes.len() - 1 - at };
            if which.min(1) == file {
                bytes[at..]
                    .iter_mut()
                    .take(usize::from(length % 16) + 1)
                    .for_each(|byte| *byte = value);
            }
        }
    };
    let copy = copy_of(fixture, damage).unwrap();
    if let Ok(catalogue) = Catalogue::open(&copy) {
        let mut options = IdentifyOptions::default();
        options.effort = Effort::Fast;
        let _ = (query.clone().identify(&catalogue, &options), catalogue.tracks().count());
    }
    if repair(&copy).is_ok() {
        assert_eq!(check(&copy).unwrap().faults, []);
    }
});
