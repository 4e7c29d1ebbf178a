//! Makes a spectrogram's maxima steadier in a room: it smooths the power along time, and then
//! attenuates what only continues earlier audio. In a room the loudest moment of a sustained note
//! moves, while its onset stays.

use multiversion::multiversion;

/// Frames in the smoothing kernel, which is 1 4 6 4 1.
const TAPS: usize = 5;
/// The tail is estimated from this many frames ago, so that an onset does not count as its own.
const TAIL_DELAY: usize = 4;
/// The fraction of the tail's estimate that is kept from one frame to the next.
const TAIL_DECAY: f32 = 0.9;
/// Power that is this many times the tail's is attenuated half way.
const TAIL_WEIGHT: f32 = 3.0;
/// More attenuation helps in halls, but hurts under speech and steady noise.
const MIN_GAIN: f32 = 0.2;
/// Keeps the tail of silence away from subnormal numbers, which are slow.
const MIN_POWER: f32 = 1e-12;

#[derive(Clone)]
pub(crate) struct Dereverberator {
    /// The latest frames as they came, and smoothed. The oldest is first.
    raw: [Vec<f32>; TAPS],
    smoothed: [Vec<f32>; TAIL_DELAY],
    tail: Vec<f32>,
    output: Vec<f32>,
    /// Frames to go before the first one is in the middle of `raw`.
    filling: usize,
}

impl Dereverberator {
    /// It works on the lowest `bins` of each frame.
    pub fn new(bins: usize) -> Self {
        Self {
            raw: std::array::from_fn(|_| vec![0.0; bins]),
            smoothed: std::array::from_fn(|_| vec![0.0; bins]),
            tail: vec![0.0; bins],
            output: vec![0.0; bins],
            filling: TAPS / 2,
        }
    }

    /// Takes a frame's power, and calls `each` with the result for an earlier frame.
    pub fn push(&mut self, power: &[f32], each: impl FnMut(&[f32])) {
        self.raw[0].copy_from_slice(&power[..self.output.len()]);
        self.advance(each);
    }

    /// Emits the last frames, so that `each` has been called once for every frame.
    pub fn finish(&mut self, mut each: impl FnMut(&[f32])) {
        for _ in 0..TAPS / 2 {
            self.raw[0].fill(0.0);
            self.advance(&mut each);
        }
    }

    fn advance(&mut self, mut each: impl FnMut(&[f32])) {
        self.raw.rotate_left(1);
        if self.filling > 0 {
            self.filling -= 1;
            return;
        }
        filter(&self.raw, &mut self.smoothed[0], &mut self.tail, &mut self.output);
        self.smoothed.rotate_left(1);
        each(&self.output);
    }
}

/// `smoothed` comes in as the frame of [`TAIL_DELAY`] ago, and goes out as this one.
#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn filter(raw: &[Vec<f32>; TAPS], smoothed: &mut [f32], tail: &mut [f32], output: &mut [f32]) {
    let bins = output.len();
    let a = &raw[0][..bins];
    let b = &raw[1][..bins];
    let c = &raw[2][..bins];
    let d = &raw[3][..bins];
    let e = &raw[4][..bins];
    let smoothed = &mut smoothed[..bins];
    let tail = &mut tail[..bins];
    for at in 0..bins {
        let power = 0.0625 * (a[at] + e[at]) + 0.25 * (b[at] + d[at]) + 0.375 * c[at];
        tail[at] = TAIL_DECAY * tail[at] + (1.0 - TAIL_DECAY) * smoothed[at] + MIN_POWER;
        smoothed[at] = power;
        let fresh = power / (power + TAIL_WEIGHT * tail[at]);
        output[at] = power * (MIN_GAIN + (1.0 - MIN_GAIN) * fresh);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filtered(powers: &[f32]) -> Vec<f32> {
        let mut filter = Dereverberator::new(1);
        let mut frames = Vec::new();
        powers.iter().for_each(|&power| filter.push(&[power], |frame| frames.push(frame[0])));
        filter.finish(|frame| frames.push(frame[0]));
        frames
    }

    #[test]
    fn a_click_is_spread_over_five_frames_around_it() {
        let frames = filtered(&[0.0, 0.0, 0.0, 16.0, 0.0, 0.0, 0.0]);
        // The fifth meets a tail of 0.1: 1 × (0.2 + 0.8 × 1 / 1.3).
        let expected = [0.0, 1.0, 4.0, 6.0, 4.0, 0.8154, 0.0];
        assert_eq!(frames.len(), 7);
        assert!(frames.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-3), "{frames:?}");
    }

    #[test]
    fn a_held_note_peaks_at_its_onset_and_settles_at_two_fifths() {
        let frames = filtered(&[1.0; 200]);
        assert!(frames[2] > 0.99 && frames[2..198].is_sorted_by(|a, b| a + 1e-6 >= *b));
        assert!((frames[190] - 0.4).abs() < 1e-3);
    }

    fn plain_filter(powers: &[f32]) -> Vec<f32> {
        let padded = [&[0.0; TAPS / 2], powers, &[0.0; TAPS / 2]].concat();
        let smooth = |near: &[f32]| {
            (near[0] + 4.0 * near[1] + 6.0 * near[2] + 4.0 * near[3] + near[4]) / 16.0
        };
        let smoothed: Vec<_> = padded.windows(TAPS).map(smooth).collect();
        let mut tail = 0.0;
        let mut output = Vec::new();
        for (frame, power) in smoothed.iter().enumerate() {
            let earlier = frame.checked_sub(TAIL_DELAY).map_or(0.0, |frame| smoothed[frame]);
            tail = TAIL_DECAY * tail + (1.0 - TAIL_DECAY) * earlier;
            output
                .push(power * (MIN_GAIN + (1.0 - MIN_GAIN) * power / (power + TAIL_WEIGHT * tail)));
        }
        output
    }

    #[test]
    fn each_bin_is_filtered_as_it_is_alone() {
        const BINS: usize = 77;
        let mut rng = fastrand::Rng::with_seed(1);
        let frames: Vec<[f32; BINS]> =
            (0..40).map(|_| std::array::from_fn(|_| rng.f32())).collect();
        let mut filter = Dereverberator::new(BINS);
        let mut fast = Vec::new();
        frames.iter().for_each(|power| filter.push(power, |frame| fast.push(frame.to_vec())));
        filter.finish(|frame| fast.push(frame.to_vec()));
        assert_eq!(fast.len(), frames.len());
        for bin in 0..BINS {
            let plain = plain_filter(&Vec::from_iter(frames.iter().map(|frame| frame[bin])));
            assert!(fast.iter().zip(plain).all(|(frame, plain)| (frame[bin] - plain).abs() < 1e-5));
        }
    }
}
