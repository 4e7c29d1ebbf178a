//! The sections that two recordings share.

use std::ops::Range;

use earmark_support::span::Span;
use serde::{Deserialize, Serialize};

use super::scratch::{ScratchCatalogue, SpooledAudio};
use super::waveform::{self, AlignedSpan, TimeMap};
use crate::monitor::{self, MonitorOptions, Passage, Play};
use crate::{Audio, Engine, Fingerprint, Reason, Result};

/// A section of a recording counts as paired if this fraction of it is.
const MOSTLY: f64 = 0.7;
/// Audio that occurs twice matches at least this fraction as well the second time.
const FIT_OF_A_REPEAT: f64 = 0.8;
/// Seconds. Sections whose alignments are this close are one section, found twice.
const SAME_ALIGNMENT: f64 = 0.015;
/// Waveforms match only if tempo and pitch change together. Small cuts can make them differ by this
/// much.
const MAX_TIME_STRETCH: f64 = 0.03;
/// The waveforms decide a section's alignment if they match in this fraction of it.
const MIN_FOUND_SHARE: f64 = 0.3;
/// Steps that come more often than once in this many seconds come from a time stretcher.
const MIN_MEAN_STEP_INTERVAL: f64 = 2.0;

/// What two recordings, A and B, have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// A's length in seconds.
    pub a_duration: f64,
    /// B's length in seconds.
    pub b_duration: f64,
    /// The shared sections, in the order of their starts in A.
    pub stretches: Vec<Stretch>,
    /// Set if one of the two cannot match anything, for example because it is silent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
}

/// A continuous section of audio that both recordings contain. Times are in seconds.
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
    /// The probability, from 0 to 1, that it is the same audio, as in [`crate::Match::confidence`].
    #[serde(default)]
    pub confidence: f64,
    /// The times in A and in B of the peaks, or other features, that both have.
    #[serde(skip)]
    pub peaks: Vec<(f64, f64)>,
}

/// Finds every section of either recording that the other also contains.
///
/// Where music repeats itself, a section is paired only with the position that matches it best and
/// longest. The decoded audio is kept in temporary files.
///
/// # Errors
/// `Error::Read`, `Error::Decode` or `Error::Limit` if either recording cannot be decoded or is too
/// long, and `Error::Storage` if the temporary files cannot be written.
pub fn compare(engine: &Engine, a: Audio, b: Audio) -> Result<Comparison> {
    let (a, b) = rayon::join(|| read(engine, a), || read(engine, b));
    let (mut a_audio, a) = a?;
    let (mut b_audio, b) = b?;
    // Looking both ways finds what one recording holds once and the other twice.
    let (in_b, in_a) = rayon::join(|| find(&a, &mut b_audio), || find(&b, &mut a_audio));
    let found = in_b?.into_iter().chain(in_a?.into_iter().map(Stretch::mirrored));
    let mut stretches = strongest(found.collect());
    if !stretches.is_empty() {
        stretches = refined(stretches, &mut a_audio, &mut b_audio)?;
    }
    stretches.sort_by(|x, y| x.a_start.total_cmp(&y.a_start).then(x.b_start.total_cmp(&y.b_start)));
    let reason = a.flaw().or(b.flaw());
    Ok(Comparison { a_duration: a.duration(), b_duration: b.duration(), stretches, reason })
}

fn read(engine: &Engine, audio: Audio) -> Result<(SpooledAudio, Fingerprint)> {
    let mut spool = SpooledAudio::new(audio, engine.sample_rate(), |_| Ok(()))?;
    let fingerprint = spool.replay(|audio| engine.fingerprint(audio))?;
    Ok((spool, fingerprint))
}

/// Leaves out the sections that add nothing to stronger ones.
fn strongest(mut found: Vec<Stretch>) -> Vec<Stretch> {
    found.sort_by(|one, other| other.score.total_cmp(&one.score));
    let mut kept = Vec::new();
    for stretch in found {
        if stretch.adds_to(&kept) {
            kept.push(stretch);
        }
    }
    kept
}

fn refined(
    stretches: Vec<Stretch>,
    a: &mut SpooledAudio,
    b: &mut SpooledAudio,
) -> Result<Vec<Stretch>> {
    let resample = |audio| SpooledAudio::new(audio, waveform::RATE, |_| Ok(()));
    let (a, b) = rayon::join(|| a.replay(resample), || b.replay(resample));
    let a = a?;
    let b = b?;
    let pieces = stretches.into_iter().map(|stretch| stretch.refined(&a, &b));
    Ok(without_overlaps(pieces.collect::<Result<Vec<_>>>()?.concat()))
}

/// The times in the track and in the source of the features that were heard in a passage.
fn paired_times(passage: &Passage) -> impl Iterator<Item = (f64, f64)> {
    let speed = passage.track.length() / passage.source.length().max(f64::EPSILON);
    let line = TimeMap::through(passage.track.start, passage.source.start, speed);
    passage.heard.iter().map(move |&time| (line.a_time(time), time))
}

fn find(a: &Fingerprint, b: &mut SpooledAudio) -> Result<Vec<Stretch>> {
    let scratch = ScratchCatalogue::of(a)?;
    let options = MonitorOptions { unbroken: true, ..<_>::default() };
    let plays =
        b.replay(|audio| monitor::plays_with(&scratch.catalogue, audio, &options, |_| ()))?;
    Ok(plays.iter().map(Stretch::of).collect())
}

/// Joins sections that overlap and have the same alignment.
fn without_overlaps(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    stretches.sort_by(|x, y| x.b_start.total_cmp(&y.b_start));
    let mut distinct: Vec<Stretch> = Vec::new();
    for next in stretches {
        match distinct.iter_mut().rev().find(|known| known.runs_into(&next)) {
            Some(known) if next.b_end > known.b_end => {
                let rest =
                    next.part(&AlignedSpan { span: known.b_end..next.b_end, line: next.line() });
                known.a_end = rest.a_end;
                known.b_end = rest.b_end;
                known.score += rest.score;
                known.peaks.extend(rest.peaks);
            }
            Some(_) => {}
            None => distinct.push(next),
        }
    }
    distinct
}

impl Stretch {
    fn in_a(&self) -> Range<f64> {
        self.a_start..self.a_end
    }

    fn in_b(&self) -> Range<f64> {
        self.b_start..self.b_end
    }

    fn line(&self) -> TimeMap {
        let speed = self.in_a().length() / self.in_b().length().max(f64::EPSILON);
        TimeMap::through(self.a_start, self.b_start, speed)
    }

    /// Aligns it by the waveforms, and splits it at every cut. Fingerprints are too coarse for
    /// that: they mistake a small cut for a slow drift.
    fn refined(self, a: &SpooledAudio, b: &SpooledAudio) -> Result<Vec<Self>> {
        if (self.tempo / self.pitch - 1.0).abs() > MAX_TIME_STRETCH {
            return Ok(vec![self]);
        }
        let guess = TimeMap::through(self.a_start, self.b_start, self.tempo);
        let aligned = waveform::align(a, b, guess, self.in_b())?;
        let steps = aligned.segments.len().saturating_sub(1) as f64;
        if aligned.found < MIN_FOUND_SHARE || steps * MIN_MEAN_STEP_INTERVAL > self.in_b().length()
        {
            return Ok(vec![self]);
        }
        let mut parts: Vec<Self> = Vec::new();
        for AlignedSpan { span, line } in aligned.segments {
            // What B has inserted belongs to no section.
            let a_start = parts.last().map_or(0.0, |before| before.a_end);
            let span =
                span.start.max(line.b_time(a_start))..span.end.min(line.b_time(a.duration()));
            parts.extend((!span.is_empty()).then(|| self.part(&AlignedSpan { span, line })));
        }
        Ok(parts)
    }

    /// A part of it, with that part's peaks and their share of the score.
    fn part(&self, AlignedSpan { span, line }: &AlignedSpan) -> Self {
        let peaks = self.peaks.iter().filter(|(_, in_b)| span.contains(in_b));
        let peaks: Vec<_> = peaks.map(|&(_, in_b)| (line.a_time(in_b), in_b)).collect();
        let share = match self.peaks.len() {
            0 => span.length() / self.in_b().length(),
            all => peaks.len() as f64 / all as f64,
        };
        Self {
            a_start: line.a_time(span.start).max(0.0),
            a_end: line.a_time(span.end),
            b_start: span.start,
            b_end: span.end,
            tempo: line.speed,
            pitch: self.pitch,
            score: self.score * share,
            // A part has the same confidence as the section that it came from.
            confidence: self.confidence,
            peaks,
        }
    }

    fn of(play: &Play) -> Self {
        let peaks = play.passages.iter().flat_map(paired_times);
        Self {
            a_start: play.offset,
            a_end: play.passages.last().map_or(play.offset, |passage| passage.track.end),
            b_start: play.start,
            b_end: play.end,
            tempo: play.tempo,
            pitch: play.pitch,
            score: play.score,
            confidence: play.confidence,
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
            confidence: self.confidence,
            peaks: self.peaks.into_iter().map(|(a, b)| (b, a)).collect(),
        }
    }

    /// Whether it adds anything to the `stronger` sections. If one recording's side of it is
    /// already paired, it must match about as well there; otherwise it is only similar music.
    fn adds_to(&self, stronger: &[Self]) -> bool {
        match (self.paired_fit(stronger, Self::in_a), self.paired_fit(stronger, Self::in_b)) {
            (None, None) => true,
            (Some(fit), None) | (None, Some(fit)) => self.fit() >= fit * FIT_OF_A_REPEAT,
            (Some(_), Some(_)) => false,
        }
    }

    /// The mean fit of the `stronger` sections that cover one `side` of it, if they cover most.
    fn paired_fit(&self, stronger: &[Self], side: fn(&Self) -> Range<f64>) -> Option<f64> {
        let overlap = |other: &Self| side(self).overlap(&side(other));
        let taken: f64 = stronger.iter().map(overlap).sum();
        let fit: f64 = stronger.iter().map(|other| overlap(other) * other.fit()).sum();
        (taken > side(self).length() * MOSTLY).then_some(fit / taken)
    }

    /// Whether `next` starts within it, and has the same alignment.
    fn runs_into(&self, next: &Self) -> bool {
        let middle = next.b_start.midpoint(self.b_end.min(next.b_end));
        let distance = self.line().a_time(middle) - next.line().a_time(middle);
        next.b_start < self.b_end && distance.abs() < SAME_ALIGNMENT
    }

    /// Its score per second.
    fn fit(&self) -> f64 {
        self.score / self.in_b().length()
    }
}
