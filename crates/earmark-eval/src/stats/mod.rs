//! Retrieval statistics (Porter 2013, §4.3).

mod counts;
mod roc;

use earmark_support::statistics;
use serde::Serialize;

use crate::store::AnsweredQuery;
pub(crate) use counts::AnswerClass;
pub use counts::{Counts, Estimate};
pub(crate) use roc::{RocPoint, roc};

/// A reported offset within this many seconds of the truth is right.
pub(crate) const OFFSET_TOLERANCE: f64 = 0.1;

/// How one system did under one condition, or under all.
///
/// A figure is `None` when nothing was measured that it could be computed from.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The system's name.
    pub system: String,
    /// The condition's label, or `None` for all conditions together.
    pub condition: Option<String>,
    /// How many queries the system was given.
    pub queries: u64,
    /// Those queries by their verdicts.
    #[serde(flatten)]
    pub counts: Counts,
    /// The queries on which it crashed, timed out or returned an error. They count as "unknown".
    pub unanswered: u64,
    /// See [`Counts::precision`].
    pub precision: Option<Estimate>,
    /// See [`Counts::recall`].
    pub recall: Option<Estimate>,
    /// See [`Counts::specificity`].
    pub specificity: Option<Estimate>,
    /// See [`Counts::f_measure`].
    pub f_measure: Option<Estimate>,
    /// See [`Counts::d_prime`].
    pub d_prime: Option<f64>,
    /// See [`Counts::bias`].
    pub bias: Option<f64>,
    /// The median error of the offset over right answers, in seconds.
    pub offset_error: Option<f64>,
    /// The fraction of those offsets that are within 0.1 s.
    pub offsets_right: Option<f64>,
    /// The median relative error of the tempo over right answers.
    pub tempo_error: Option<f64>,
    /// The median relative error of the pitch over right answers.
    pub pitch_error: Option<f64>,
    /// The mean time to fingerprint a query, in seconds.
    pub fingerprint_seconds: Option<f64>,
    /// The mean time to look a fingerprint up, in seconds.
    pub lookup_seconds: Option<f64>,
}

impl Summary {
    pub(crate) fn of(system: &str, condition: Option<String>, trials: &[&AnsweredQuery]) -> Self {
        let mut counts = Counts::default();
        trials.iter().for_each(|trial| counts.add(trial.verdict()));
        let right = || trials.iter().filter(|trial| trial.verdict() == AnswerClass::TruePositive);
        let offsets: Vec<_> =
            right().filter_map(|t| Some((t.found()?.offset? - t.truth?.offset).abs())).collect();
        let tempos = right().filter_map(|t| Some((t.found()?.tempo? / t.truth?.tempo - 1.0).abs()));
        let pitches =
            right().filter_map(|t| Some((t.found()?.pitch? / t.truth?.pitch - 1.0).abs()));
        Self {
            system: system.to_owned(),
            condition,
            queries: trials.len() as u64,
            counts,
            unanswered: trials.iter().filter(|trial| trial.answer.found.is_err()).count() as u64,
            precision: counts.precision(),
            recall: counts.recall(),
            specificity: counts.specificity(),
            f_measure: counts.f_measure(),
            d_prime: counts.d_prime(),
            bias: counts.bias(),
            offsets_right: mean(offsets.iter().map(|&error| f64::from(error <= OFFSET_TOLERANCE))),
            offset_error: median(offsets),
            tempo_error: median(tempos.collect()),
            pitch_error: median(pitches.collect()),
            fingerprint_seconds: mean(trials.iter().filter_map(|t| t.answer.fingerprint_seconds)),
            lookup_seconds: mean(trials.iter().filter_map(|t| t.answer.lookup_seconds)),
        }
    }
}

impl AnsweredQuery {
    pub(crate) fn found(&self) -> Option<&crate::system::SystemMatch> {
        self.answer.found.as_ref().ok()?.as_ref()
    }

    pub(crate) fn verdict(&self) -> AnswerClass {
        match (self.expected, self.found()) {
            (None, None) => AnswerClass::TrueNegative,
            (None, Some(_)) => AnswerClass::FalseAccept,
            (Some(_), None) => AnswerClass::FalseNegative,
            (Some(track), Some(found)) if found.track == track => AnswerClass::TruePositive,
            (Some(_), Some(_)) => AnswerClass::FalsePositive,
        }
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Of an even number of values, it is halfway between the middle two, as reports of statistics have it.
fn median(values: Vec<f64>) -> Option<f64> {
    let lower = -statistics::median(values.iter().map(|value| -value))?;
    let upper = statistics::median(values)?;
    Some((lower + upper) / 2.0)
}

#[test]
fn the_median_of_an_even_count_is_between_the_middle_two() {
    assert_eq!(median(vec![9.0, 1.0, 4.0, 2.0]), Some(3.0));
    assert_eq!(median(vec![9.0, 1.0, 4.0]), Some(4.0));
    assert_eq!(median(Vec::new()), None);
}
