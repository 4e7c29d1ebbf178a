//! The points of a spectrogram that are the greatest in a tile of any size centred on them.

use multiversion::multiversion;

use super::math::larger;
use super::maxima::{Maximum, refine};

pub(crate) struct TilePicker {
    frame_reach: usize,
    bin_reach: usize,
    /// The power that a peak must exceed.
    floor: f32,
    /// A ring of the latest frames. Each has its power, and the greatest within reach of each bin.
    rows: Vec<(Vec<f32>, Vec<f32>)>,
    pushed: usize,
    scratch: [Vec<f32>; 2],
}

impl TilePicker {
    /// A tile reaches this many frames and bins each way, and at least one.
    pub fn new(bins: usize, (frame_reach, bin_reach): (usize, usize), floor: f32) -> Self {
        let rows = vec![(vec![0.0; bins], vec![0.0; bins]); 2 * frame_reach + 1];
        Self { frame_reach, bin_reach, floor, rows, pushed: 0, scratch: Default::default() }
    }

    /// Takes a frame's power, and calls `each` with the number of an earlier frame and its peaks.
    pub fn push(&mut self, power: &[f32], mut each: impl FnMut(usize, Maximum)) {
        let ring = self.rows.len();
        let (own, widened) = &mut self.rows[self.pushed % ring];
        own.copy_from_slice(power);
        widen(power, self.bin_reach, &mut self.scratch, widened);
        self.pushed += 1;
        let Some(frame) = self.pushed.checked_sub(self.frame_reach + 1) else { return };

        let earlier = |steps: usize| &self.rows[(frame + ring - steps) % ring];
        let later = |steps: usize| &self.rows[(frame + steps) % ring];
        let (now, widened) = later(0);
        for bin in (1..now.len() - 1).filter(|&bin| now[bin] >= widened[bin]) {
            let value = now[bin];
            // Of equal values, as in a steady synthetic tone, only the first is a peak.
            let tops = |steps| value > earlier(steps).1[bin] && value >= later(steps).1[bin];
            if value > larger(self.floor, now[bin - 1]) && (1..=self.frame_reach).all(tops) {
                let before = earlier(1).0[bin];
                let after = later(1).0[bin];
                let cross = [value, before, after, now[bin - 1], now[bin + 1]];
                each(frame, refine(cross, bin));
            }
        }
    }

    /// Emits the peaks of the last frames.
    pub fn finish(&mut self, mut each: impl FnMut(usize, Maximum)) {
        let silence = vec![0.0; self.rows[0].0.len()];
        (0..self.frame_reach).for_each(|_| self.push(&silence, &mut each));
    }
}

/// Each pass doubles the span of bins that a value is the greatest of.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn widen(power: &[f32], reach: usize, scratch: &mut [Vec<f32>; 2], widened: &mut [f32]) {
    let [from, to] = scratch;
    from.clear();
    from.resize(reach, 0.0);
    from.extend_from_slice(power);
    from.resize(power.len() + 2 * reach, 0.0);
    to.resize(from.len(), 0.0);
    let mut span = 1;
    let whole = 2 * reach + 1;
    while span < whole {
        let step = span.min(whole - span);
        for ((greater, &low), &high) in to.iter_mut().zip(&*from).zip(&from[step..]) {
            *greater = larger(low, high);
        }
        std::mem::swap(from, to);
        span += step;
    }
    widened.copy_from_slice(&from[..power.len()]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peaks_equal_those_of_a_naive_search() {
        let mut rng = fastrand::Rng::with_seed(1);
        let frames: Vec<Vec<f32>> = (0..90).map(|_| (0..70).map(|_| rng.f32()).collect()).collect();
        let mut picker = TilePicker::new(70, (4, 5), 0.1);
        let mut found = Vec::new();
        let mut note = |frame, peak: Maximum| found.push((frame, peak.bin.round() as usize));
        frames.iter().for_each(|power| picker.push(power, &mut note));
        picker.finish(note);

        let is_peak = |&(frame, bin): &(usize, usize)| {
            let near = &frames[frame.saturating_sub(4)..(frame + 5).min(90)];
            let mut tile = near.iter().flat_map(|f| &f[bin.saturating_sub(5)..(bin + 6).min(70)]);
            tile.all(|&value| value <= frames[frame][bin])
        };
        let all = (0..90).flat_map(|frame| (1..69).map(move |bin| (frame, bin)));
        assert_eq!(found, all.filter(is_peak).collect::<Vec<_>>());
        assert!(found.len() > 40);
    }
}
