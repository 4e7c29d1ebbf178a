//! The truth about one airing of a planted item.

use std::ops::Range;
use std::path::{Path, PathBuf};

use earmark_core::library::Occurrence;
use earmark_synth::Sound;
use serde::{Deserialize, Serialize};

/// An occurrence that shares this many seconds with an airing claims it.
const MIN_OVERLAP_SECONDS: f64 = 1.5;
/// An item is silent in a window of this length that is 20 dB below its mean.
const WINDOW_SECONDS: f64 = 0.05;
const SILENT_POWER_SHARE: f32 = 0.01;

#[derive(Serialize, Deserialize)]
pub struct PlantedAiring {
    pub item: usize,
    pub path: PathBuf,
    pub start: f64,
    pub end: f64,
    /// Without the silence at its ends. An item that is cut out of speech may start in a pause.
    pub audible: Range<f64>,
}

impl PlantedAiring {
    /// `clean` is the item before any change of speed, and without talk.
    pub fn new(item: usize, path: &Path, span: Range<f64>, clean: &Sound) -> Self {
        let window = (WINDOW_SECONDS * f64::from(clean.rate)) as usize;
        let powers: Vec<_> = clean.samples.chunks(window).map(power).collect();
        let silent = SILENT_POWER_SHARE * power(&clean.samples);
        let first = powers.iter().position(|&it| it > silent).unwrap_or(0);
        let last = powers.iter().rposition(|&it| it > silent).unwrap_or(first);
        let time = |windows: usize| {
            span.start + (span.end - span.start) * windows as f64 / powers.len() as f64
        };
        let audible = time(first)..time(last + 1);
        Self { item, path: path.to_owned(), start: span.start, end: span.end, audible }
    }

    pub fn is_claimed_by(&self, occurrence: &Occurrence) -> bool {
        let overlap = occurrence.end.min(self.end) - occurrence.start.max(self.start);
        occurrence.path.file_name() == self.path.file_name() && overlap >= MIN_OVERLAP_SECONDS
    }

    /// How far the worse edge of `occurrence` is from where the item was planted.
    pub fn edge_error(&self, occurrence: &Occurrence) -> f64 {
        (occurrence.start - self.start).abs().max((occurrence.end - self.end).abs())
    }

    /// The same, if an edge may be anywhere in the silence at the item's end.
    pub fn audible_edge_error(&self, occurrence: &Occurrence) -> f64 {
        let start = (self.start - occurrence.start).max(occurrence.start - self.audible.start);
        let end = (self.audible.end - occurrence.end).max(occurrence.end - self.end);
        start.max(end).max(0.0)
    }
}

fn power(samples: &[f32]) -> f32 {
    samples.iter().map(|it| it * it).sum::<f32>() / samples.len() as f32
}
