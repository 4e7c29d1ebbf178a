//! Whether two files contain all of one recording and nothing else, by their waveforms.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::outline::{Outline, Outliner, is_unedited, is_whole};
use super::scratch::Spool;
use super::waveform::{
    Differences, Line, RATE, Segment, Side, align, differences, overlaid_seconds,
};
use crate::monitor::Play;
use crate::{Audio, Result};

/// Audio with this fraction of the mean power (-15 dB) is more than the end of a fade.
const LOUD_SHARE: f32 = 0.03;
/// The seconds of such audio that a copy may lack at its ends, as encoders and splitters cause.
const MAX_LOUD_SECONDS_LOST: f64 = 0.35;
/// Seconds at each end that are not compared, because encoders start and stop roughly.
const EDGE: f64 = 0.03;
/// Seconds: how well an outline places the start and the end of the audio.
const OUTLINE_ERROR: f64 = 0.15;
/// Audio whose lengths differ by more seconds than this is not worth aligning by its start.
const MAX_LENGTH_DIFFERENCE: f64 = 3.0;
/// Waveforms are aligned if this fraction of B is found in A.
const MIN_FOUND_SHARE: f64 = 0.5;
/// Differences are brief if they add up to less than this fraction of what is not different.
const BRIEF_SHARE: f64 = 0.1;

/// A file's audio, ready to be compared.
pub(super) struct Decoded {
    spool: Spool,
    pub outline: Outline,
    loud: Outline,
}

impl Decoded {
    pub fn open(path: &Path) -> Result<Self> {
        let mut outliner = Outliner::new(RATE);
        let spool = Spool::new(Audio::open(path)?, RATE, |block| outliner.push(block))?;
        Ok(Self { spool, loud: outliner.above(LOUD_SHARE), outline: outliner.finish() })
    }

    /// With `self` as A: the alignment if the audio starts together, given that it is about as
    /// long.
    pub fn guess_from_outlines(&self, b: &Self) -> Option<Line> {
        let (a, b) = (self.extent(), b.extent());
        let is_as_long = ((a.end - a.start) - (b.end - b.start)).abs() <= MAX_LENGTH_DIFFERENCE;
        is_as_long.then_some(Line { offset: a.start - b.start, speed: 1.0 })
    }

    /// From its first audio to its last.
    fn extent(&self) -> Range<f64> {
        self.outline.moments().next().unwrap_or(0.0)..self.outline.moments().last().unwrap_or(0.0)
    }

    /// Whether little of it lies outside `compared`, or in the `excused` spans.
    fn is_covered(&self, compared: &Range<f64>, excused: &[Range<f64>]) -> bool {
        let is_lost =
            |time: &f64| !compared.contains(time) || excused.iter().any(|span| span.contains(time));
        let kept = self.outline.moments().filter(|time| !is_lost(time)).count() as f64;
        let lost_share = 1.0 - kept / self.outline.moments().count().max(1) as f64;
        is_whole(self.outline.seconds(), lost_share * self.outline.seconds())
            && self.loud.seconds_outside([compared].into_iter()) <= MAX_LOUD_SECONDS_LOST
    }

    fn is_loud_in(&self, span: &Range<f64>) -> bool {
        let near = span.start - OUTLINE_ERROR / 2.0..span.end + OUTLINE_ERROR / 2.0;
        self.loud.moments().any(|time| near.contains(&time))
    }
}

/// The alignment of `plays` of A in B, if they run through it at about its own speed.
pub(super) fn guess_from(plays: &[Play]) -> Option<Line> {
    let best = plays.iter().max_by(|a, b| a.score.total_cmp(&b.score))?;
    let line = Line { offset: best.offset - best.start * best.tempo, speed: best.tempo };
    is_unedited(plays).then_some(line)
}

/// The result of [`similarity`].
pub(super) enum Similarity {
    /// They are interchangeable.
    Same,
    /// Both are the whole recording, but one has been altered.
    Differs(Alterations),
    /// This one lacks audio at an end.
    Truncated(Side),
    /// The waveforms do not match, or each has audio at an end that the other lacks.
    Unaligned,
}

/// How two versions of a whole recording differ.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Alterations {
    /// The one that seems to be altered.
    pub altered: Option<Side>,
    /// They are the same, except for treble that the altered one lacks.
    only_duller: bool,
    /// For A and for B: the times that differ, and the time of the first audio.
    pub spans: [Vec<Range<f64>>; 2],
    pub starts: [f64; 2],
    /// B's seconds of audio that do not differ.
    pub shared: f64,
}

impl Alterations {
    pub fn is_only_duller(&self) -> bool {
        self.only_duller
    }

    /// A low sample rate or bit rate is expected to lose treble.
    pub fn is_explained_by(&self, worse_format: Option<Side>) -> bool {
        self.only_duller && self.altered == worse_format
    }

    pub fn is_brief(&self) -> bool {
        self.spans[1].iter().map(|span| span.end - span.start).sum::<f64>()
            < BRIEF_SHARE * self.shared
    }
}

/// Compares A and B, whose times are related by `guess` to a quarter of a second.
pub(super) fn similarity(a: &Decoded, b: &Decoded, guess: Line) -> Result<Similarity> {
    let overlap = |first: Line, last: Line| {
        first.b_time(0.0).max(0.0) + EDGE
            ..last.b_time(a.spool.duration()).min(b.spool.duration()) - EDGE
    };
    let aligned = align(&a.spool, &b.spool, guess, overlap(guess, guess))?;
    let (mut segments, is_found) = (aligned.segments, aligned.found >= MIN_FOUND_SHARE);
    let Some(last) = segments.len().checked_sub(1).filter(|_| is_found) else {
        return Ok(Similarity::Unaligned);
    };
    let compared = overlap(segments[0].line, segments[last].line);
    (segments[0].span.start, segments[last].span.end) = (compared.start, compared.end);
    let in_a = |span: &Range<f64>| a_time(&segments, span.start)..a_time(&segments, span.end);
    let coverage = |excused: &[Range<f64>]| {
        let excused_in_a: Vec<_> = excused.iter().map(in_a).collect();
        match (a.is_covered(&in_a(&compared), &excused_in_a), b.is_covered(&compared, excused)) {
            (true, true) => None,
            (true, false) => Some(Similarity::Truncated(Side::A)),
            (false, true) => Some(Similarity::Truncated(Side::B)),
            (false, false) => Some(Similarity::Unaligned),
        }
    };
    if let Some(partial) = coverage(&[]) {
        return Ok(partial);
    }

    // One may have silence where the other has the last of a fade.
    let Differences { spans, altered, duller } = differences(&a.spool, &b.spool, &segments)?;
    let start = segments[0].line.b_time(a.extent().start).max(b.extent().start);
    let end = segments[last].line.b_time(a.extent().end).min(b.extent().end);
    let (excused, mut spans): (Vec<_>, Vec<_>) = spans.into_iter().partition(|span| {
        (span.end < start + OUTLINE_ERROR || span.start > end - OUTLINE_ERROR)
            && !(a.is_loud_in(&in_a(span)) || b.is_loud_in(span))
    });
    if let Some(partial) = coverage(&excused) {
        return Ok(partial);
    }

    let (shared, only_duller) = (b.outline.seconds_outside(spans.iter()), spans.is_empty());
    let [a_damage, b_damage] = [a, b].map(|side| side.spool.damaged_seconds());
    let altered = match () {
        () if only_duller && duller.is_none() => return Ok(Similarity::Same),
        () if only_duller => duller,
        () if a_damage == b_damage => altered.or(duller),
        () => Some(if a_damage > b_damage { Side::A } else { Side::B }),
    };
    spans.extend(only_duller.then_some(compared.clone()));
    let starts = [a_time(&segments, start), start];
    let spans = [spans.iter().map(in_a).collect(), spans];
    Ok(Similarity::Differs(Alterations { altered, only_duller, spans, starts, shared }))
}

/// There must be a segment.
fn a_time(segments: &[Segment], b_time: f64) -> f64 {
    let after = segments.partition_point(|segment| segment.span.start < b_time);
    segments[after.saturating_sub(1)].line.a_time(b_time).max(0.0)
}

/// Whether the file at `path`, in which a track has these `plays`, has speech or other loud audio
/// over more than a moment of it. Only the track's own file can show that; without it the answer is
/// no.
pub(super) fn is_overlaid(path: &Path, plays: &[Play]) -> Result<bool> {
    let (Some(guess), Some(Play { track, .. })) = (guess_from(plays), plays.first()) else {
        return Ok(false);
    };
    if !track.path.is_file() || same_file::is_same_file(path, &track.path).unwrap_or(true) {
        return Ok(false);
    }
    let a = Decoded::open(&track.path);
    let a = a.inspect_err(|error| tracing::warn!("track {} is not compared: {error}", track.id));
    let Ok(a) = a else { return Ok(false) };
    let b = Decoded::open(path)?;
    let aligned = align(&a.spool, &b.spool, guess, b.extent())?;
    Ok(aligned.found >= MIN_FOUND_SHARE
        && !is_whole(b.outline.seconds(), overlaid_seconds(&a.spool, &b.spool, &aligned.segments)?))
}
