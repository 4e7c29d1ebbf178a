//! How likely one of a query's triplets is to be in the index. A track files the best peaks of each
//! zone, so that depends on the triplet's own peaks and on those that compete with them.

use super::evidence::Heard;
use super::network::{Network, softplus};
use crate::dsp::math::{exp, ln};
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::TOP_CENTS;
use crate::engine::constellation::key::{Arm, MAX_INTERVAL};
use crate::engine::constellation::plan::Choice;
use crate::engine::constellation::triplet::REFERENCE_ZONE;

/// How many features describe a triplet, and how many of them, at the start, are quick to compute.
pub const TRIPLET_FEATURES: usize = 20;
pub const ROUGH_FEATURES: usize = 6;

/// The peaks that triplets are made from.
pub(super) struct Members<'a> {
    heard: &'a Heard,
    /// In time order. Each has for its strength the logarithm of its chance of being an arm, so
    /// that zones prefer the likeliest.
    pub peaks: Vec<Peak>,
    /// For each peak, its number in the clip…
    pub numbers: Vec<usize>,
    /// …the logarithm of its chance of being indexed…
    as_anchor: Vec<f32>,
    /// …and its zone: how many arms it is likely to hold, and their mean strength.
    zones: Vec<[f32; 2]>,
    /// The quarter frame at which the clip ends.
    end: f32,
}

impl<'a> Members<'a> {
    /// `peaks` are those with these `numbers` in the clip, which may have been stretched.
    pub fn new(
        heard: &'a Heard,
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
            arms.push([exp(as_arm), exp(as_arm) * peak.strength]);
            peak.strength = as_arm;
        }
        let zone = |(at, anchor): (usize, &Peak)| {
            let later = peaks[at..].iter().zip(&arms[at..]);
            let near = later
                .take_while(|(peak, _)| peak.quarter - anchor.quarter <= *REFERENCE_ZONE.end());
            let [count, sum] = near.fold([1e-6, 0.0], |[count, sum], (peak, arm)| {
                let is_inside = (peak.quarter - anchor.quarter >= *REFERENCE_ZONE.start())
                    & ((peak.cents - anchor.cents).abs() < MAX_INTERVAL);
                [count + f32::from(is_inside) * arm[0], sum + f32::from(is_inside) * arm[1]]
            });
            [count, sum / count]
        };
        let zones = peaks.iter().enumerate().map(zone).collect();
        Self { heard, peaks, numbers, as_anchor, zones, end: 4.0 * heard.clip.frames * stretch }
    }

    #[inline]
    pub fn rough_features(&self, choice: &Choice) -> [f32; ROUGH_FEATURES] {
        let ([anchor, a, b], [first, second, beyond]) =
            (choice.peaks.map(|at| at as usize), choice.placing);
        [
            self.as_anchor[anchor],
            self.peaks[a].strength,
            self.peaks[b].strength,
            first,
            second,
            beyond,
        ]
    }

    #[inline]
    pub fn features(&self, choice: &Choice) -> [f32; TRIPLET_FEATURES] {
        let [at, first, second] = choice.peaks.map(|at| at as usize);
        let (anchor, [count, usual]) = (&self.peaks[at], self.zones[at]);
        let [a, b] = [first, second].map(|arm| Arm::new(anchor, &self.peaks[arm]));
        let stronger = |arm: usize| {
            (self.heard.clip.peaks[self.numbers[arm]].strength - usual).clamp(-2.0, 2.0)
        };
        let [nearest, furthest] =
            [REFERENCE_ZONE.start(), REFERENCE_ZONE.end()].map(|&end| end as f32);
        let mut row = [0.0; TRIPLET_FEATURES];
        row[..ROUGH_FEATURES].copy_from_slice(&self.rough_features(choice));
        row[ROUGH_FEATURES..].copy_from_slice(&[
            anchor.strength,
            anchor.cents * (1.0 / TOP_CENTS),
            4.0 * a.delay.max(b.delay) / furthest,
            f32::from(4.0 * a.delay.min(b.delay) < nearest),
            ln(0.25 + (a.delay - b.delay).abs()),
            a.interval.abs().max(b.interval.abs()) * (1.0 / MAX_INTERVAL),
            // A repeated note is an interval of 0.
            ln(10.0 + a.interval.abs().min(b.interval.abs())),
            ln(10.0 + (a.interval - b.interval).abs()),
            // The track's zone goes on past the end of the clip.
            (1.0 - (self.end - anchor.quarter as f32) / furthest).max(0.0),
            self.heard.context.contrast,
            ln(0.1 + count),
            stronger(first),
            stronger(second),
            self.as_anchor[first] + self.as_anchor[second],
        ]);
        row
    }
}
