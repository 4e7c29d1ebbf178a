//! Queries of many windows.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_core::{Audio, IdentifyOptions, Search, TrackId};
use earmark_synth::{music, silence, talk};

use crate::shelf::Shelf;

/// The seconds of an endless loop of piece 2 that are read before the answer.
fn seconds_read(live: bool) -> usize {
    let (shelf, piece) = (Shelf::with_pieces(3, 60.0), music(2, 60.0));
    let (rate, read) = (piece.rate, Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&read);
    let blocks = (0..3600).map(move |second| {
        counter.fetch_add(1, Ordering::Relaxed);
        piece.cut(f64::from(second % 60), 1.0).samples
    });
    let mut options = IdentifyOptions::default();
    options.live = live;

    let answer =
        shelf.catalogue.identify_with(Audio::from_blocks("loop", rate, blocks).unwrap(), &options);

    assert_eq!(answer.unwrap().matches[0].track.id, TrackId(2));
    read.load(Ordering::Relaxed)
}

#[test]
fn an_hour_is_read_only_until_there_is_a_confident_match() {
    assert!(seconds_read(false) <= 16);
    assert!(seconds_read(true) <= 3);
}

#[test]
fn a_track_deep_in_a_query_has_the_offset_of_the_querys_start() {
    let shelf = Shelf::with_pieces(3, 90.0);
    let lead_in = talk(1, 60.0).then(&silence(45.0)).then(&music(50, 98.0));
    for speed in [1.0, 1.037] {
        let matches = shelf.matches(&lead_in.then(&music(3, 90.0).speed(speed)));
        assert_eq!(matches.len(), 1);
        assert_eq!(matches[0].track.id, TrackId(3));
        assert!((matches[0].offset + 203.0 * speed).abs() < 0.1, "{}", matches[0].offset);
    }
}

#[test]
fn of_two_versions_that_diverge_late_the_right_one_comes_first() {
    let shelf = Shelf::empty();
    let version = |seed| music(1, 70.0).then(&music(seed, 10.0));
    let ids = [2, 3].map(|seed| shelf.store("version", &version(seed)));
    for (seed, id) in [2, 3].into_iter().zip(ids) {
        assert_eq!(shelf.best_id(&version(seed).with_noise(1, 20.0)), Some(id));
    }
}
