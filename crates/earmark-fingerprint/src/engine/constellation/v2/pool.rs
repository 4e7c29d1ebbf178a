//! The triplets that a pass chooses from.

use super::evidence::AnalysedClip;
use super::model::Model;
use super::survival::TripletPeaks;
use crate::dsp::math::{CENTS_PER_NEPER, exp};
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::{FRAMES_PER_SECOND, TOP_CENTS};
use crate::engine::constellation::best::keep_best;
use crate::engine::constellation::plan::{self, QueryTriplet};
use crate::engine::constellation::vote::Hypothesis;
use crate::network::sigmoid;

/// Music bunches at the centres of cells, where queries look too, so they get this many times the
/// hits that even cells would give.
const BUNCHING: f32 = 3.0;

/// Which triplets a pass chooses from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct PoolDepth {
    /// This many of the likeliest peaks take part, for each second.
    pub peaks: f32,
    /// Pairs are made from this many of a zone's best peaks.
    pub places: usize,
    /// Of the triplets that these make, this many of the likeliest are kept.
    pub most: usize,
    /// The share of a pitch's usual error that is searched. Less finds fewer of the triplets that
    /// survived, but leaves time for more of them.
    pub tolerance: f32,
    /// A change that is undone before the triplets are made.
    pub undone: UndoneChange,
}

/// Nepers of tempo and of pitch. After a large change, a query's zones hold other peaks than its
/// track's did, so most of the change must be undone first.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct UndoneChange {
    pub tempo: f32,
    pub pitch: f32,
}

impl PoolDepth {
    /// The fields that most depths share. It chooses no triplet.
    pub const PLAIN: Self =
        Self { peaks: 0.0, places: 0, most: 0, tolerance: 1.0, undone: UndoneChange::NOTHING };
}

impl UndoneChange {
    pub const NOTHING: Self = Self { tempo: 0.0, pitch: 0.0 };

    /// How many times as long the clip becomes.
    pub fn stretch(self) -> f32 {
        exp(self.tempo)
    }

    /// Turns a hypothesis for the restored clip into one for the clip as it was heard.
    pub fn redo(self, hypothesis: &mut Hypothesis<'_>) {
        hypothesis.warp.tempo *= self.stretch();
        hypothesis.warp.shift += self.pitch * CENTS_PER_NEPER;
        hypothesis.pivot /= self.stretch();
    }
}

/// The peaks of a depth, with its change undone.
pub(super) fn members<'a>(
    heard: &'a AnalysedClip,
    depth: PoolDepth,
    model: &Model,
) -> TripletPeaks<'a> {
    let stretch = depth.undone.stretch();
    let shift = depth.undone.pitch * CENTS_PER_NEPER;
    let wanted = (depth.peaks * stretch * heard.clip.frames / FRAMES_PER_SECOND as f32) as usize;
    let least = match wanted < heard.salience.len() {
        true => *heard.salience.clone().select_nth_unstable_by(wanted, |a, b| b.total_cmp(a)).1,
        false => f32::MIN,
    };
    let mut numbers = Vec::new();
    let mut peaks = Vec::new();
    for (number, (peak, &salience)) in heard.clip.peaks.iter().zip(&heard.salience).enumerate() {
        let cents = peak.cents - shift;
        if salience >= least && (0.0..TOP_CENTS).contains(&cents) {
            let quarter = (peak.quarter as f32 * stretch + 0.5) as u32;
            numbers.push(number);
            peaks.push(Peak { quarter, cents, rank: 0, ..*peak });
        }
    }
    TripletPeaks::new(heard, numbers, peaks, stretch, &model.arm)
}

pub(super) fn triplets(
    heard: &AnalysedClip,
    depth: PoolDepth,
    postings: usize,
    model: &Model,
) -> Vec<QueryTriplet> {
    let members = members(heard, depth, model);
    let mut choices = Vec::new();
    plan::for_each_choice(&members.peaks, depth.places, |choice| {
        let terms = members.rough_features(&choice).into_iter().zip(model.rough);
        choices.push((terms.map(|(feature, weight)| feature * weight).sum(), choice));
    });
    keep_best(&mut choices, depth.most);
    let rows: Vec<_> = choices.iter().map(|(_, choice)| members.features(choice)).collect();
    let odds = choices.iter().zip(model.triplet.apply(&rows));
    let choices = odds.map(|((_, choice), log_odds)| (sigmoid(log_odds), choice.peaks));
    let pitch_error = |cents| heard.clip.band.pitch_error(cents) * depth.tolerance;
    let mut triplets = plan::triplets(&members.peaks, pitch_error, choices);
    for triplet in &mut triplets {
        let [a, b, span] = triplet.shape.cells();
        let (samples, share) = triplet.shape.sample_size();
        // The index itself is not asked, since what it would tell depends on its segments.
        let stored = 2.0 * model.intervals[a] * model.intervals[b] * model.spans[span];
        triplet.samples = samples;
        triplet.crowd = BUNCHING * postings as f32 * stored * share;
    }
    triplets
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::constellation::clip::ClipPeaks;
    use crate::engine::constellation::v2::BAND;
    use crate::engine::constellation::v2::salience::ClipContext;

    #[test]
    fn undoing_double_speed_doubles_times_and_lowers_pitches_an_octave() {
        let peak = |quarter, cents| Peak { quarter, cents, strength: 1.0, rank: 3 };
        let clip = ClipPeaks::new(vec![peak(10, 500.0), peak(30, 3000.0)], 62.5, &BAND);
        let heard = AnalysedClip {
            context: ClipContext::new(&clip),
            clip,
            salience: vec![0.0; 2],
            peak_features: vec![[0.0; _]; 2],
        };
        let undone = UndoneChange { tempo: 2f32.ln(), pitch: 2f32.ln() };
        let TripletPeaks { numbers, peaks, .. } = members(
            &heard,
            PoolDepth { peaks: 9.0, places: 3, most: 9, undone, ..PoolDepth::PLAIN },
            &Model::default(),
        );
        assert_eq!((numbers, peaks[0].quarter, peaks[0].cents.round()), (vec![1], 60, 1800.0));
    }
}
