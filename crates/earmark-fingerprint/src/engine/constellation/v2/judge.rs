//! Whether a verified candidate is the right track. Its total evidence alone cannot tell: a clean
//! clip of other music that shares a loop can have more than a true clip from a loud room. What
//! tells them apart is how the evidence is spread, and what is missing on both sides.

use super::evidence::Heard;
use super::network::{Network, sigmoid, softplus};
use crate::Effort;
use crate::dsp::math::{CENTS_PER_NEPER, ln};
use crate::engine::constellation::band::TOP_CENTS;
use crate::engine::constellation::change::Change;
use crate::engine::constellation::pair::{self, Pair};
use crate::engine::constellation::pass::{BASE_POSTINGS, GROWTH};
use crate::engine::constellation::verify::Fit;

/// How many features describe a candidate.
pub const CANDIDATE_FEATURES: usize = 24;
/// A pair with more evidence than this was heard.
const HEARD: f32 = 0.3;
/// Nepers above the query's floor at which a track's peak should be plain to hear.
const PLAIN_MARGIN: f32 = 0.6;
/// Nepers of tempo, of pitch, or between them. The network has seen no true match beyond this.
const FITTED_CHANGE: f32 = 0.33;
/// Beyond that, this much evidence gives even odds, and this much more gives a neper.
const EVEN_EVIDENCE: f32 = 50.0;
const EVIDENCE_PER_NEPER: f32 = 8.0;
const USUAL_PEAKS_PER_FRAME: f32 = 0.6;
/// A track may play for only part of a clip, but the odds from the best part must be far beyond
/// chance. Only a part that has this much evidence is judged.
const PART_PENALTY: f32 = 7.0;
const MIN_PART_EVIDENCE: f32 = 25.0;

/// How much likelier a chance match is in an index of this many postings, as log odds, in a pass of
/// this `effort`. Beyond `BASE_POSTINGS` that grows as the hypotheses that are checked do, since only
/// those can be mistaken. A small catalogue gets little credit for being small: its tracks are often
/// alike.
pub fn size_penalty(postings: usize, effort: Effort) -> f32 {
    let growth = if effort == Effort::Thorough { GROWTH } else { 0.1 };
    let nepers = ln((postings as f32 / BASE_POSTINGS).max(0.25));
    nepers * if nepers < 0.0 { 0.5 } else { growth }
}

/// The log odds that `fit` is right, in an index of `BASE_POSTINGS`. Its track has `peaks` in all.
pub(super) fn log_odds(fit: &Fit, peaks: usize, heard: &Heard, network: &Network) -> f32 {
    let mut whole = network.log_odds(&features(&fit.pairs, fit, peaks, heard));
    // A large change loses many peaks, which the network takes for a shared loop. But pieces do not
    // share loops at such a change, so the evidence alone may decide.
    let (pitch, tempo) = (fit.warp.shift / CENTS_PER_NEPER, ln(fit.warp.tempo));
    if [pitch, tempo, pitch - tempo].iter().any(|nepers| nepers.abs() > FITTED_CHANGE) {
        whole = whole.max((fit.net_evidence() - EVEN_EVIDENCE) / EVIDENCE_PER_NEPER);
    }
    let run = &fit.pairs[pair::best_run(&fit.pairs)];
    if run.len() * 5 > fit.pairs.len() * 4 || pair::total(run) < MIN_PART_EVIDENCE {
        return whole;
    }
    whole.max(network.log_odds(&features(run, fit, run.len(), heard)) - PART_PENALTY)
}

/// The features of some of a fit's `pairs`, for a track of this many `peaks`.
pub(super) fn features(
    pairs: &[Pair],
    fit: &Fit,
    peaks: usize,
    heard: &Heard,
) -> [f32; CANDIDATE_FEATURES] {
    let count = pairs.len() as f32 + 1.0;
    let expected = (USUAL_PEAKS_PER_FRAME * heard.clip.frames).min(peaks as f32).max(1.0);
    let [time_error, pitch_error, level_error] = errors(pairs);
    let ([plain, plain_heard], [explained, likely]) =
        (plain(pairs, heard), explained(pairs, heard));
    let (pitch, tempo) = (fit.warp.shift.abs() / CENTS_PER_NEPER, ln(fit.warp.tempo).abs());
    let strongest = pairs.iter().filter(|pair| pair.rank == 0).map(|pair| pair.evidence).sum();
    let ([weakest_band, bands], total) = (by_band(pairs), pair::total(pairs));
    [
        compress(total),
        compress(pairs.iter().map(|pair| pair.evidence.max(0.0)).sum()),
        compress(pairs.iter().map(|pair| pair.evidence.min(0.0)).sum()),
        compress(strongest),
        compress(bands),
        compress(weakest_band),
        compress(distinct(pairs, |pair| pair.cents * 0.01)),
        compress(distinct(pairs, |pair| pair.time * 0.25)),
        ln(count.min(700.0) / 100.0),
        ln(expected / count).max(0.0),
        (plain_heard + 1.0) / (plain + 2.0),
        ln(1.0 + plain - plain_heard),
        explained,
        likely,
        time_error,
        pitch_error,
        level_error,
        heard.context.contrast,
        f32::from(fit.change != Change::None),
        f32::from(fit.change.frees_tempo()),
        f32::from(fit.change == Change::Both),
        pitch.min(0.4),
        tempo.min(0.4),
        // Related pieces in other keys are the commonest false matches.
        f32::from(fit.warp.shift.abs() > 50.0 && (fit.warp.shift + 6.0).rem_euclid(100.0) < 12.0),
    ]
}

/// Nearly linear up to 40 either way, and logarithmic beyond.
fn compress(evidence: f32) -> f32 {
    ln(1.0 + evidence.abs() / 40.0).copysign(evidence)
}

/// The evidence of the worst octave, and of all when any may be too weak to hear.
fn by_band(pairs: &[Pair]) -> [f32; 2] {
    const BANDS: usize = 5;
    let mut sums = [0.0; BANDS];
    for pair in pairs {
        sums[((pair.cents * (BANDS as f32 / TOP_CENTS)) as usize).min(BANDS - 1)] += pair.evidence;
    }
    // ln(0.2 + 0.8 exp(sum))
    let lenient = sums.iter().map(|sum| softplus(sum + 1.386) - 1.609).sum();
    [sums.into_iter().fold(f32::MAX, f32::min), lenient]
}

/// The evidence for the match, when only the best pair counts in each whole number of `place`. One
/// repeated note, or one chord, gives little.
fn distinct(pairs: &[Pair], place: impl Fn(&Pair) -> f32) -> f32 {
    let mut best = [0.0f32; 256];
    for pair in pairs {
        let best = &mut best[place(pair) as u32 as usize % 256];
        *best = best.max(pair.evidence);
    }
    best.iter().sum()
}

/// The mean distances of the pairs that were heard: in time, in pitch and in level.
fn errors(pairs: &[Pair]) -> [f32; 3] {
    let (mut total, mut sums) = (2.0, [1.0, 1.0, 0.6]);
    for pair in pairs {
        let weight = pair.evidence.clamp(0.0, 1.0);
        let errors = [pair.after, pair.above, pair.louder - pair.gain];
        sums.iter_mut().zip(errors).for_each(|(sum, error)| *sum += weight * error.abs());
        total += weight;
    }
    sums.map(|sum| sum / total)
}

/// How many of the track's peaks should be plain to hear, and how many of those were heard.
fn plain(pairs: &[Pair], heard: &Heard) -> [f32; 2] {
    pairs.iter().fold([0.0; 2], |[all, found], pair| {
        // A peak that is missed counts against a match only as far as the pair network says, which
        // knows when a whole band is lost.
        let expected = if pair.evidence > HEARD { 1.0 } else { (-pair.evidence).clamp(0.0, 1.0) };
        let weight = expected * sigmoid(5.0 * (heard.margin(pair) - PLAIN_MARGIN));
        [all + weight, found + weight * f32::from(pair.evidence > HEARD)]
    })
}

/// Of the query's peaks that look like music, the share that the track has; and how much the
/// average peak looks like music.
fn explained(pairs: &[Pair], heard: &Heard) -> [f32; 2] {
    let (Some(first), Some(last)) = (pairs.first(), pairs.last()) else { return [0.0; 2] };
    let [from, to] = [first.time - 2.0, last.time + 2.0]
        .map(|time| heard.clip.peaks.partition_point(|peak| peak.time() < time));
    let weight = |salience: f32| sigmoid(salience).powi(2);
    let all: f32 = heard.salience[from..to.max(from)].iter().copied().map(weight).sum();
    let found = pairs.iter().filter(|pair| pair.evidence > HEARD);
    let found: f32 = found.map(|pair| weight(heard.salience[pair.heard as usize])).sum();
    [(found / (all + 0.05)).min(1.0), ln((all + 0.05) / (pairs.len() as f32 + 1.0))]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pair(time: f32, cents: f32, evidence: f32) -> Pair {
        Pair { time, cents, evidence, ..Pair::default() }
    }

    #[test]
    fn a_repeated_note_counts_once() {
        let pairs = [
            pair(0.0, 510.0, 2.0),
            pair(9.0, 520.0, 3.0),
            pair(9.0, 910.0, 1.0),
            pair(20.0, 50.0, -4.0),
        ];
        assert_eq!(distinct(&pairs, |pair| pair.cents * 0.01), 4.0);
        assert_eq!(distinct(&pairs, |pair| pair.time * 0.25), 5.0);
    }

    #[test]
    fn a_band_that_is_not_heard_costs_the_logarithm_of_five_at_most() {
        let [worst, lenient] = by_band(&[pair(0.0, 100.0, -50.0), pair(0.0, 5000.0, 20.0)]);
        assert_eq!(worst, -50.0);
        assert!((lenient - (20.0 + 0.8f32.ln() - 5.0f32.ln())).abs() < 0.01);
    }

    #[test]
    fn a_thousand_times_the_tracks_need_twice_the_odds_or_seven_times_if_thorough() {
        assert!((size_penalty(1_000_000_000, Effort::Normal).exp() - 2.0).abs() < 0.05);
        assert!((size_penalty(1_000_000_000, Effort::Thorough).exp() - 6.9).abs() < 0.1);
    }

    #[test]
    fn a_small_index_needs_half_the_odds_at_least() {
        for (postings, odds) in [(810_000, 0.9), (250_000, 0.5), (10, 0.5)] {
            assert!((size_penalty(postings, Effort::Fast).exp() - odds).abs() < 0.01);
        }
    }
}
