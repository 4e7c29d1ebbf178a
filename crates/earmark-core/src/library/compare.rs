//! The sections that two recordings share.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::scratch::{Scratch, Spool};
use super::waveform::{self, Line, Segment};
use crate::monitor::{self, MonitorOptions, Play};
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
    let read = |audio| {
        let mut spool = Spool::new(audio, engine.sample_rate(), |_| ())?;
        spool.replay(|audio| engine.fingerprint(audio)).map(|fingerprint| (spool, fingerprint))
    };
    let (a, b) = rayon::join(|| read(a), || read(b));
    let ((mut a_audio, a), (mut b_audio, b)) = (a?, b?);
    let (in_b, in_a) = rayon::join(|| find(&a, &mut b_audio), || find(&b, &mut a_audio));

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
    if !stretches.is_empty() {
        let resample =
            |sound: &mut Spool| sound.replay(|audio| Spool::new(audio, waveform::RATE, |_| ()));
        let (a, b) = rayon::join(|| resample(&mut a_audio), || resample(&mut b_audio));
        let (a, b) = (a?, b?);
        let pieces = stretches.into_iter().map(|stretch| stretch.refined(&a, &b));
        stretches = without_overlaps(pieces.collect::<Result<Vec<_>>>()?.concat());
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

/// Joins sections that overlap and have the same alignment.
fn without_overlaps(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    stretches.sort_by(|x, y| x.b_start.total_cmp(&y.b_start));
    let mut distinct: Vec<Stretch> = Vec::new();
    for next in stretches {
        let is_same = |known: &&mut Stretch| {
            let middle = next.b_start.midpoint(known.b_end.min(next.b_end));
            next.b_start < known.b_end
                && (known.line().a_time(middle) - next.line().a_time(middle)).abs() < SAME_ALIGNMENT
        };
        match distinct.iter_mut().rev().find(is_same) {
            Some(known) if next.b_end > known.b_end => {
                let rest = next.part(&Segment { span: known.b_end..next.b_end, line: next.line() });
                (known.a_end, known.b_end) = (rest.a_end, rest.b_end);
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
    fn line(&self) -> Line {
        let speed = (self.a_end - self.a_start) / (self.b_end - self.b_start).max(f64::EPSILON);
        Line { offset: self.a_start - self.b_start * speed, speed }
    }

    /// Aligns it by the waveforms, and splits it at every cut. Fingerprints are too coarse for
    /// that: they mistake a small cut for a slow drift.
    fn refined(self, a: &Spool, b: &Spool) -> Result<Vec<Self>> {
        if (self.tempo / self.pitch - 1.0).abs() > MAX_TIME_STRETCH {
            return Ok(vec![self]);
        }
        let guess = Line { offset: self.a_start - self.b_start * self.tempo, speed: self.tempo };
        let aligned = waveform::align(a, b, guess, self.b_start..self.b_end)?;
        let steps = aligned.segments.len().saturating_sub(1) as f64;
        if aligned.found < MIN_FOUND_SHARE
            || steps * MIN_MEAN_STEP_INTERVAL > self.b_end - self.b_start
        {
            return Ok(vec![self]);
        }
        let mut parts: Vec<Self> = Vec::new();
        for Segment { span, line } in aligned.segments {
            // What B has inserted belongs to no section.
            let a_start = parts.last().map_or(0.0, |before| before.a_end);
            let span =
                span.start.max(line.b_time(a_start))..span.end.min(line.b_time(a.duration()));
            parts.extend((!span.is_empty()).then(|| self.part(&Segment { span, line })));
        }
        Ok(parts)
    }

    /// A part of it, with that part's peaks and their share of the score.
    fn part(&self, Segment { span, line }: &Segment) -> Self {
        let peaks = self.peaks.iter().filter(|(_, in_b)| span.contains(in_b));
        let peaks: Vec<_> = peaks.map(|&(_, in_b)| (line.a_time(in_b), in_b)).collect();
        let share = match self.peaks.len() {
            0 => (span.end - span.start) / (self.b_end - self.b_start),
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
