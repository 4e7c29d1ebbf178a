//! How likely each of a query's peaks is to be music that a reference holds, rather than noise or
//! talk. Music's peaks stand out, come back at one pitch, and keep to one tuning.

use std::f32::consts::TAU;

use crate::dsp::math::ln;
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::{TOP_CENTS, WEAKEST};
use crate::engine::constellation::clip::Clip;

/// How many features describe a peak.
pub const PEAK_FEATURES: usize = 16;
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
pub(super) struct Context {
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

impl Context {
    pub fn new(clip: &Clip) -> Self {
        let prominence = |peak: &Peak| peak.strength - clip.floor.at(peak.time(), peak.cents);
        let prominences: Vec<_> =
            clip.peaks.iter().map(|peak| prominence(peak).clamp(-2.0, 3.0)).collect();
        let (mut bands, mut counts) = ([(0.0, 0.0); BANDS], vec![0.0; clip.frames as usize + 3]);
        let mut strengths = [0.0; BANDS];
        for (peak, prominence) in clip.peaks.iter().zip(&prominences) {
            counts[peak.time() as usize + 1] += 1.0;
            if peak.rank < STRONG_RANKS {
                let (count, sum) = &mut bands[band(peak.cents)];
                (*count, *sum) = (*count + 1.0, *sum + prominence);
                strengths[band(peak.cents)] += peak.strength;
            }
        }
        let (count, sum) =
            bands.iter().fold((1.0, 0.0), |all, band| (all.0 + band.0, all.1 + band.1));
        let (contrast, usual) =
            (sum / count, 1.0 + 3.0 * clip.peaks.len() as f32 / clip.frames.max(1.0));
        let levels: [f32; BANDS] = std::array::from_fn(|at| match bands[at].0 {
            0.0 => WEAKEST,
            count => strengths[at] / count,
        });
        let loudest = levels.into_iter().fold(WEAKEST, f32::max);
        Self {
            prominences,
            band_levels: levels.map(|level| (level - loudest).max(MIN_BAND_LEVEL)),
            band_contrasts: bands.map(|(count, sum)| (sum + contrast) / (count + 1.0)),
            contrast,
            onsets: counts
                .windows(3)
                .map(|near| ln((1.0 + near.iter().sum::<f32>()) / usual))
                .collect(),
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

/// From 0, well inside the clip, to 1 at its start and at its end.
#[inline]
pub(super) fn edges(time: f32, clip: &Clip) -> [f32; 2] {
    [time, clip.frames - time].map(|inside| (1.0 - inside * (1.0 / EDGE_FRAMES)).max(0.0))
}

pub(super) fn features(clip: &Clip, context: &Context) -> Vec<[f32; PEAK_FEATURES]> {
    let (lull, in_tune, strong) = (clip.floor.in_lulls(), tuning(clip), count_strong(clip));
    let length = ln(clip.frames.clamp(30.0, 625.0) / 300.0);
    let row = |(peak, &prominence): (&Peak, &f32)| {
        let (time, cents) = (peak.time(), peak.cents);
        let ([start, end], floor) = (edges(time, clip), clip.floor.at(time, cents));
        let step = step(cents);
        [
            ln(1.0 + f32::from(peak.rank)),
            prominence,
            (floor - lull(cents)).clamp(-1.0, 3.0),
            (peak.strength - lull(cents)).clamp(-2.0, 4.0),
            ln(1000.0 * clip.density(cents)),
            ln(1000.0 * clip.density_within(cents, 1.5 * clip.band.tolerance(cents))),
            ln(1000.0 * clip.density_within(cents, 200.0)),
            ln(1.0 + strong[step - 1] + strong[step] + strong[step + 1]),
            in_tune(cents),
            cents * (1.0 / TOP_CENTS),
            context.onset(time),
            context.band_contrast(cents),
            context.contrast,
            start,
            end,
            length,
        ]
    };
    clip.peaks.iter().zip(&context.prominences).map(row).collect()
}

#[inline]
fn step(cents: f32) -> usize {
    (cents * (1.0 / STEP_CENTS)) as u32 as usize + 1
}

fn count_strong(clip: &Clip) -> Vec<f32> {
    let mut counts = vec![0.0; STEPS];
    for peak in &clip.peaks {
        counts[step(peak.cents)] += f32::from(peak.rank < 2 * STRONG_RANKS);
    }
    counts
}

/// Gives, for a pitch, how well it fits the semitones that the clip's peaks keep to: from -1 to 1,
/// and near 0 if they keep to none.
fn tuning(clip: &Clip) -> impl Fn(f32) -> f32 + use<> {
    const PLACES: usize = 25;
    let place = |cents: f32| (cents * (PLACES as f32 / 100.0)) as u32 as usize % PLACES;
    let turns: [(f32, f32); PLACES] =
        std::array::from_fn(|at| libm::sincosf(TAU * at as f32 / PLACES as f32));
    let (mut sine, mut cosine, mut total) = (0.0, 0.0, 3.0);
    for peak in &clip.peaks {
        let (weight, turn) = (1.0 / (1.0 + 0.3 * f32::from(peak.rank)), turns[place(peak.cents)]);
        (sine, cosine, total) = (sine + weight * turn.0, cosine + weight * turn.1, total + weight);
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
        let in_tune = tuning(&Clip::new((0..27).map(peak).collect(), 60.0, &BAND));
        // 27 peaks agree, against a doubt of 3.
        assert!((in_tune(342.0) - 0.9).abs() < 0.01 && in_tune(392.0) < -0.85);
    }
}
