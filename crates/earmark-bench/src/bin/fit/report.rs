//! How a model does in real searches, on the tracks that it was fitted on and on the others.

use anyhow::Result;
use earmark_core::Effort;
use earmark_core::internals::{self, Model, Trial};
use rayon::prelude::*;

use crate::set::{Clip, Set};

/// The bounds of the groups of answers whose confidence is checked.
const CONFIDENCES: [f64; 5] = [0.0, 0.85, 0.95, 0.99, 1.01];

struct JudgedClip<'a> {
    clip: &'a Clip,
    /// Whether the answer is right, and its confidence.
    answer: Option<(bool, f64)>,
}

pub fn print(set: &Set, model: &Model, effort: Effort) -> Result<()> {
    let search = |clip| {
        let clip: &Clip = clip;
        let best = Trial::new(internals::index(&set.catalogue)?, &clip.excerpt(), model)?
            .search(effort)?;
        Ok(JudgedClip {
            clip,
            answer: best.map(|(track, confidence)| (Some(track) == clip.track, confidence)),
        })
    };
    let outcomes = set.clips.par_iter().map(search).collect::<Result<Vec<_>>>()?;
    let sides: [Vec<_>; 3] = [Some(true), Some(false), None].map(|side| {
        outcomes
            .iter()
            .filter(|outcome| side.is_none_or(|side| side == outcome.clip.is_fitted))
            .collect()
    });
    let mut conditions = Vec::new();
    for clip in set.clips.iter().filter(|clip| clip.track.is_some()) {
        if !conditions.contains(&&clip.condition) {
            conditions.push(&clip.condition);
        }
    }
    println!("\n{:40} {:>12} {:>12} {:>12}", set.name, "fitted", "held out", "all");
    let row = |label: &str, cell: &dyn Fn(&[&JudgedClip<'_>]) -> String| {
        let [fitted, held_out, all] = sides.each_ref().map(|side| cell(side));
        println!("{label:40} {fitted:>12} {held_out:>12} {all:>12}");
    };
    for condition in &conditions {
        row(condition, &|side| {
            recall(side, condition).map_or_else(String::new, |recall| format!("{recall:.1}"))
        });
    }
    row("mean recall, %", &|side| {
        let recalls: Vec<_> =
            conditions.iter().filter_map(|condition| recall(side, condition)).collect();
        format!("{:.1}", recalls.iter().sum::<f64>() / recalls.len() as f64)
    });
    row("wrong answers", &|side| {
        let wrong = side.iter().filter(|outcome| matches!(outcome.answer, Some((false, _))));
        format!("{} of {}", wrong.count(), side.len())
    });
    for bounds in CONFIDENCES.windows(2) {
        row(
            &format!("right at confidence {:.2} to {:.2}", bounds[0], bounds[1].min(1.0)),
            &|side| {
                let answers = side.iter().filter_map(|outcome| outcome.answer);
                let answers: Vec<_> =
                    answers.filter(|answer| (bounds[0]..bounds[1]).contains(&answer.1)).collect();
                format!("{} of {}", answers.iter().filter(|answer| answer.0).count(), answers.len())
            },
        );
    }
    Ok(())
}

fn recall(outcomes: &[&JudgedClip<'_>], condition: &str) -> Option<f64> {
    let known = outcomes
        .iter()
        .filter(|outcome| outcome.clip.condition == condition && outcome.clip.track.is_some());
    let right = known.clone().filter(|outcome| matches!(outcome.answer, Some((true, _))));
    Some(100.0 * right.count() as f64 / known.count() as f64).filter(|recall| recall.is_finite())
}
