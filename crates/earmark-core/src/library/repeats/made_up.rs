//! Peaks, links and segments for tests, which are made without any audio.

use std::ops::Range;

use earmark_fingerprint::unstable::engine::StoredPeak;

use super::item::{ItemKind, Occurrence, RepeatedItem};
use super::link::Link;
use super::segments::{SegmentCopy, Segments};
use super::timeline::{PeakTimeline, TICKS_PER_SECOND, TimelineRecording};

/// As in a fingerprint.
const PEAKS_PER_SECOND: f64 = 40.0;
/// Recording `n` starts at `n` times this.
const RECORDING_STEP_SECONDS: f64 = 1000.0;

#[derive(Clone, Default)]
pub(super) struct MadeUpAudio {
    pub peaks: Vec<StoredPeak>,
    pub seconds: f64,
}

/// Peaks at any pitch, from 0 to 2 nepers strong. With one seed, a shorter one starts a longer one.
pub(super) fn speech(seed: u64, seconds: f64) -> MadeUpAudio {
    let mut rng = fastrand::Rng::with_seed(seed);
    let peak = |number| StoredPeak {
        time: (number as f64 + rng.f64()) / PEAKS_PER_SECOND,
        cents: 2000.0 + 4000.0 * rng.f32(),
        strength: 2.0 * rng.f32(),
        rank: 0,
    };
    MadeUpAudio { peaks: (0..(seconds * PEAKS_PER_SECOND) as usize).map(peak).collect(), seconds }
}

/// Peaks on 40 notes, which all music of one `key`, from 0 to 2, shares.
pub(super) fn music(key: u8, seed: u64, seconds: f64) -> MadeUpAudio {
    speech(seed, seconds).with(|_, peak| {
        peak.cents = (peak.cents / 100.0).floor() * 100.0 + 33.0 * f32::from(key);
    })
}

/// Ten tones that never change.
pub(super) fn hum(seconds: f64) -> MadeUpAudio {
    speech(0, seconds).with(|number, peak| {
        peak.cents = 2000.0 + 400.0 * (number % 10) as f32;
        peak.strength = 0.0;
    })
}

pub(super) fn silence(seconds: f64) -> MadeUpAudio {
    MadeUpAudio { peaks: Vec::new(), seconds }
}

pub(super) fn in_turn(parts: &[&MadeUpAudio]) -> MadeUpAudio {
    let mut all = MadeUpAudio::default();
    for part in parts {
        let start = all.seconds;
        all.peaks.extend(part.peaks.iter().map(|it| StoredPeak { time: start + it.time, ..*it }));
        all.seconds += part.seconds;
    }
    all
}

impl MadeUpAudio {
    /// Lets `change` change each peak, given its number.
    pub fn with(&self, change: impl Fn(usize, &mut StoredPeak)) -> Self {
        let mut changed = self.clone();
        changed.peaks.iter_mut().enumerate().for_each(|(number, peak)| change(number, peak));
        changed
    }

    /// Keeps one peak in `step`, and has the peaks of `other` in place of the rest.
    pub fn under(&self, other: &Self, step: usize) -> Self {
        self.with(|number, peak| {
            if number % step != 0 {
                *peak = other.peaks[number];
            }
        })
    }
}

/// Recordings that start at 0 s, 1,000 s and so on, and are called `0`, `1` and so on.
pub(super) fn timeline(recordings: &[&MadeUpAudio]) -> PeakTimeline {
    let mut all = PeakTimeline::default();
    for (number, audio) in recordings.iter().enumerate() {
        let mut one = PeakTimeline::default();
        one.push(number.to_string().into(), audio.seconds, &audio.peaks).unwrap();
        let recording = one.recordings.remove(0);
        let start = RECORDING_STEP_SECONDS * number as f64;
        for mut peak in one.peaks {
            peak.tick += (start * TICKS_PER_SECOND) as u32;
            peak.tick -= (recording.span.start * TICKS_PER_SECOND) as u32;
            all.peaks.push(peak);
        }
        all.recordings.push(TimelineRecording { span: start..start + audio.seconds, ..recording });
    }
    all
}

/// So many silent recordings of this length.
pub(super) fn silent_timeline(count: usize, seconds: f64) -> PeakTimeline {
    timeline(&vec![&silence(seconds); count])
}

/// An exact link between `seconds` at `from` and at `to`.
pub(super) fn link(from: f64, to: f64, seconds: f64) -> Link {
    let from = from..from + seconds;
    Link { from, to: to..to + seconds, shift: 0.0, share: 1.0, best_share: 1.0 }
}

/// Segments, each by its length and the starts of its copies.
pub(super) fn segments(all: &[(f64, &[f64])]) -> Segments {
    let copies = |(segment, &(seconds, starts)): (usize, &(f64, &[f64]))| {
        let copy = |&start: &f64| SegmentCopy { segment, span: start..start + seconds, shift: 0.0 };
        starts.iter().map(copy).collect()
    };
    Segments::new(all.iter().enumerate().map(copies).collect())
}

pub(super) fn occurrence(recording: usize, span: Range<f64>) -> Occurrence {
    Occurrence {
        path: recording.to_string().into(),
        start: span.start,
        end: span.end,
        partial: false,
        offset: 0.0,
        speed: 1.0,
        buried: false,
        buried_parts: Vec::new(),
        original: false,
        copy: false,
        recording,
    }
}

pub(super) fn item(occurrences: Vec<Occurrence>) -> RepeatedItem {
    let duration = occurrences[0].end - occurrences[0].start;
    RepeatedItem { duration, kind: ItemKind::Unknown, occurrences, cleanest: 0, track: None }
}

/// In whole seconds.
pub(super) fn rounded(span: &Range<f64>) -> Range<i32> {
    span.start.round() as i32..span.end.round() as i32
}
