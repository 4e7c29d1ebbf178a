//! What each of a track's peaks says for or against an alignment. It counts for the match when the
//! query has a peak at its time, its pitch and its level, and more so where the query has few. It
//! counts against when the query lacks it, unless it would be too weak to hear there.

use super::network::Network;
use super::salience::{self, Context, PEAK_FEATURES};
use crate::dsp::math::ln;
use crate::engine::constellation::band::TOP_CENTS;
use crate::engine::constellation::clip::Clip;
use crate::engine::constellation::pair::Pair;

/// How many features describe a pair.
pub const PAIR_FEATURES: usize = 21;
/// Bounds what the network gives for a peak that is unlike any that it was fitted on.
const MAX_EVIDENCE: f32 = 6.0;

/// A clip, and what is known about its peaks before any track is compared with it.
pub(super) struct Heard {
    pub clip: Clip,
    pub context: Context,
    /// For each peak, the log odds that it is one of its track's indexed peaks.
    pub salience: Vec<f32>,
    /// For each peak, what those odds are computed from.
    pub peak_features: Vec<[f32; PEAK_FEATURES]>,
}

impl Heard {
    pub fn new(clip: Clip, peak: &Network) -> Self {
        let context = Context::new(&clip);
        let peak_features = salience::features(&clip, &context);
        Self { salience: peak.apply(&peak_features), peak_features, clip, context }
    }

    /// Gives each pair its evidence.
    pub fn weigh(&self, pairs: &mut [Pair], network: &Network) {
        let rows: Vec<_> = pairs.iter().map(|pair| self.features(pair)).collect();
        for (pair, evidence) in pairs.iter_mut().zip(network.apply(&rows)) {
            let most = if pair.nearness > 0.0 { MAX_EVIDENCE } else { 0.0 };
            pair.evidence = evidence.clamp(-MAX_EVIDENCE, most);
        }
    }

    /// How far above the query's floor the track's peak should be.
    #[inline]
    pub fn margin(&self, pair: &Pair) -> f32 {
        (pair.strength + pair.gain - self.clip.floor.at(pair.time, pair.cents)).clamp(-2.0, 3.0)
    }

    #[inline]
    pub fn features(&self, pair: &Pair) -> [f32; PAIR_FEATURES] {
        let Self { clip, context, salience, .. } = self;
        let [start, end] = salience::edges(pair.time, clip);
        let mut row = [0.0; PAIR_FEATURES];
        row[..9].copy_from_slice(&[
            self.margin(pair),
            f32::from(pair.rank),
            ln(100.0 * clip.chance(pair.cents)),
            pair.cents * (1.0 / TOP_CENTS),
            context.onset(pair.time),
            context.band_contrast(pair.cents),
            context.contrast,
            start,
            end,
        ]);
        row[20] = context.band_level(pair.cents);
        if pair.nearness > 0.0 {
            let (heard, level) = (pair.heard as usize, (pair.louder - pair.gain).clamp(-2.0, 2.0));
            row[9..20].copy_from_slice(&[
                1.0,
                pair.after,
                ln(0.15 + pair.after.abs()),
                ln(0.1 + pair.above.abs()),
                pair.after.abs(),
                pair.above.abs(),
                level,
                level.abs(),
                ln(1.0 + f32::from(clip.peaks[heard].rank)),
                context.prominences[heard],
                salience[heard],
            ]);
        }
        row
    }
}
