//! Ranks peaks among their neighbours. A rank is local, so it depends neither on loudness nor on
//! where a clip starts.

use std::collections::VecDeque;
use std::ops::Range;

use multiversion::multiversion;

/// Strengths are compared in steps of 1/256, as 16-bit numbers that SIMD takes 16 at a time.
const STEPS_PER_STRENGTH: f32 = 256.0;
/// Neighbours are padded to a multiple of this, so that counting them has no scalar tail.
const LANES: usize = 64;
/// Peaks that are no longer needed are dropped this many at a time.
const SPENT: usize = 2048;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Peak {
    /// In quarters of a frame.
    pub quarter: u32,
    pub cents: f32,
    pub strength: f32,
    /// How many of its neighbours are stronger.
    pub rank: u8,
}

impl Peak {
    /// In frames.
    #[inline]
    pub fn time(&self) -> f32 {
        self.quarter as f32 * 0.25
    }
}

#[derive(Clone)]
pub(crate) struct Ranker {
    frame_reach: usize,
    height_reach: i16,
    /// Gives the height of a pitch in cents.
    height: fn(f32) -> f32,
    kept_below: u8,
    peaks: Vec<Peak>,
    /// Those of `peaks`, then padding that is weaker than any peak.
    heights: Vec<i16>,
    strengths: Vec<i16>,
    /// Where each frame within reach of the one being ranked starts in `peaks`.
    starts: VecDeque<usize>,
}

impl Ranker {
    /// Neighbours lie within both reaches, on a scale of pitch that `height` gives. Only peaks of a
    /// rank under `kept_below` are kept.
    pub fn new(
        frame_reach: usize,
        height_reach: i16,
        height: fn(f32) -> f32,
        kept_below: u8,
    ) -> Self {
        Self {
            frame_reach,
            height_reach,
            height,
            kept_below,
            peaks: Vec::with_capacity(2 * SPENT),
            heights: Vec::with_capacity(2 * SPENT),
            strengths: Vec::with_capacity(2 * SPENT),
            starts: vec![0; 2 * frame_reach + 1].into(),
        }
    }

    /// Takes the peaks of the next frame, and appends those kept from an earlier one to `kept`.
    pub fn push(&mut self, frame: impl Iterator<Item = Peak>, kept: &mut Vec<Peak>) {
        self.starts.pop_front();
        self.drop_spent();
        let start = self.peaks.len();
        self.starts.push_back(start);
        self.peaks.extend(frame);

        let new = self.peaks[start..].iter();
        self.heights.truncate(start);
        self.heights
            .extend(new.clone().map(|peak| (self.height)(peak.cents) as i16).chain([0; LANES]));
        self.strengths.truncate(start);
        let steps = new.map(|peak| (peak.strength * STEPS_PER_STRENGTH) as i16);
        self.strengths.extend(steps.chain([i16::MIN; LANES]));

        rank(self, self.starts[self.frame_reach]..self.starts[self.frame_reach + 1], kept);
    }

    pub fn finish(&mut self, kept: &mut Vec<Peak>) {
        (0..self.frame_reach).for_each(|_| self.push(std::iter::empty(), kept));
    }

    fn drop_spent(&mut self) {
        let spent = self.starts[0];
        if spent >= SPENT {
            self.peaks.drain(..spent);
            self.heights.drain(..spent);
            self.strengths.drain(..spent);
            self.starts.iter_mut().for_each(|start| *start -= spent);
        }
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn rank(ranker: &Ranker, frame: Range<usize>, kept: &mut Vec<Peak>) {
    let first = ranker.starts[0];
    let reach = ranker.height_reach;
    let count = (ranker.heights.len() - first) / LANES * LANES;
    let all_heights = &ranker.heights[first..][..count];
    let all_strengths = &ranker.strengths[first..][..count];
    for at in frame {
        let lowest = ranker.heights[at] - reach;
        let own = ranker.strengths[at];
        let mut rank = 0u16;
        for other in 0..count {
            let near = all_heights[other].wrapping_sub(lowest) as u16 <= 2 * reach as u16;
            rank = rank.wrapping_add(u16::from(near & (all_strengths[other] > own)));
        }
        if rank < ranker.kept_below.into() {
            kept.push(Peak { rank: rank as u8, ..ranker.peaks[at] });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_equal_those_of_a_naive_count() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut peaks = Vec::new();
        for quarter in (0..2400).step_by(4) {
            for _ in 0..rng.usize(..20) {
                let cents = rng.i16(0..6000).into();
                let strength = f32::from(rng.i16(-600..600)) / 64.0;
                peaks.push(Peak { quarter, cents, strength, rank: 0 });
            }
        }
        let mut ranker = Ranker::new(12, 900, |cents| cents, 20);
        let mut kept = Vec::new();
        for frame in 0..600 {
            ranker.push(peaks.iter().copied().filter(|peak| peak.quarter == frame * 4), &mut kept);
        }
        ranker.finish(&mut kept);

        let plain = peaks.iter().filter_map(|peak| {
            let near = |other: &&Peak| {
                other.quarter.abs_diff(peak.quarter) <= 48
                    && (other.cents - peak.cents).abs() <= 900.0
            };
            let rank =
                peaks.iter().filter(near).filter(|other| other.strength > peak.strength).count();
            (rank < 20).then_some(Peak { rank: rank as u8, ..*peak })
        });
        assert_eq!(kept, plain.collect::<Vec<_>>());
        assert!(kept.len() > 1000);
    }
}
