//! What each of a track's peaks says for or against an alignment. It counts for the match when the
//! query has a peak at its time, its pitch and its level, and more so where the query has few. It
//! counts against when the query lacks it, unless it would be too weak to hear there.

use super::salience::{self, ClipContext, PEAK_FEATURES};
use crate::dsp::math::ln;
use crate::engine::constellation::band::TOP_CENTS;
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::pair::PeakPair;
use crate::network::Network;

crate::named_features! {
    /// What the pair network knows of a track's peak that is placed in a query. Those from
    /// `is_heard` to `heard_salience` are 0 if the query has no peak near it.
    pub(super) struct PairFeatures {
        /// How far above the query's floor it should be.
        margin,
        rank,
        /// The logarithm of the chance of a peak there.
        chance,
        pitch,
        onset,
        band_contrast,
        contrast,
        near_start,
        near_end,
        is_heard,
        /// How late the query's peak is, in tolerances.
        delay,
        log_time_error,
        log_pitch_error,
        time_error,
        pitch_error,
        /// How much louder the query's peak is than the gain predicts.
        excess_level,
        level_error,
        heard_rank,
        heard_prominence,
        heard_salience,
        band_level,
    }
}

/// How many features describe a pair.
pub const PAIR_FEATURES: usize = PairFeatures::COUNT;
/// Bounds what the network gives for a peak that is unlike any that it was fitted on.
const MAX_EVIDENCE: f32 = 6.0;

/// A clip, and what is known about its peaks before any track is compared with it.
pub(super) struct AnalysedClip {
    pub clip: ClipPeaks,
    pub context: ClipContext,
    /// For each peak, the log odds that it is one of its track's indexed peaks.
    pub salience: Vec<f32>,
    /// For each peak, what those odds are computed from.
    pub peak_features: Vec<[f32; PEAK_FEATURES]>,
}

impl AnalysedClip {
    pub fn new(clip: ClipPeaks, peak: &Network) -> Self {
        let context = ClipContext::new(&clip);
        let peak_features = salience::features(&clip, &context);
        Self { salience: peak.apply(&peak_features), peak_features, clip, context }
    }

    /// Gives each pair its evidence.
    pub fn weigh(&self, pairs: &mut [PeakPair], network: &Network) {
        let rows: Vec<_> = pairs.iter().map(|pair| self.features(pair)).collect();
        for (pair, evidence) in pairs.iter_mut().zip(network.apply(&rows)) {
            let most = if pair.nearness > 0.0 { MAX_EVIDENCE } else { 0.0 };
            pair.evidence = evidence.clamp(-MAX_EVIDENCE, most);
        }
    }

    /// How far above the query's floor the track's peak should be.
    #[inline]
    pub fn margin(&self, pair: &PeakPair) -> f32 {
        (pair.strength + pair.gain - self.clip.floor.at(pair.time, pair.cents)).clamp(-2.0, 3.0)
    }

    #[inline]
    pub fn features(&self, pair: &PeakPair) -> [f32; PAIR_FEATURES] {
        let Self { clip, context, salience, .. } = self;
        let unheard = PairFeatures {
            margin: self.margin(pair),
            rank: f32::from(pair.rank),
            chance: ln(100.0 * clip.chance(pair.cents)),
            pitch: pair.cents * (1.0 / TOP_CENTS),
            onset: context.onset(pair.time),
            band_contrast: context.band_contrast(pair.cents),
            contrast: context.contrast,
            near_start: salience::nearness_to_edge(pair.time),
            near_end: salience::nearness_to_edge(clip.frames - pair.time),
            band_level: context.band_level(pair.cents),
            ..PairFeatures::default()
        };
        if pair.nearness <= 0.0 {
            return unheard.row();
        }
        let heard = pair.heard as usize;
        let excess_level = (pair.louder - pair.gain).clamp(-2.0, 2.0);
        let features = PairFeatures {
            is_heard: 1.0,
            delay: pair.after,
            log_time_error: ln(0.15 + pair.after.abs()),
            log_pitch_error: ln(0.1 + pair.above.abs()),
            time_error: pair.after.abs(),
            pitch_error: pair.above.abs(),
            excess_level,
            level_error: excess_level.abs(),
            heard_rank: ln(1.0 + f32::from(clip.peaks[heard].rank)),
            heard_prominence: context.prominences[heard],
            heard_salience: salience[heard],
            ..unheard
        };
        features.row()
    }
}
