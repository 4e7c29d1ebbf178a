//! What a system would have done with a stricter threshold on its scores.

use super::{AnswerClass, Counts};
use crate::store::AnsweredQuery;

/// The verdicts if only answers that score `threshold` or more had been given.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RocPoint {
    pub threshold: f64,
    pub counts: Counts,
}

/// From no answers at all down to the system's own threshold. An answer with no score comes last.
pub(crate) fn roc(trials: &[&AnsweredQuery]) -> Vec<RocPoint> {
    let score = |trial: &AnsweredQuery| Some(trial.found()?.score.unwrap_or(f64::NEG_INFINITY));
    let answers = trials.iter().filter_map(|trial| Some((score(trial)?, trial.verdict())));
    let held_back = trials.iter().filter(|trial| trial.expected.is_none()).count() as u64;
    curve(answers.collect(), trials.len() as u64 - held_back, held_back)
}

fn curve(mut answers: Vec<(f64, AnswerClass)>, stored: u64, held_back: u64) -> Vec<RocPoint> {
    answers.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut counts = Counts { r#fn: stored, tn: held_back, ..Counts::default() };
    let mut points = vec![RocPoint { threshold: f64::INFINITY, counts }];
    for tied in answers.chunk_by(|a, b| a.0 == b.0) {
        for &(_, verdict) in tied {
            if verdict == AnswerClass::FalseAccept {
                counts.tn -= 1;
            } else {
                counts.r#fn -= 1;
            }
            counts.add(verdict);
        }
        points.push(RocPoint { threshold: tied[0].0, counts });
    }
    points
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_distinct_score_is_one_point() {
        use AnswerClass::{FalseAccept, FalsePositive, TruePositive};
        let answers =
            [(5.0, FalseAccept), (9.0, TruePositive), (5.0, TruePositive), (2.0, FalsePositive)];
        let row = |RocPoint { threshold, counts: c }| (threshold, [c.tp, c.tn, c.r#fn, c.fp, c.fa]);
        assert_eq!(
            curve(answers.into(), 4, 2).into_iter().map(row).collect::<Vec<_>>(),
            [
                (f64::INFINITY, [0, 2, 4, 0, 0]),
                (9.0, [1, 2, 3, 0, 0]),
                (5.0, [2, 1, 2, 0, 1]),
                (2.0, [2, 1, 1, 1, 1]),
            ]
        );
    }
}
