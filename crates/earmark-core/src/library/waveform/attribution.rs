//! Which of two recordings that differ is the altered one. It is a guess: a muted word in one is
//! also an added word in the other.

use std::ops::Range;

use super::{Side, energy, median};

/// Samples: 3 ms.
const SLICE: usize = 48;
/// Slices on each side of a difference that show how loud the audio is there.
const CONTEXT: usize = 160;
/// A dropout has less than this fraction (-25 dB) of the other recording's energy and of the
/// context's.
const DROPOUT_SHARE: f32 = 0.003;
/// A dropout is this much stronger evidence than a change of level.
const DROPOUT_WEIGHT: f32 = 40.0;
/// Slices: the lengths of a word.
const WORD: Range<usize> = 70..330;
/// A word that is muted leaves less than this fraction of the context's energy.
const HOLE_SHARE: f32 = 0.4;

/// Votes, each weighted by the number of slices behind it.
#[derive(Default)]
pub(super) struct Attribution {
    on_a: f32,
    on_b: f32,
}

impl Attribution {
    /// Counts `samples` samples against `side`.
    pub fn add(&mut self, side: Side, samples: usize) {
        self.vote(side, samples.div_ceil(SLICE) as f32);
    }

    /// Judges the differences in `spans` of `a` and `b`, which are at the same level.
    pub fn weigh(&mut self, a: &[f32], b: &[f32], spans: &[Range<usize>]) {
        let [a, b] =
            [a, b].map(|samples| -> Vec<f32> { samples.chunks(SLICE).map(energy).collect() });
        for span in spans {
            let slices = span.start / SLICE..span.end.div_ceil(SLICE).min(a.len());
            let around = slices.start.saturating_sub(CONTEXT)..(slices.end + CONTEXT).min(a.len());
            let context =
                around.filter(|at| !slices.contains(at)).map(|at| a[at].min(b[at]).into());
            let context = median(context).map_or(f32::MAX, |energy| energy as f32);
            for (side, own, other) in [(Side::A, &a, &b), (Side::B, &b, &a)] {
                let is_dropout = |&at: &usize| own[at] < DROPOUT_SHARE * other[at].min(context);
                self.vote(side, DROPOUT_WEIGHT * slices.clone().filter(is_dropout).count() as f32);
            }
            let [in_a, in_b] =
                [&a, &b].map(|all| all[slices.clone()].iter().sum::<f32>() / slices.len() as f32);
            // Audio is more often added than taken away, unless a word leaves a hole.
            let is_hole = WORD.contains(&slices.len())
                && in_a.min(in_b) < HOLE_SHARE * context
                && in_a * in_b < context * context;
            let louder = Side::with_more(in_a, in_b);
            self.vote(if is_hole { louder.other() } else { louder }, slices.len() as f32);
        }
    }

    /// The side with the most votes, if any were cast.
    pub fn verdict(&self) -> Option<Side> {
        (self.on_a != self.on_b).then(|| Side::with_more(self.on_a, self.on_b))
    }

    fn vote(&mut self, side: Side, weight: f32) {
        match side {
            Side::A => self.on_a += weight,
            Side::B => self.on_b += weight,
        }
    }
}
