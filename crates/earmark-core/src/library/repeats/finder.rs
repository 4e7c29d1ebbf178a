//! Repeats in recordings of which only the fingerprints are kept.

use std::ops::Range;
use std::path::PathBuf;

use earmark_fingerprint::unstable::engine::{StoredPeak, peaks};

use super::stages::{self, RecordingKind};
use super::timeline::PeakTimeline;
use super::{RepeatOptions, RepeatedItem, links, select_and_sort};
use crate::{Engine, Error, Fingerprint, Result};

/// Like [`super::repeats`], for unbroken audio whose fingerprints are at hand, such as a station's
/// air. That has no episodes, so an item's kind is `Advert` or `Unknown`.
///
/// ```
/// use earmark_core::library::{FingerprintPiece, RepeatFinder, RepeatOptions};
/// use earmark_core::{Audio, Engine};
///
/// let mut finder = RepeatFinder::default();
/// for seed in 1..3 {
///     let air = earmark_synth::talk(seed, 4.0).then(&earmark_synth::music(1, 6.0));
///     let audio = Audio::from_samples("air", air.samples, air.rate)?;
///     let piece = FingerprintPiece::new(Engine::default().fingerprint(audio)?, 0.0);
///     finder.add(format!("day {seed}"), 10.0, &[piece])?;
/// }
/// let items = finder.find(&RepeatOptions::default())?;
/// assert_eq!(items[0].occurrences[1].recording, 1);
/// # Ok::<(), earmark_core::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct RepeatFinder {
    timeline: PeakTimeline,
}

/// The fingerprint of a recording, or of some of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FingerprintPiece {
    /// It must be made by the engine `constellation`.
    pub fingerprint: Fingerprint,
    /// Where it starts, in seconds of the recording.
    pub start: f64,
    /// The seconds of the recording in which to search it. At first, that is all of the piece.
    pub searched: Vec<Range<f64>>,
}

impl FingerprintPiece {
    /// A piece that starts at `start` seconds.
    pub fn new(fingerprint: Fingerprint, start: f64) -> Self {
        let all = start..start + fingerprint.duration();
        Self { fingerprint, start, searched: vec![all] }
    }
}

impl RepeatFinder {
    /// Adds a recording of `duration` seconds. Its `pieces` are in time order. Where two hold the
    /// same seconds, the first one counts. Its occurrences get `name` as their path.
    ///
    /// # Errors
    /// `Error::Invalid` if another engine made a piece or `duration` is no length, and
    /// `Error::Limit` if the recordings last more than 4,500 hours.
    pub fn add(
        &mut self,
        name: impl Into<PathBuf>,
        duration: f64,
        pieces: &[FingerprintPiece],
    ) -> Result<()> {
        let name = name.into();
        if duration.is_nan() || duration < 0.0 {
            return Err(Error::invalid(name.display(), "its duration is not a number of seconds"));
        }
        let mut kept = Vec::<StoredPeak>::new();
        for piece in pieces {
            if piece.fingerprint.engine.name() != Engine::default().name() {
                let cause = "finding repeats needs fingerprints of the engine constellation";
                return Err(Error::invalid(name.display(), cause));
            }
            let new = kept.last().map_or(0.0, |peak| peak.time)..duration;
            let is_searched = |time: f64| piece.searched.iter().any(|span| span.contains(&time));
            let moved = |peak: StoredPeak| StoredPeak { time: piece.start + peak.time, ..peak };
            let peaks = peaks(&piece.fingerprint).into_iter().map(moved);
            kept.extend(peaks.filter(|peak| new.contains(&peak.time) && is_searched(peak.time)));
        }
        self.timeline.push(name, duration, &kept)
    }

    /// The items, those with the most occurrences first. It uses no cache.
    ///
    /// # Errors
    /// Only if it is cancelled.
    pub fn find(&self, options: &RepeatOptions) -> Result<Vec<RepeatedItem>> {
        let links = links(&self.timeline, None, &|_| ())?;
        let mut items = stages::items(&self.timeline, &links, RecordingKind::Air);
        select_and_sort(&mut items, options);
        Ok(items)
    }
}
