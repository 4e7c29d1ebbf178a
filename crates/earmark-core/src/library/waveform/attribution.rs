//! Which of two recordings that differ is the altered one. It is a guess: a muted word in one is
//! also an added word in the other.

use std::ops::Range;

use earmark_support::statistics::median;

use super::{Side, energy, mean};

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
        let a: Vec<_> = a.chunks(SLICE).map(energy).collect();
        let b: Vec<_> = b.chunks(SLICE).map(energy).collect();
        for span in spans {
            let slices = span.start / SLICE..span.end.div_ceil(SLICE).min(a.len());
            let context = context_energy(&a, &b, &slices);
            let in_a = &a[slices.clone()];
            let in_b = &b[slices];
            self.vote(Side::A, DROPOUT_WEIGHT * dropout_count(in_a, in_b, context));
            self.vote(Side::B, DROPOUT_WEIGHT * dropout_count(in_b, in_a, context));
            // Audio is more often added than taken away, unless a word leaves a hole.
            let louder = Side::with_more(mean(in_a), mean(in_b));
            let altered = if is_hole(in_a, in_b, context) { louder.other() } else { louder };
            self.vote(altered, in_a.len() as f32);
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

/// The usual energy of a slice on both sides of `slices`.
fn context_energy(a: &[f32], b: &[f32], slices: &Range<usize>) -> f32 {
    let around = slices.start.saturating_sub(CONTEXT)..(slices.end + CONTEXT).min(a.len());
    let energies = around.filter(|at| !slices.contains(at)).map(|at| a[at].min(b[at]).into());
    median(energies).map_or(f32::MAX, |energy| energy as f32)
}

fn dropout_count(own: &[f32], other: &[f32], context: f32) -> f32 {
    let is_dropout = |&(own, other): &(&f32, &f32)| *own < DROPOUT_SHARE * other.min(context);
    own.iter().zip(other).filter(is_dropout).count() as f32
}

/// Whether the quieter side is further below the context than the louder side is above it.
fn is_hole(a: &[f32], b: &[f32], context: f32) -> bool {
    WORD.contains(&a.len()) && mean(a) * mean(b) < context * context
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The verdict on audio of level 1, which has these levels in A and in B for some `slices`.
    fn verdict(in_a: f32, in_b: f32, slices: usize) -> Option<Side> {
        let with =
            |level| [vec![1.0; 100 * SLICE], vec![level; slices * SLICE], vec![1.0; 100 * SLICE]];
        let span = 100 * SLICE..(100 + slices) * SLICE;
        let mut attribution = Attribution::default();
        attribution.weigh(&with(in_a).concat(), &with(in_b).concat(), &[span]);
        attribution.verdict()
    }

    #[test]
    fn the_louder_side_has_added_audio() {
        assert_eq!(verdict(1.0, 2.0, 10), Some(Side::B));
    }

    #[test]
    fn the_silent_side_has_a_dropout() {
        assert_eq!(verdict(1.0, 0.0, 10), Some(Side::B));
    }

    #[test]
    fn music_beside_a_loud_bang_is_no_dropout() {
        assert_eq!(verdict(1.0, 30.0, 10), Some(Side::B));
    }

    #[test]
    fn a_hole_as_long_as_a_word_is_a_muted_word() {
        assert_eq!(verdict(1.0, 0.5, 100), Some(Side::B));
    }

    #[test]
    fn a_long_quiet_passage_is_no_hole() {
        assert_eq!(verdict(1.0, 0.5, 400), Some(Side::A));
    }

    #[test]
    fn a_loud_word_in_a_quiet_moment_was_added() {
        assert_eq!(verdict(3.0, 0.5, 100), Some(Side::A));
    }
}
