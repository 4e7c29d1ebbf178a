//! How likely one of a query's triplets is to be in the index. A track files the best peaks of each
//! zone, so that depends on the triplet's own peaks and on those that compete with them.

use super::evidence::AnalysedClip;
use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::TOP_CENTS;
use crate::engine::constellation::key::{Arm, MAX_INTERVAL};
use crate::engine::constellation::plan::TripletChoice;
use crate::engine::constellation::triplet::REFERENCE_ZONE;
use crate::network::{Network, softplus};

crate::named_features! {
    /// What the triplet network knows of a query's triplet. Chances are logarithms. The first arm is
    /// the better one.
    pub(super) struct TripletFeatures {
        /// The chance that the anchor is indexed, and that each arm is an arm in the track.
        anchor_indexed,
        first_arm,
        second_arm,
        /// The arms' places among the peaks of the zone.
        first_place,
        second_place,
        is_beyond_zone,
        /// The chance that the anchor is an arm too.
        anchor_as_arm,
        pitch,
        longer_delay,
        is_before_zone,
        delay_difference,
        wider_interval,
        /// A repeated note is an interval of 0.
        narrower_interval,
        interval_difference,
        /// The share of the track's zone that lies after the end of the clip.
        zone_cut_off,
        contrast,
        competing_arms,
        /// How much stronger each arm is than those that it competes with.
        first_lead,
        second_lead,
        arms_indexed,
    }
}

/// How many features describe a triplet.
pub const TRIPLET_FEATURES: usize = TripletFeatures::COUNT;
/// This many of them, at the start, are quick to compute.
pub const ROUGH_FEATURES: usize = 6;

/// How likely a peak is to be an arm, and that chance times its strength.
#[derive(Clone, Copy)]
struct ArmChance {
    chance: f32,
    weighted_strength: f32,
}

/// The peaks that compete to be the arms of one anchor.
#[derive(Clone, Copy)]
struct Competition {
    /// How many of them are likely to be arms.
    arms: f32,
    mean_strength: f32,
}

impl Competition {
    /// For the first of `peaks`, each of which has one of `chances`.
    fn in_zone(peaks: &[Peak], chances: &[ArmChance]) -> Self {
        let anchor = &peaks[0];
        let mut arms = 1e-6;
        let mut strength = 0.0;
        for (peak, arm) in peaks.iter().zip(chances) {
            let delay = peak.quarter - anchor.quarter;
            if delay > *REFERENCE_ZONE.end() {
                break;
            }
            let is_inside = (delay >= *REFERENCE_ZONE.start())
                & ((peak.cents - anchor.cents).abs() < MAX_INTERVAL);
            arms += f32::from(is_inside) * arm.chance;
            strength += f32::from(is_inside) * arm.weighted_strength;
        }
        Self { arms, mean_strength: strength / arms }
    }
}

/// The peaks that triplets are made from.
pub(super) struct TripletPeaks<'a> {
    heard: &'a AnalysedClip,
    /// In time order. Each has for its strength the logarithm of its chance of being an arm, so
    /// that zones prefer the likeliest.
    pub peaks: Vec<Peak>,
    /// For each peak, its number in the clip…
    pub numbers: Vec<usize>,
    /// …the logarithm of its chance of being indexed…
    as_anchor: Vec<f32>,
    /// …and the competition in its zone.
    zones: Vec<Competition>,
    /// The quarter frame at which the clip ends.
    end: f32,
}

impl<'a> TripletPeaks<'a> {
    /// `peaks` are those with these `numbers` in the clip, which may have been stretched.
    pub fn new(
        heard: &'a AnalysedClip,
        numbers: Vec<usize>,
        mut peaks: Vec<Peak>,
        stretch: f32,
        arm: &Network,
    ) -> Self {
        let as_anchor = numbers.iter().map(|&number| -softplus(-heard.salience[number])).collect();
        let mut arms = Vec::with_capacity(peaks.len());
        let rows: Vec<_> = numbers.iter().map(|&number| heard.peak_features[number]).collect();
        for (peak, log_odds) in peaks.iter_mut().zip(arm.apply(&rows)) {
            let as_arm = -softplus(-log_odds);
            let chance = exp(as_arm);
            arms.push(ArmChance { chance, weighted_strength: chance * peak.strength });
            peak.strength = as_arm;
        }
        let zone = |anchor: usize| Competition::in_zone(&peaks[anchor..], &arms[anchor..]);
        let zones = (0..peaks.len()).map(zone).collect();
        Self { heard, peaks, numbers, as_anchor, zones, end: 4.0 * heard.clip.frames * stretch }
    }

    #[inline]
    pub fn rough_features(&self, choice: &TripletChoice) -> [f32; ROUGH_FEATURES] {
        let row = self.quick_features(choice).row();
        std::array::from_fn(|feature| row[feature])
    }

    /// The rough features, with 0 for the others.
    #[inline(always)]
    fn quick_features(&self, choice: &TripletChoice) -> TripletFeatures {
        let [anchor, first, second] = choice.peaks.map(|number| number as usize);
        TripletFeatures {
            anchor_indexed: self.as_anchor[anchor],
            first_arm: self.peaks[first].strength,
            second_arm: self.peaks[second].strength,
            first_place: choice.placing.first,
            second_place: choice.placing.second,
            is_beyond_zone: choice.placing.beyond,
            ..TripletFeatures::default()
        }
    }

    #[inline]
    pub fn features(&self, choice: &TripletChoice) -> [f32; TRIPLET_FEATURES] {
        let [anchor, first, second] = choice.peaks.map(|number| number as usize);
        let zone = self.zones[anchor];
        let anchor = &self.peaks[anchor];
        let a = Arm::new(anchor, &self.peaks[first]);
        let b = Arm::new(anchor, &self.peaks[second]);
        let strength = |arm: usize| self.heard.clip.peaks[self.numbers[arm]].strength;
        let zone_start = *REFERENCE_ZONE.start() as f32;
        let zone_end = *REFERENCE_ZONE.end() as f32;
        let features = TripletFeatures {
            anchor_as_arm: anchor.strength,
            pitch: anchor.cents * (1.0 / TOP_CENTS),
            longer_delay: 4.0 * a.delay.max(b.delay) / zone_end,
            is_before_zone: f32::from(4.0 * a.delay.min(b.delay) < zone_start),
            delay_difference: ln(0.25 + (a.delay - b.delay).abs()),
            wider_interval: a.interval.abs().max(b.interval.abs()) * (1.0 / MAX_INTERVAL),
            narrower_interval: ln(10.0 + a.interval.abs().min(b.interval.abs())),
            interval_difference: ln(10.0 + (a.interval - b.interval).abs()),
            zone_cut_off: (1.0 - (self.end - anchor.quarter as f32) / zone_end).max(0.0),
            contrast: self.heard.context.contrast,
            competing_arms: ln(0.1 + zone.arms),
            first_lead: (strength(first) - zone.mean_strength).clamp(-2.0, 2.0),
            second_lead: (strength(second) - zone.mean_strength).clamp(-2.0, 2.0),
            arms_indexed: self.as_anchor[first] + self.as_anchor[second],
            ..self.quick_features(choice)
        };
        features.row()
    }
}
