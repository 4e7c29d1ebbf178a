//! The stretches that two recordings share.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::scratch::{Scratch, Spool};
use crate::monitor::{self, MonitorOptions, Play};
use crate::{Audio, Engine, Fingerprint, Reason, Result};

/// A stretch of a recording is paired if this share of it is.
const MOSTLY: f64 = 0.7;
/// Sound that comes twice fits at least this share as well the second time.
const FIT_OF_A_REPEAT: f64 = 0.8;

/// What two recordings, A and B, have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// A's length in seconds.
    pub a_duration: f64,
    /// B's length in seconds.
    pub b_duration: f64,
    /// In the order of their starts in A.
    pub stretches: Vec<Stretch>,
    /// Why one of the two could share nothing with any recording, if so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
}

/// Sound that both recordings hold without a break. Times are in seconds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stretch {
    /// Where it starts in A.
    pub a_start: f64,
    /// Where it ends in A.
    pub a_end: f64,
    /// The same moment as `a_start`, in B.
    pub b_start: f64,
    /// The same moment as `a_end`, in B.
    pub b_end: f64,
    /// Above 1, B plays it faster than A.
    pub tempo: f64,
    /// Above 1, B sounds higher than A.
    pub pitch: f64,
    /// The strength of the evidence, as in [`crate::Match::score`].
    pub score: f64,
    /// The times in A and in B of the peaks, or other features, that both have.
    #[serde(skip)]
    pub peaks: Vec<(f64, f64)>,
}

/// Finds every stretch of either recording that the other holds too.
///
/// Where music repeats itself, a stretch is paired only with the place that fits it best and
/// longest. The decoded sound waits in temporary files.
pub fn compare(engine: &Engine, a: Audio, b: Audio) -> Result<Comparison> {
    let read = |audio| {
        let mut spool = Spool::new(audio, engine.sample_rate(), |_| ())?;
        spool.replay(|audio| engine.fingerprint(audio)).map(|fingerprint| (spool, fingerprint))
    };
    let (a, b) = rayon::join(|| read(a), || read(b));
    let ((mut a_sound, a), (mut b_sound, b)) = (a?, b?);
    let (in_b, in_a) = rayon::join(|| find(&a, &mut b_sound), || find(&b, &mut a_sound));

    // Looking both ways finds what one recording holds once and the other twice.
    let mut found: Vec<_> =
        in_b?.into_iter().chain(in_a?.into_iter().map(Stretch::mirrored)).collect();
    found.sort_by(|one, other| other.score.total_cmp(&one.score));
    let mut stretches: Vec<Stretch> = Vec::new();
    for stretch in found {
        if stretch.adds_to(&stretches) {
            stretches.push(stretch);
        }
    }
    stretches.sort_by(|x, y| x.a_start.total_cmp(&y.a_start).then(x.b_start.total_cmp(&y.b_start)));
    let reason = a.flaw().or(b.flaw());
    Ok(Comparison { a_duration: a.duration(), b_duration: b.duration(), stretches, reason })
}

fn find(a: &Fingerprint, b: &mut Spool) -> Result<Vec<Stretch>> {
    let (scratch, options) = (Scratch::of(a)?, MonitorOptions { unbroken: true, ..<_>::default() });
    let plays =
        b.replay(|audio| monitor::plays_with(&scratch.catalogue, audio, &options, |_| ()))?;
    Ok(plays.iter().map(Stretch::of).collect())
}

impl Stretch {
    fn of(play: &Play) -> Self {
        let peaks = play.passages.iter().flat_map(|passage| {
            let Range { start, end } = passage.source;
            let pace = (passage.track.end - passage.track.start) / (end - start).max(f64::EPSILON);
            passage
                .heard
                .iter()
                .map(move |&time| (passage.track.start + (time - start) * pace, time))
        });
        Self {
            a_start: play.offset,
            a_end: play.passages.last().map_or(play.offset, |passage| passage.track.end),
            b_start: play.start,
            b_end: play.end,
            tempo: play.tempo,
            pitch: play.pitch,
            score: play.score,
            peaks: peaks.collect(),
        }
    }

    fn mirrored(self) -> Self {
        Self {
            a_start: self.b_start,
            a_end: self.b_end,
            b_start: self.a_start,
            b_end: self.a_end,
            tempo: self.tempo.recip(),
            pitch: self.pitch.recip(),
            score: self.score,
            peaks: self.peaks.into_iter().map(|(a, b)| (b, a)).collect(),
        }
    }

    /// Whether it is news beside the `stronger` stretches. Where one recording's side of it is
    /// paired already, it must fit about as well there, or it is only music that is much alike.
    fn adds_to(&self, stronger: &[Self]) -> bool {
        let fit_over = |side: fn(&Self) -> Range<f64>| {
            let own = side(self);
            let overlap = |other: &Self| {
                (side(other).end.min(own.end) - side(other).start.max(own.start)).max(0.0)
            };
            let taken: f64 = stronger.iter().map(overlap).sum();
            let fit = stronger.iter().map(|other| overlap(other) * other.fit()).sum::<f64>();
            (taken > (own.end - own.start) * MOSTLY).then_some(fit / taken)
        };
        let in_a = fit_over(|stretch| stretch.a_start..stretch.a_end);
        match (in_a, fit_over(|stretch| stretch.b_start..stretch.b_end)) {
            (None, None) => true,
            (Some(fit), None) | (None, Some(fit)) => self.fit() >= fit * FIT_OF_A_REPEAT,
            (Some(_), Some(_)) => false,
        }
    }

    /// Its score per second.
    fn fit(&self) -> f64 {
        self.score / (self.b_end - self.b_start)
    }
}
