//! Chimes, pips, sweeps and other audio of a few tones. They have too few peaks for triplets, or for
//! a sure score, so they are looked up by single peaks, and believed when they are heard whole with
//! nothing else as loud.

use std::ops::RangeInclusive;

use super::glide::{self, GlideStep};
use crate::dsp::rank::Peak;
use crate::engine::constellation::band::FRAMES_PER_SECOND;
use crate::engine::constellation::change::{ChangeKind, Warp};
use crate::engine::constellation::clip::ClipPeaks;
use crate::engine::constellation::key::{FIRST_SPARE_KEY, pitch_step};
use crate::engine::constellation::pair::PeakPair;
use crate::engine::constellation::verify::AlignmentFit;
use crate::engine::constellation::vote::Hypothesis;
use crate::index::{DetailFilter, Index, IndexEntry, Probe, StoredTrack};

/// One peak is one pure tone, which any other tone of its pitch would match.
pub(super) const MIN_PEAKS: usize = 2;
/// A reference with no more peaks than this is a cue.
pub(super) const MAX_PEAKS: usize = 32;
/// Quarter frames: 10 s. A longer sound with a few loud peaks has other things in it too.
const MAX_QUARTERS: u32 = (40.0 * FRAMES_PER_SECOND) as u32;
/// Nepers. Peaks this far below a cue's strongest are its background.
const FOREGROUND: f32 = 3.0;
/// This many of a cue's strongest peaks are indexed.
const INDEXED: usize = 12;
/// A query looks up its peaks of a lower rank than this.
const PROBED_RANKS: u8 = 2;
/// Frames. Hits whose offsets are this close vote together.
const AGREEING_FRAMES: f64 = 3.0;
const MAX_HYPOTHESES: usize = 8;
/// Bounds the work in a catalogue of very many cues.
const MAX_HITS: usize = 100_000;

/// The evidence of a cue that is heard whole and clear, which makes a play in a log.
const WHOLE_EVIDENCE: f32 = 72.0;
/// A peak that is not heard so takes this many times its share away.
const MISSED: f32 = 1.5;
/// A clip that holds only part of a cue must hold this many of its peaks.
const MIN_PART: usize = 4;
/// Tolerances: how near its place a cue's peak must be heard.
const NEAR_TIME: f32 = 1.3;
const NEAR_PITCH: f32 = 0.8;
/// Frames before and after a peak in which nothing else may be as loud.
const CLEAR_BEFORE: f32 = 1.0;
const CLEAR_AFTER: f32 = 10.0;
/// A cue must follow a sliding tone for this long to be a sweep.
const MIN_SWEEP_FRAMES: f32 = 12.0;

/// Leaves a cue only its tones. What else it holds would not be heard on air.
pub(super) fn drop_background(peaks: &mut Vec<Peak>) {
    let strongest = peaks.iter().map(|peak| peak.strength).fold(f32::MIN, f32::max);
    let is_tone = |peak: &Peak| peak.strength > strongest - FOREGROUND;
    let is_short = peaks.last().is_some_and(|last| last.quarter <= MAX_QUARTERS);
    if is_short && peaks.iter().filter(|peak| is_tone(peak)).count() <= MAX_PEAKS {
        peaks.retain(is_tone);
    }
}

/// The index entries of a cue's single peaks. Any other reference has none.
pub(super) fn entries(peaks: &[Peak]) -> Vec<IndexEntry> {
    let mut peaks = if peaks.len() <= MAX_PEAKS { peaks.to_vec() } else { Vec::new() };
    peaks.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    let entry = |peak: &Peak| IndexEntry {
        key: key(peak.cents),
        detail: 0,
        position: (peak.quarter + 2) / 4,
    };
    peaks.iter().take(INDEXED).map(entry).collect()
}

fn key(cents: f32) -> u32 {
    FIRST_SPARE_KEY + pitch_step(cents)
}

/// A peak of the clip that has the pitch of one of a cue's.
struct CueHit<'a> {
    track: StoredTrack<'a>,
    offset: f64,
    /// The peak's frame in the clip.
    time: f32,
}

/// The places where most of a cue's indexed peaks are in the clip.
pub(super) fn propose<'a>(clip: &ClipPeaks, index: &'a Index) -> Vec<Hypothesis<'a>> {
    let mut hits = look_up(clip, index);
    hits.sort_by(|a, b| a.track.id.cmp(&b.track.id).then(a.offset.total_cmp(&b.offset)));
    let groups =
        hits.chunk_by(|a, b| a.track.id == b.track.id && b.offset - a.offset <= AGREEING_FRAMES);
    let mut hypotheses: Vec<_> =
        groups.filter(|group| group.len() >= MIN_PEAKS).map(hypothesis).collect();
    hypotheses.sort_by(|a, b| b.votes.total_cmp(&a.votes));
    hypotheses.truncate(MAX_HYPOTHESES);
    hypotheses
}

fn look_up<'a>(clip: &ClipPeaks, index: &'a Index) -> Vec<CueHit<'a>> {
    let peaks = clip.peaks.iter().filter(|peak| peak.rank < PROBED_RANKS);
    let tones = peaks.map(|peak| (peak.time(), probe(peak.cents..=peak.cents, clip)));
    let glides = glide::steps(&clip.peaks);
    let glides = glides.iter().map(|step| (step.middle_frame(), probe(step.cents(), clip)));
    let (times, probes): (Vec<_>, Vec<_>) = tones.chain(glides).unzip();
    index.request_postings(&probes);
    let mut hits = Vec::new();
    for segment in index.segments() {
        segment.scan(&probes, |number, entry| {
            if hits.len() < MAX_HITS
                && let Some(track) = index.track_at(segment, entry.position)
            {
                let time = times[number];
                let offset = f64::from(entry.position - track.start) - f64::from(time);
                hits.push(CueHit { track, offset, time });
            }
        });
    }
    hits
}

fn probe(cents: RangeInclusive<f32>, clip: &ClipPeaks) -> Probe {
    let error = clip.band.pitch_error(*cents.start());
    Probe {
        first: key(cents.start() - error),
        last: key(cents.end() + error),
        filter: DetailFilter::ANY,
    }
}

/// The alignment of the middle one of some hits that agree.
fn hypothesis<'a>(hits: &[CueHit<'a>]) -> Hypothesis<'a> {
    let CueHit { track, offset, time } = hits[hits.len() / 2];
    let warp = Warp { offset, tempo: 1.0, shift: 0.0 };
    Hypothesis { track, change: ChangeKind::None, warp, pivot: time, votes: hits.len() as f32 }
}

/// Adds to the evidence of a cue of this many `peaks`, if nearly all are heard with nothing else as
/// loud. Returns how much it added.
pub(super) fn reward(pairs: &mut [PeakPair], peaks: usize, clip: &ClipPeaks) -> f32 {
    if peaks > MAX_PEAKS {
        return 0.0;
    }
    let share = WHOLE_EVIDENCE / peaks as f32;
    // The fewer peaks a cue has, the more easily other sound has them too.
    let clearance = 0.5 + 3.0 / peaks as f32;
    let is_sweep = is_sweep(pairs, &glide::steps(&clip.peaks));
    let reward = |pair: &PeakPair| {
        let is_clear = is_sweep || is_heard(pair) && lead(pair.time, pairs, clip) > clearance;
        share * if is_clear { 1.0 } else { -MISSED }
    };
    let rewards: Vec<_> = pairs.iter().map(reward).collect();
    let total: f32 = rewards.iter().sum();
    if total <= 0.0 {
        return 0.0;
    }
    // A missed peak is charged to the others, so that it does not part a play in two.
    let each = total / rewards.iter().filter(|&&reward| reward > 0.0).count() as f32;
    for (pair, _) in pairs.iter_mut().zip(rewards).filter(|(_, reward)| *reward > 0.0) {
        pair.evidence = pair.evidence.max(0.0) + each;
    }
    total
}

/// Whether a track has so few `peaks` that almost any change would fit them.
pub(super) fn is_unchangeable(peaks: usize) -> bool {
    peaks <= INDEXED
}

/// The score of a cue of this many `peaks`. A change is easy for so few to fit by chance.
pub(super) fn score(fit: &AlignmentFit, peaks: usize) -> f32 {
    if fit.pairs.len() < peaks.min(MIN_PART)
        || is_unchangeable(peaks) && fit.change != ChangeKind::None
    {
        return 0.0;
    }
    let freedom = MAX_PEAKS as f32 / peaks.max(1) as f32;
    fit.evidence - freedom * fit.change.penalty(&fit.warp)
}

/// Whether the cue's peaks lie along the clip's `glides`. Those at a sweep's two ends are clicks, and
/// need not.
fn is_sweep(pairs: &[PeakPair], glides: &[GlideStep]) -> bool {
    let is_on_glide =
        |pair: &&PeakPair| glides.iter().any(|step| step.passes(pair.time, pair.cents, NEAR_TIME));
    let on_glides: Vec<_> = pairs.iter().filter(is_on_glide).collect();
    let [first, .., last] = on_glides[..] else { return false };
    let heard = pairs.iter().filter(|pair| is_heard(pair) || is_on_glide(pair)).count();
    last.time - first.time >= MIN_SWEEP_FRAMES
        && on_glides.len() >= MIN_PART
        && 2 * heard > pairs.len()
}

fn is_heard(pair: &PeakPair) -> bool {
    pair.nearness > 0.0 && pair.after.abs() < NEAR_TIME && pair.above.abs() < NEAR_PITCH
}

/// Nepers by which, around `time`, the strongest peak at one of the cue's pitches leads all others.
fn lead(time: f32, pairs: &[PeakPair], clip: &ClipPeaks) -> f32 {
    let first = clip.peaks.partition_point(|peak| peak.time() < time - 2.0 * NEAR_TIME);
    let mut own = f32::MIN;
    let mut other = f32::MIN;
    for peak in clip.peaks[first..].iter().take_while(|peak| peak.time() <= time + CLEAR_AFTER) {
        if pairs.iter().any(|pair| (pair.cents - peak.cents).abs() < 2.0 * pair.tolerance) {
            own = own.max(peak.strength);
        } else if peak.time() >= time - CLEAR_BEFORE {
            other = other.max(peak.strength);
        }
    }
    own - other.max(own - 10.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::constellation::v2::BAND;

    const PITCHES: [f32; 3] = [2000.0, 3700.0, 4900.0];

    fn peak(cents: f32, strength: f32) -> Peak {
        Peak { quarter: 40, cents, strength, rank: 0 }
    }

    /// The reward of a bell of three partials, `heard` of them beside another peak of this strength.
    fn reward_of(heard: usize, other: f32) -> f32 {
        let peaks =
            PITCHES[..heard].iter().map(|&cents| peak(cents, 5.0)).chain([peak(900.0, other)]);
        let mut pairs = PITCHES.map(|cents| PeakPair {
            time: 10.0,
            cents,
            tolerance: 8.0,
            ..PeakPair::default()
        });
        pairs[..heard].iter_mut().for_each(|pair| pair.nearness = 1.0);
        reward(&mut pairs, 3, &ClipPeaks::new(peaks.collect(), 60.0, &BAND))
    }

    #[test]
    fn a_bell_is_believed_only_when_whole_and_clear() {
        assert_eq!([reward_of(3, 3.0), reward_of(2, 3.0), reward_of(3, 4.0)], [72.0, 12.0, 0.0]);
    }

    #[test]
    fn only_a_short_sound_loses_its_background() {
        let mut peaks = vec![peak(2000.0, 5.0), peak(3000.0, 2.5), peak(4000.0, 1.5)];
        let mut long = peaks.clone();
        long[2].quarter = MAX_QUARTERS + 1;
        drop_background(&mut peaks);
        drop_background(&mut long);
        assert_eq!((peaks.len(), long.len()), (2, 3));
    }
}
