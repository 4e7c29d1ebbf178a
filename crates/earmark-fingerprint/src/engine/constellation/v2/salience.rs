//! How likely each of a query's peaks is to be music that a reference holds, rather than noise or
//! talk. Music's peaks stand out, come back at one pitch, and keep to one tuning.

use std::f32::consts::TAU;

use crate::dsp::math::ln;
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::{TOP_CENTS, WEAKEST};
use crate::engine::constellation::clip::ClipPeaks;

crate::named_features! {
    /// What the peak and arm networks know of a query's peak. Levels are in nepers, and counts and
    /// densities are logarithms.
    pub(super) struct PeakFeatures {
        rank,
        /// How far it stands above the floor.
        prominence,
        /// How much louder the floor is here than in the clip's quiet moments.
        floor_over_lull,
        level_over_lull,
        /// How crowded its pitch is: within the usual, a narrow and a wide range.
        density,
        narrow_density,
        wide_density,
        /// How many strong peaks have its pitch.
        recurrence,
        in_tune,
        pitch,
        onset,
        band_contrast,
        contrast,
        near_start,
        near_end,
        clip_length,
    }
}

/// How many features describe a peak.
pub const PEAK_FEATURES: usize = PeakFeatures::COUNT;
/// Peaks of a lower rank than this are the ones that a clean query shares with the index.
const STRONG_RANKS: u8 = 3;
/// Contrast and level are measured in bands of this many cents.
const BAND_CENTS: f32 = 600.0;
const BANDS: usize = (TOP_CENTS / BAND_CENTS) as usize;
/// Nepers. A band that is further below the loudest has nothing in it.
const MIN_BAND_LEVEL: f32 = -4.0;
/// Recurrence is counted in steps of this many cents.
const STEP_CENTS: f32 = 6.0;
const STEPS: usize = (TOP_CENTS / STEP_CENTS) as usize + 4;
/// Frames. Nearer than this to an end of the clip, peaks are unlike the track's.
const EDGE_FRAMES: f32 = 12.0;

/// What a clip's peaks say about the clip as a whole, and about parts of it.
pub(super) struct ClipContext {
    /// For each peak, how far it stands above the floor.
    pub prominences: Vec<f32>,
    /// The mean prominence of the strong peaks: in each band, and in all. Noise lowers it.
    band_contrasts: [f32; BANDS],
    pub contrast: f32,
    /// How far each band's strong peaks are below the loudest band's. A telephone line or a small
    /// loudspeaker leaves some bands far below, or empty.
    band_levels: [f32; BANDS],
    /// For each frame, the logarithm of how many more peaks it has than most.
    onsets: Vec<f32>,
}

/// Sums over the strong peaks of one band.
#[derive(Clone, Copy, Default)]
struct BandSums {
    count: f32,
    prominence: f32,
    strength: f32,
}

impl BandSums {
    fn level(self) -> f32 {
        if self.count == 0.0 { WEAKEST } else { self.strength / self.count }
    }
}

fn band_sums(peaks: &[Peak], prominences: &[f32]) -> [BandSums; BANDS] {
    let mut bands = [BandSums::default(); BANDS];
    for (peak, prominence) in peaks.iter().zip(prominences) {
        if peak.rank < STRONG_RANKS {
            let sums = &mut bands[band(peak.cents)];
            sums.count += 1.0;
            sums.prominence += prominence;
            sums.strength += peak.strength;
        }
    }
    bands
}

fn onsets(clip: &ClipPeaks) -> Vec<f32> {
    // An empty frame at each end gives every frame two neighbours.
    let mut counts = vec![0.0; clip.frames as usize + 3];
    for peak in &clip.peaks {
        counts[peak.time() as usize + 1] += 1.0;
    }
    let usual = 1.0 + 3.0 * clip.peaks.len() as f32 / clip.frames.max(1.0);
    counts.windows(3).map(|near| ln((1.0 + near.iter().sum::<f32>()) / usual)).collect()
}

impl ClipContext {
    pub fn new(clip: &ClipPeaks) -> Self {
        let prominence = |peak: &Peak| peak.strength - clip.floor.at(peak.time(), peak.cents);
        let prominences: Vec<_> =
            clip.peaks.iter().map(|peak| prominence(peak).clamp(-2.0, 3.0)).collect();
        let bands = band_sums(&clip.peaks, &prominences);
        let count = bands.iter().fold(1.0, |count, band| count + band.count);
        let contrast = bands.iter().fold(0.0, |sum, band| sum + band.prominence) / count;
        let levels = bands.map(BandSums::level);
        let loudest = levels.into_iter().fold(WEAKEST, f32::max);
        Self {
            prominences,
            band_levels: levels.map(|level| (level - loudest).max(MIN_BAND_LEVEL)),
            band_contrasts: bands.map(|band| (band.prominence + contrast) / (band.count + 1.0)),
            contrast,
            onsets: onsets(clip),
        }
    }

    #[inline]
    pub fn band_contrast(&self, cents: f32) -> f32 {
        self.band_contrasts[band(cents)]
    }

    #[inline]
    pub fn band_level(&self, cents: f32) -> f32 {
        self.band_levels[band(cents)]
    }

    #[inline]
    pub fn onset(&self, time: f32) -> f32 {
        self.onsets[(time as u32 as usize).min(self.onsets.len() - 1)]
    }
}

#[inline]
fn band(cents: f32) -> usize {
    ((cents * (1.0 / BAND_CENTS)) as u32 as usize).min(BANDS - 1)
}

/// From 1 at an end of the clip to 0 when this many `frames` are well inside it.
#[inline]
pub(super) fn nearness_to_edge(frames: f32) -> f32 {
    (1.0 - frames * (1.0 / EDGE_FRAMES)).max(0.0)
}

pub(super) fn features(clip: &ClipPeaks, context: &ClipContext) -> Vec<[f32; PEAK_FEATURES]> {
    let lull = clip.floor.in_lulls();
    let in_tune = tuning(clip);
    let strong = count_strong(clip);
    let clip_length = ln(clip.frames.clamp(30.0, 625.0) / 300.0);
    let mut rows = Vec::with_capacity(clip.peaks.len());
    for (peak, &prominence) in clip.peaks.iter().zip(&context.prominences) {
        let time = peak.time();
        let cents = peak.cents;
        let step = step(cents);
        let narrow_cents = 1.5 * clip.band.tolerance(cents);
        let features = PeakFeatures {
            rank: ln(1.0 + f32::from(peak.rank)),
            prominence,
            floor_over_lull: (clip.floor.at(time, cents) - lull(cents)).clamp(-1.0, 3.0),
            level_over_lull: (peak.strength - lull(cents)).clamp(-2.0, 4.0),
            density: ln(1000.0 * clip.density(cents)),
            narrow_density: ln(1000.0 * clip.density_within(cents, narrow_cents)),
            wide_density: ln(1000.0 * clip.density_within(cents, 200.0)),
            recurrence: ln(1.0 + strong[step - 1] + strong[step] + strong[step + 1]),
            in_tune: in_tune(cents),
            pitch: cents * (1.0 / TOP_CENTS),
            onset: context.onset(time),
            band_contrast: context.band_contrast(cents),
            contrast: context.contrast,
            near_start: nearness_to_edge(time),
            near_end: nearness_to_edge(clip.frames - time),
            clip_length,
        };
        rows.push(features.row());
    }
    rows
}

#[inline]
fn step(cents: f32) -> usize {
    (cents * (1.0 / STEP_CENTS)) as u32 as usize + 1
}

fn count_strong(clip: &ClipPeaks) -> Vec<f32> {
    let mut counts = vec![0.0; STEPS];
    for peak in &clip.peaks {
        counts[step(peak.cents)] += f32::from(peak.rank < 2 * STRONG_RANKS);
    }
    counts
}

/// Gives, for a pitch, how well it fits the semitones that the clip's peaks keep to: from -1 to 1,
/// and near 0 if they keep to none.
fn tuning(clip: &ClipPeaks) -> impl Fn(f32) -> f32 + use<> {
    const PLACES: usize = 25;
    let place = |cents: f32| (cents * (PLACES as f32 / 100.0)) as u32 as usize % PLACES;
    let turns: [(f32, f32); PLACES] =
        std::array::from_fn(|at| libm::sincosf(TAU * at as f32 / PLACES as f32));
    let mut sine = 0.0;
    let mut cosine = 0.0;
    let mut total = 3.0;
    for peak in &clip.peaks {
        let weight = 1.0 / (1.0 + 0.3 * f32::from(peak.rank));
        let turn = turns[place(peak.cents)];
        sine += weight * turn.0;
        cosine += weight * turn.1;
        total += weight;
    }
    let fits = turns.map(|turn| (turn.0 * sine + turn.1 * cosine) / total);
    move |cents| fits[place(cents)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::constellation::v2::BAND;

    #[test]
    fn the_tuning_is_the_clips_own() {
        let peak = |n: u32| Peak {
            quarter: 8 * n,
            cents: 1042.0 + 100.0 * n as f32,
            strength: 0.0,
            rank: 0,
        };
        let in_tune = tuning(&ClipPeaks::new((0..27).map(peak).collect(), 60.0, &BAND));
        // 27 peaks agree, against a doubt of 3.
        assert!((in_tune(342.0) - 0.9).abs() < 0.01 && in_tune(392.0) < -0.85);
    }
}
