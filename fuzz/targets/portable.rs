//! Any bytes as a portable fingerprint, and so as each engine's references and queries.

#![no_main]

use std::sync::LazyLock;

use earmark_core::portable::Portable;
use earmark_core::unstable::sharding;
use earmark_core::{Alignment, Catalogue, Effort, IdentifyOptions, Result, Search, TrackId};
use earmark_fuzz::{copy_of, fixtures};
use libfuzzer_sys::fuzz_target;

static CATALOGUES: LazyLock<Vec<(Catalogue, tempfile::TempDir)>> = LazyLock::new(|| {
    let copies = fixtures().map(|fixture| copy_of(&fixture, |_, _| ()).unwrap());
    copies.map(|copy| (Catalogue::open(&copy).unwrap(), copy)).collect()
});

fn take(bytes: &[u8]) -> Result<()> {
    let portable = Portable::from_bytes("input", bytes)?;
    if let Ok(reference) = portable.clone().into_reference() {
        return sharding::digest(portable.engine(), &reference).map(drop);
    }
    for (catalogue, _) in CATALOGUES.iter().filter(|(one, _)| one.engine() == portable.engine()) {
        let (query, mut options) = (portable.clone().into_query()?, IdentifyOptions::default());
        if let Some(excerpt) = query.clone().into_excerpt() {
            catalogue.verify(
                &excerpt,
                &[(TrackId(2), Alignment { offset: 5.0, tempo: 1.1, pitch: 1.0 })],
            )?;
        }
        options.effort = if bytes.len().is_multiple_of(8) { Effort::Normal } else { Effort::Fast };
        query.identify(catalogue, &options)?;
    }
    Ok(())
}

fuzz_target!(|bytes: &[u8]| {
    // With a valid checksum, which no mutation would find.
    let content = &bytes[..bytes.len().saturating_sub(8)];
    let _ = take(&[content, &xxhash_rust::xxh3::xxh3_64(content).to_le_bytes()].concat());
});
