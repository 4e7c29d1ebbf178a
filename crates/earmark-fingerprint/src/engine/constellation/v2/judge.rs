//! Whether a verified candidate is the right track. Its total evidence alone cannot tell: a clean
//! clip of other music that shares a loop can have more than a true clip from a loud room. What
//! tells them apart is how the evidence is spread, and what is missing on both sides.

use super::evidence::AnalysedClip;
use crate::Effort;
use crate::dsp::math::{CENTS_PER_NEPER, ln};
use crate::engine::constellation::band::TOP_CENTS;
use crate::engine::constellation::change::ChangeKind;
use crate::engine::constellation::pair::{self, PeakPair};
use crate::engine::constellation::pass::{BASE_POSTINGS, GROWTH};
use crate::engine::constellation::verify::AlignmentFit;
use crate::network::{Network, sigmoid, softplus};

crate::named_features! {
    /// What the candidate network knows of a verified alignment. Sums of evidence are compressed.
    pub(super) struct CandidateFeatures {
        evidence,
        evidence_for,
        evidence_against,
        /// That of the track's strongest peaks.
        top_rank_evidence,
        /// When any band may be too weak to hear.
        lenient_evidence,
        weakest_band,
        /// When only the best pair counts in each semitone, and in each 4 frames.
        distinct_pitches,
        distinct_times,
        pair_count,
        /// How many fewer pairs there are than a clip of this length usually has.
        shortfall,
        /// Of the track's peaks that should be plain to hear: the share heard, and the number missed.
        plain_heard_share,
        plain_missed,
        /// Of the query's peaks that look like music: the share that the track has, and how many
        /// there are for each pair.
        explained_share,
        musical_peaks,
        time_error,
        pitch_error,
        level_error,
        contrast,
        is_changed,
        has_free_tempo,
        has_two_changes,
        pitch_change,
        tempo_change,
        /// Related pieces in other keys are the commonest false matches.
        is_transposed,
    }
}

/// How many features describe a candidate.
pub const CANDIDATE_FEATURES: usize = CandidateFeatures::COUNT;
/// A pair with more evidence than this was heard.
const HEARD: f32 = 0.3;
/// Nepers above the query's floor at which a track's peak should be plain to hear.
const PLAIN_MARGIN: f32 = 0.6;
/// Nepers of tempo, of pitch, or between them. The network has seen no true match beyond this.
const FITTED_CHANGE: f32 = 0.33;
/// Beyond that, this much evidence gives even odds, and this much more gives a neper.
const EVEN_EVIDENCE: f32 = 50.0;
const EVIDENCE_PER_NEPER: f32 = 8.0;
/// Evidence is also added up in this many bands, of about an octave each.
const BANDS: usize = 5;
/// A track stores about 40 peaks a second.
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
pub(super) fn log_odds(
    fit: &AlignmentFit,
    peaks: usize,
    heard: &AnalysedClip,
    network: &Network,
) -> f32 {
    let mut whole = network.log_odds(&features(&fit.pairs, fit, peaks, heard));
    // A large change loses many peaks, which the network takes for a shared loop. But pieces do not
    // share loops at such a change, so the evidence alone may decide.
    let pitch = fit.warp.shift / CENTS_PER_NEPER;
    let tempo = ln(fit.warp.tempo);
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
    pairs: &[PeakPair],
    fit: &AlignmentFit,
    peaks: usize,
    heard: &AnalysedClip,
) -> [f32; CANDIDATE_FEATURES] {
    let count = pairs.len() as f32 + 1.0;
    let expected = (USUAL_PEAKS_PER_FRAME * heard.clip.frames).min(peaks as f32).max(1.0);
    let errors = MeanErrors::of(pairs);
    let plain = PeakCounts::plain_in_track(pairs, heard);
    let musical = PeakCounts::musical_in_query(pairs, heard);
    let bands = evidence_by_band(pairs);
    let top_ranks = pairs.iter().filter(|pair| pair.rank == 0);
    let shift = fit.warp.shift;
    let features = CandidateFeatures {
        evidence: compress(pair::total(pairs)),
        evidence_for: compress(pairs.iter().map(|pair| pair.evidence.max(0.0)).sum()),
        evidence_against: compress(pairs.iter().map(|pair| pair.evidence.min(0.0)).sum()),
        top_rank_evidence: compress(top_ranks.map(|pair| pair.evidence).sum()),
        lenient_evidence: compress(lenient_sum(&bands)),
        weakest_band: compress(bands.into_iter().fold(f32::MAX, f32::min)),
        distinct_pitches: compress(distinct(pairs, |pair| pair.cents * 0.01)),
        distinct_times: compress(distinct(pairs, |pair| pair.time * 0.25)),
        pair_count: ln(count.min(700.0) / 100.0),
        shortfall: ln(expected / count).max(0.0),
        plain_heard_share: (plain.matched + 1.0) / (plain.all + 2.0),
        plain_missed: ln(1.0 + plain.all - plain.matched),
        explained_share: musical.map_or(0.0, |peaks| (peaks.matched / (peaks.all + 0.05)).min(1.0)),
        musical_peaks: musical.map_or(0.0, |peaks| ln((peaks.all + 0.05) / count)),
        time_error: errors.time,
        pitch_error: errors.pitch,
        level_error: errors.level,
        contrast: heard.context.contrast,
        is_changed: f32::from(fit.change != ChangeKind::None),
        has_free_tempo: f32::from(fit.change.frees_tempo()),
        has_two_changes: f32::from(fit.change == ChangeKind::Both),
        pitch_change: (shift.abs() / CENTS_PER_NEPER).min(0.4),
        tempo_change: ln(fit.warp.tempo).abs().min(0.4),
        is_transposed: f32::from(shift.abs() > 50.0 && (shift + 6.0).rem_euclid(100.0) < 12.0),
    };
    features.row()
}

/// Nearly linear up to 40 either way, and logarithmic beyond.
fn compress(evidence: f32) -> f32 {
    ln(1.0 + evidence.abs() / 40.0).copysign(evidence)
}

fn evidence_by_band(pairs: &[PeakPair]) -> [f32; BANDS] {
    let mut sums = [0.0; BANDS];
    for pair in pairs {
        sums[((pair.cents * (BANDS as f32 / TOP_CENTS)) as usize).min(BANDS - 1)] += pair.evidence;
    }
    sums
}

/// The evidence of all `bands`, when each has one chance in five of being too weak to hear.
fn lenient_sum(bands: &[f32; BANDS]) -> f32 {
    // ln(0.2 + 0.8 exp(evidence))
    bands.iter().map(|evidence| softplus(evidence + 1.386) - 1.609).sum()
}

/// The evidence for the match, when only the best pair counts in each whole number of `place`. One
/// repeated note, or one chord, gives little.
fn distinct(pairs: &[PeakPair], place: impl Fn(&PeakPair) -> f32) -> f32 {
    let mut best = [0.0f32; 256];
    for pair in pairs {
        let best = &mut best[place(pair) as u32 as usize % 256];
        *best = best.max(pair.evidence);
    }
    best.iter().sum()
}

/// The mean distances within the pairs that were heard: in tolerances, and in nepers.
struct MeanErrors {
    time: f32,
    pitch: f32,
    level: f32,
}

impl MeanErrors {
    fn of(pairs: &[PeakPair]) -> Self {
        // It starts from two pairs with the usual errors, so that a few pairs say little.
        let mut total = 2.0;
        let mut sums = Self { time: 1.0, pitch: 1.0, level: 0.6 };
        for pair in pairs {
            let weight = pair.evidence.clamp(0.0, 1.0);
            sums.time += weight * pair.after.abs();
            sums.pitch += weight * pair.above.abs();
            sums.level += weight * (pair.louder - pair.gain).abs();
            total += weight;
        }
        Self { time: sums.time / total, pitch: sums.pitch / total, level: sums.level / total }
    }
}

/// A weighted count of the peaks on one side, and of those that the other side has too.
#[derive(Clone, Copy, Default)]
struct PeakCounts {
    all: f32,
    matched: f32,
}

impl PeakCounts {
    /// The track's peaks that should be plain to hear.
    fn plain_in_track(pairs: &[PeakPair], heard: &AnalysedClip) -> Self {
        let mut counts = Self::default();
        for pair in pairs {
            // A peak that is missed counts against a match only as far as the pair network says,
            // which knows when a whole band is lost.
            let is_heard = pair.evidence > HEARD;
            let expected = if is_heard { 1.0 } else { (-pair.evidence).clamp(0.0, 1.0) };
            let weight = expected * sigmoid(5.0 * (heard.margin(pair) - PLAIN_MARGIN));
            counts.all += weight;
            counts.matched += weight * f32::from(is_heard);
        }
        counts
    }

    /// The query's peaks that look like music, from the first of `pairs` to the last.
    fn musical_in_query(pairs: &[PeakPair], heard: &AnalysedClip) -> Option<Self> {
        let peaks_before = |time: f32| heard.clip.peaks.partition_point(|peak| peak.time() < time);
        let from = peaks_before(pairs.first()?.time - 2.0);
        let to = peaks_before(pairs.last()?.time + 2.0).max(from);
        let weight = |salience: f32| sigmoid(salience).powi(2);
        let matched = pairs.iter().filter(|pair| pair.evidence > HEARD);
        Some(Self {
            all: heard.salience[from..to].iter().copied().map(weight).sum(),
            matched: matched.map(|pair| weight(heard.salience[pair.heard as usize])).sum(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pair(time: f32, cents: f32, evidence: f32) -> PeakPair {
        PeakPair { time, cents, evidence, ..PeakPair::default() }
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
        let bands = evidence_by_band(&[pair(0.0, 100.0, -50.0), pair(0.0, 5000.0, 20.0)]);
        assert_eq!(bands, [-50.0, 0.0, 0.0, 0.0, 20.0]);
        let lenient = lenient_sum(&bands);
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
