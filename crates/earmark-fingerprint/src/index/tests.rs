use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::*;

type PlainIndex = Vec<(TrackId, Vec<u8>, Vec<IndexEntry>)>;

fn keys(key_bits: u32) -> KeyFormat {
    // The version decides the layout, so half of the cases get each.
    KeyFormat { engine_version: 1 + key_bits % 2, key_bits }
}

fn open(bytes: Vec<u8>) -> crate::Result<Segment> {
    Segment::new(Path::new("segment"), Box::new(bytes))
}

/// Half of the keys crowd into one corner, as they do in music.
fn random_tracks(
    rng: &mut Rng,
    ids: std::ops::Range<u64>,
    key_bits: u32,
    length: u32,
) -> PlainIndex {
    ids.map(|id| {
        let entries = (0..rng.usize(..3000)).map(|_| IndexEntry {
            key: if rng.bool() { rng.u32(..200) } else { rng.u32(..1 << key_bits) },
            detail: rng.u8(..),
            position: rng.u32(..length),
        });
        (TrackId(id), vec![id as u8; id as usize], entries.collect())
    })
    .collect()
}

fn write(key_bits: u32, model: &PlainIndex) -> Arc<Segment> {
    let tracks: Vec<_> = (model.iter())
        .map(|(id, fingerprint, entries)| IndexedTrack { id: *id, fingerprint, entries })
        .collect();
    let mut file = Cursor::new(Vec::new());
    write_new(&mut file, keys(key_bits), &tracks, <[_]>::sort_unstable).unwrap();
    Arc::new(open(file.into_inner()).unwrap())
}

#[test]
fn a_scan_finds_what_a_plain_search_finds() {
    let mut rng = Rng::with_seed(1);
    for (key_bits, length) in [(8, 10), (9, 10), (20, 100_000), (27, 500), (28, 1 << 22)] {
        let model = random_tracks(&mut rng, 1..12, key_bits, length);
        let segment = write(key_bits, &model);
        let mut total = 0;
        for _ in 0..200 {
            let first = if rng.bool() { rng.u32(..200) } else { rng.u32(..1 << key_bits) };
            let reach = 1 << rng.u32(..key_bits);
            let last = (first + rng.u32(..reach)).min((1 << key_bits) - 1);
            let high = rng.u8(..2)..=rng.u8(2..4);
            let low = rng.u8(..4)..=rng.u8(4..8);
            let filter = DetailFilter::ANY.with(0, 0xc0, high.clone()).with(3, 0x0e, low.clone());

            let mut found = Vec::new();
            segment.scan(&[Probe { first, last, filter }], |_, hit| {
                let track = segment.track_at(hit.position).unwrap();
                found.push((track.id, hit.key, hit.position - track.start, hit.detail));
            });
            let mut expected: Vec<_> = (model.iter())
                .flat_map(|(id, _, all)| all.iter().map(|e| (*id, e.key, e.position, e.detail)))
                .filter(|(_, key, _, _)| (first..=last).contains(key))
                .filter(|(.., d)| high.contains(&(d >> 6)) && low.contains(&(d >> 1 & 7)))
                .collect();
            found.sort_unstable();
            expected.sort_unstable();
            assert_eq!(found, expected);
            total += found.len();
        }
        assert!(total > 1000);
    }
}

#[test]
fn a_merge_writes_the_file_that_its_kept_tracks_would_make() {
    let mut rng = Rng::with_seed(2);
    let parts = [1..30, 30..31, 31..40, 40..60].map(|ids| random_tracks(&mut rng, ids, 27, 9000));
    let inputs: Vec<_> = parts.iter().map(|part| write(27, part)).collect();
    let removed = TrackSet::from_iter([1, 7, 8, 30, 59].map(TrackId));
    let mut merged = Cursor::new(Vec::new());

    merge(&mut merged, keys(27), &inputs, &removed).unwrap();

    let kept = parts.into_iter().flatten().filter(|(id, ..)| !removed.contains(id)).collect();
    assert!(merged.into_inner() == write(27, &kept).as_bytes());
}

#[test]
fn every_flipped_byte_is_noticed_and_none_breaks_a_scan() {
    for key_bits in [12, 13] {
        let mut rng = Rng::with_seed(3);
        let mut model = random_tracks(&mut rng, 1..4, key_bits, 100);
        model.iter_mut().for_each(|(.., entries)| entries.truncate(40));
        let segment = write(key_bits, &model);
        segment.check().unwrap();
        let intact = segment.as_bytes().to_vec();

        for at in 0..intact.len() {
            let mut bytes = intact.clone();
            bytes[at] ^= 0x81;
            let Ok(segment) = open(bytes) else { continue };
            assert!(segment.check().is_err(), "byte {at}");
            segment.scan(&[Probe { first: 3, last: 4000, filter: DetailFilter::ANY }], |_, hit| {
                segment.track_at(hit.position);
            });
        }
    }
}

#[test]
fn a_merged_segment_may_hold_more_positions_than_a_new_one() {
    const LAST: u32 = MAX_POSITIONS as u32 - 1;
    let entries =
        |id| [0, LAST].map(|position| IndexEntry { key: id as u32 % 3, detail: 7, position });
    let input = |id| write(9, &vec![(TrackId(id), vec![1], entries(id).to_vec())]);
    assert_eq!([8, 9].map(|bits| keys(bits).max_merged_positions() / MAX_POSITIONS), [1, 8]);
    let mut merged = Cursor::new(Vec::new());

    merge(&mut merged, keys(9), &Vec::from_iter((1..=8).map(input)), &TrackSet::default()).unwrap();

    let segment = open(merged.into_inner()).unwrap();
    let mut found = Vec::new();
    segment.scan(&[Probe { first: 2, last: 2, filter: DetailFilter::ANY }], |_, hit| {
        let track = segment.track_at(hit.position).unwrap();
        found.push((track.id.0, hit.position - track.start));
    });
    assert_eq!(found, [(2, 0), (2, LAST), (5, 0), (5, LAST), (8, 0), (8, LAST)]);
}
