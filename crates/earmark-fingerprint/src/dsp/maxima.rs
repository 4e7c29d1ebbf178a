//! The local maxima of a spectrogram, refined by parabolic interpolation.

use std::ops::Range;

use multiversion::multiversion;

use super::math::{bits_of, larger, ln};

/// A maximum is the greatest value within this many frames…
const FRAME_REACH: usize = 3;
/// …and this many bins.
const BIN_REACH: usize = 2;
const FRAMES: usize = 2 * FRAME_REACH + 1;
/// How many bins are tested together, and how many maxima are refined together.
const LANES: usize = 32;
const REFINED: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Maximum {
    /// From -0.5 to 0.5 frames after the frame that it is in.
    pub delay: f32,
    pub bin: f32,
    /// The natural logarithm of its magnitude.
    pub level: f32,
}

#[derive(Clone)]
pub(crate) struct MaximaPicker {
    bins: Range<usize>,
    /// The power that a maximum must exceed.
    floor: f32,
    /// The factor by which it must exceed the power of its bin [`FRAME_REACH`] frames before.
    min_rise: f32,
    /// The latest frames' power from `BIN_REACH` below `bins`, oldest first.
    power: [Vec<f32>; FRAMES],
    /// For the same frames, the greatest power within `BIN_REACH` of each of `bins`.
    widened: [Vec<f32>; FRAMES],
    /// Frames to go before the first one is in the middle.
    filling: usize,
    /// Where the maxima of the middle frame are in its `power`.
    places: Vec<u32>,
    found: Vec<Maximum>,
}

impl MaximaPicker {
    /// `bins` must leave two bins free at each end of the spectrum.
    pub fn new(bins: Range<usize>, min_magnitude: f32) -> Self {
        let width = bins.len().next_multiple_of(LANES);
        Self {
            floor: min_magnitude * min_magnitude,
            min_rise: 1.0,
            power: std::array::from_fn(|_| vec![0.0; width + 2 * BIN_REACH]),
            widened: std::array::from_fn(|_| vec![0.0; width]),
            filling: FRAME_REACH,
            places: vec![0; width],
            found: Vec::with_capacity(width),
            bins,
        }
    }

    /// Leaves out maxima whose power has not just risen by this factor, such as the ripple on a
    /// steady tone.
    pub fn with_min_rise(self, min_rise: f32) -> Self {
        Self { min_rise, ..self }
    }

    /// Takes a frame's power, and calls `each` with the maxima, low to high, of an earlier frame.
    pub fn push(&mut self, power: &[f32], each: impl FnMut(&[Maximum])) {
        self.advance(Some(power), each);
    }

    /// Emits the maxima of the last frames, so that `each` has been called once for every frame.
    pub fn finish(&mut self, mut each: impl FnMut(&[Maximum])) {
        (0..FRAME_REACH).for_each(|_| self.advance(None, &mut each));
    }

    fn advance(&mut self, power: Option<&[f32]>, mut each: impl FnMut(&[Maximum])) {
        self.power.rotate_left(1);
        self.widened.rotate_left(1);
        let newest = &mut self.power[FRAMES - 1][..self.bins.len() + 2 * BIN_REACH];
        match power {
            Some(power) => {
                newest.copy_from_slice(&power[self.bins.start - BIN_REACH..][..newest.len()])
            }
            None => newest.fill(0.0),
        }
        widen(&self.power[FRAMES - 1], &mut self.widened[FRAMES - 1]);
        if self.filling > 0 {
            self.filling -= 1;
            return;
        }
        pick(self);
        each(&self.found);
    }
}

#[multiversion(targets("x86_64+avx2", "aarch64+neon"))]
fn widen(power: &[f32], widened: &mut [f32]) {
    let width = widened.len();
    let [a, b, c, d, e] = std::array::from_fn(|shift| &power[shift..][..width]);
    for at in 0..width {
        widened[at] = larger(larger(larger(a[at], b[at]), larger(c[at], d[at])), e[at]);
    }
}

#[multiversion(targets("x86_64+avx2+bmi1", "aarch64+neon"))]
fn pick(picker: &mut MaximaPicker) {
    let count = locate(picker);
    interpolate(picker, count);
}

/// Writes where the maxima of the middle frame are to the start of `places`, and returns how many.
#[inline(always)]
fn locate(picker: &mut MaximaPicker) -> usize {
    let MaximaPicker { bins, floor, min_rise, power, widened, places, .. } = picker;
    let now = &power[FRAME_REACH][..];
    let [a, b, c, d, e, f, g] = widened.each_ref().map(Vec::as_slice);
    let mut count = 0;
    for start in (0..bins.len()).step_by(LANES) {
        let before = [lanes(a, start), lanes(b, start), lanes(c, start)];
        let from_now = [lanes(d, start), lanes(e, start), lanes(f, start), lanes(g, start)];
        let values = lanes(now, start + BIN_REACH);
        let within_bins = u32::MAX >> LANES.saturating_sub(bins.len() - start);
        let mut set = greatest(values, before, from_now, *floor) & within_bins;
        while set != 0 {
            let at = start + BIN_REACH + set.trailing_zeros() as usize;
            places[count] = at as u32;
            count += usize::from(now[at] > *min_rise * power[0][at]);
            set &= set - 1;
        }
    }
    count
}

/// A bit for each of `values` that is above `floor`, and the greatest of its lane in all the rows.
#[inline(always)]
fn greatest(values: &[f32], before: [&[f32]; 3], from_now: [&[f32]; 4], floor: f32) -> u32 {
    let [a, b, c] = before;
    let [d, e, f, g] = from_now;
    let mut flags = [0; LANES];
    for at in 0..LANES {
        // Of equal frames, as in a steady synthetic tone, only the first holds the maximum.
        let earlier = larger(larger(a[at], b[at]), larger(c[at], floor));
        let later = larger(larger(d[at], e[at]), larger(f[at], g[at]));
        flags[at] = u8::from((values[at] > earlier) & (values[at] >= later));
    }
    bits_of(&flags)
}

/// Sets `found` to the maxima at the first `count` of `places`.
#[inline(always)]
fn interpolate(picker: &mut MaximaPicker, count: usize) {
    let MaximaPicker { bins, power, places, found, .. } = picker;
    let before = &power[FRAME_REACH - 1][..];
    let now = &power[FRAME_REACH][..];
    let after = &power[FRAME_REACH + 1][..];
    found.clear();
    for places in places[..count].chunks(REFINED) {
        let mut cross = [[1.0; REFINED]; 5];
        for (lane, at) in places.iter().map(|&at| at as usize).enumerate() {
            let values = [now[at], before[at], after[at], now[at - 1], now[at + 1]];
            (0..5).for_each(|arm| cross[arm][lane] = values[arm]);
        }
        let [levels, delays, shifts] = refine_together(&cross);
        for (lane, &at) in places.iter().enumerate() {
            let bin = (at + (bins.start - BIN_REACH) as u32) as f32 + shifts[lane];
            found.push(Maximum { delay: delays[lane], bin, level: levels[lane] });
        }
    }
}

#[inline(always)]
fn lanes(row: &[f32], start: usize) -> &[f32] {
    &row[start..start + LANES]
}

/// `cross` is the power at a maximum, before it, after it, below it and above it.
#[cfg(any(test, feature = "papers"))]
#[inline]
pub(crate) fn refine(cross: [f32; 5], bin: usize) -> Maximum {
    let [[level], [delay], [shift]] = refine_together(&cross.map(|power| [power]));
    Maximum { delay, bin: bin as f32 + shift, level }
}

/// Interpolates several maxima: their levels, and their distances from their frames and bins.
#[inline(always)]
fn refine_together<const N: usize>(cross: &[[f32; N]; 5]) -> [[f32; N]; 3] {
    let mut refined = [[0.0; N]; 3];
    for lane in 0..N {
        // Beside digital silence, a neighbour would pull the parabola without limit.
        let min = cross[0][lane] * 1e-6;
        let mut levels = [0.0; 5];
        for arm in 0..5 {
            levels[arm] = 0.5 * ln(larger(cross[arm][lane], min));
        }
        refined[0][lane] = levels[0];
        refined[1][lane] = vertex(levels[1], levels[0], levels[2]);
        refined[2][lane] = vertex(levels[3], levels[0], levels[4]);
    }
    refined
}

/// Where the parabola through three values at -1, 0 and 1 is highest.
#[inline(always)]
fn vertex(left: f32, middle: f32, right: f32) -> f32 {
    (0.5 * (right - left) / larger(2.0 * middle - left - right, 1e-9)).clamp(-0.5, 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn maxima(frames: &[Vec<f32>], bins: Range<usize>) -> Vec<Vec<Maximum>> {
        let mut picker = MaximaPicker::new(bins, 0.5);
        let mut found = Vec::new();
        frames.iter().for_each(|power| picker.push(power, |maxima| found.push(maxima.to_vec())));
        picker.finish(|maxima| found.push(maxima.to_vec()));
        found
    }

    #[test]
    fn maxima_equal_those_of_a_naive_search() {
        let mut rng = fastrand::Rng::with_seed(1);
        let frames: Vec<Vec<f32>> =
            (0..60).map(|_| (0..100).map(|_| rng.f32().powi(40)).collect()).collect();
        let is_maximum = |frame: usize, bin: usize| {
            let near = &frames[frame.saturating_sub(3)..(frame + 4).min(60)];
            let value = frames[frame][bin];
            value > 0.25 && near.iter().flat_map(|f| &f[bin - 2..=bin + 2]).all(|&v| v <= value)
        };
        let found = maxima(&frames, 5..91);
        assert_eq!(found.len(), 60);
        assert!(found.iter().flatten().count() > 50);
        for (frame, maxima) in found.iter().enumerate() {
            let bins: Vec<_> = maxima.iter().map(|maximum| maximum.bin.round() as usize).collect();
            assert_eq!(bins, (5..91).filter(|&bin| is_maximum(frame, bin)).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_gaussian_peak_is_located_between_frames_and_bins() {
        let bell = |frame: i32, bin: i32| {
            100.0 * (-(frame as f32 - 6.3).powi(2) - (bin as f32 - 9.75).powi(2)).exp()
        };
        let frames: Vec<Vec<f32>> =
            (0..12).map(|f| (0..20).map(|b| bell(f, b)).collect()).collect();
        let found = maxima(&frames, 2..18);
        let [Maximum { delay, bin, .. }] = found[6][..] else { panic!("{found:?}") };
        assert!((delay - 0.3).abs() < 1e-3 && (bin - 9.75).abs() < 1e-3);
    }
}
