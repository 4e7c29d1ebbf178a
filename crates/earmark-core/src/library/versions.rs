//! Whether two files contain all of one recording and nothing else, by their waveforms.

use std::ops::Range;
use std::path::Path;

use earmark_support::span::{Span, covered};
use serde::{Deserialize, Serialize};

use super::outline::{Outline, Outliner, is_unedited, is_whole};
use super::scratch::SpooledAudio;
use super::waveform::{
    AlignedSpan, Differences, Lineage, RATE, Side, TimeMap, align, differences, lineage,
    overlaid_seconds,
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

/// A recording's audio, ready to be compared.
pub(super) struct DecodedAudio {
    spool: SpooledAudio,
    pub outline: Outline,
    loud: Outline,
}

impl DecodedAudio {
    pub fn new(audio: Audio) -> Result<Self> {
        let mut outliner = Outliner::new(RATE);
        let spool = SpooledAudio::new(audio, RATE, |block| {
            outliner.push(block);
            Ok(())
        })?;
        Ok(Self { spool, loud: outliner.above(LOUD_SHARE), outline: outliner.finish() })
    }

    /// With `self` as A: the alignment if the audio starts together, given that it is about as
    /// long.
    pub fn guess_from_outlines(&self, b: &Self) -> Option<TimeMap> {
        let a = self.extent();
        let b = b.extent();
        let is_as_long = (a.length() - b.length()).abs() <= MAX_LENGTH_DIFFERENCE;
        is_as_long.then(|| TimeMap::through(a.start, b.start, 1.0))
    }

    /// From its first audio to its last.
    fn extent(&self) -> Range<f64> {
        self.outline.moments().next().unwrap_or(0.0)..self.outline.moments().last().unwrap_or(0.0)
    }

    /// Whether little of it lies outside `compared`, or in the `excused` spans.
    fn is_covered(&self, compared: &Range<f64>, excused: &[Range<f64>]) -> bool {
        let lost = self.outline.seconds_outside(compared.without(excused).iter());
        is_whole(self.outline.seconds(), lost)
            && self.loud.seconds_outside([compared].into_iter()) <= MAX_LOUD_SECONDS_LOST
    }

    fn is_loud_in(&self, span: &Range<f64>) -> bool {
        let near = span.widened(OUTLINE_ERROR / 2.0);
        self.loud.moments().any(|time| near.contains(&time))
    }
}

/// The alignment of `plays` of A in B, if they run through it at about its own speed.
pub(super) fn guess_from(plays: &[Play]) -> Option<TimeMap> {
    let best = plays.iter().max_by(|a, b| a.score.total_cmp(&b.score))?;
    is_unedited(plays).then(|| TimeMap::through(best.offset, best.start, best.tempo))
}

/// The result of [`similarity`].
#[derive(Debug)]
pub(super) enum Similarity {
    /// They are interchangeable.
    Same(Lineage),
    /// They are the same, except for treble that the altered one lacks.
    Duller(Alterations, Lineage),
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
    /// Only their mastering differs. There are then no spans.
    pub is_remaster: bool,
    pub in_a: AlteredTimes,
    pub in_b: AlteredTimes,
    /// B's seconds of audio that do not differ.
    pub shared: f64,
}

/// In the seconds of one of the two versions.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct AlteredTimes {
    /// The first audio that both have.
    pub start: f64,
    /// What differs.
    pub spans: Vec<Range<f64>>,
}

impl Alterations {
    pub fn times(&self, side: Side) -> &AlteredTimes {
        match side {
            Side::A => &self.in_a,
            Side::B => &self.in_b,
        }
    }

    pub fn is_brief(&self) -> bool {
        covered(&self.in_b.spans) < BRIEF_SHARE * self.shared
    }
}

/// Compares A and B, whose times are related by `guess` to a quarter of a second.
pub(super) fn similarity(a: &DecodedAudio, b: &DecodedAudio, guess: TimeMap) -> Result<Similarity> {
    let Some(pair) = AlignedPair::new(a, b, guess)? else { return Ok(Similarity::Unaligned) };
    if let Some(partial) = pair.partial_overlap(&[]) {
        return Ok(partial);
    }
    let mut found = differences(&a.spool, &b.spool, &pair.segments)?;
    let excused: Vec<_> = found.spans.extract_if(.., |span| pair.is_end_of_fade(span)).collect();
    if let Some(partial) = pair.partial_overlap(&excused) {
        return Ok(partial);
    }
    if found.is_remaster || !found.spans.is_empty() {
        return Ok(Similarity::Differs(pair.alterations(found)));
    }
    let lineage = lineage(&a.spool, &b.spool, &pair.segments[0])?;
    if found.duller.is_none() {
        return Ok(Similarity::Same(lineage));
    }
    let mut alterations = pair.alterations(found);
    alterations.in_a.spans = vec![pair.in_a(&pair.compared())];
    alterations.in_b.spans = vec![pair.compared()];
    Ok(Similarity::Duller(alterations, lineage))
}

/// Two recordings whose waveforms match. Times are B's, unless a name says otherwise.
struct AlignedPair<'a> {
    a: &'a DecodedAudio,
    b: &'a DecodedAudio,
    /// There is at least one.
    segments: Vec<AlignedSpan>,
}

impl<'a> AlignedPair<'a> {
    fn new(a: &'a DecodedAudio, b: &'a DecodedAudio, guess: TimeMap) -> Result<Option<Self>> {
        let start_on = |line: TimeMap| line.b_time(0.0).max(0.0) + EDGE;
        let end_on = |line: TimeMap| line.b_time(a.spool.duration()).min(b.spool.duration()) - EDGE;
        let aligned = align(&a.spool, &b.spool, guess, start_on(guess)..end_on(guess))?;
        if aligned.found < MIN_FOUND_SHARE {
            return Ok(None);
        }
        let mut segments = aligned.segments;
        let last = segments.len() - 1;
        segments[0].span.start = start_on(segments[0].line);
        segments[last].span.end = end_on(segments[last].line);
        Ok(Some(Self { a, b, segments }))
    }

    fn last(&self) -> &AlignedSpan {
        &self.segments[self.segments.len() - 1]
    }

    fn compared(&self) -> Range<f64> {
        self.segments[0].span.start..self.last().span.end
    }

    /// From the first audio that both have to the last.
    fn shared_extent(&self) -> Range<f64> {
        let of_a = self.a.extent();
        let of_a = self.segments[0].line.b_time(of_a.start)..self.last().line.b_time(of_a.end);
        of_a.intersection(&self.b.extent())
    }

    fn a_time(&self, b_time: f64) -> f64 {
        let after = self.segments.partition_point(|segment| segment.span.start < b_time);
        self.segments[after.saturating_sub(1)].line.a_time(b_time).max(0.0)
    }

    fn in_a(&self, span: &Range<f64>) -> Range<f64> {
        self.a_time(span.start)..self.a_time(span.end)
    }

    /// The verdict, if too much of either lies outside what was compared, or in `excused`.
    fn partial_overlap(&self, excused: &[Range<f64>]) -> Option<Similarity> {
        let excused_in_a: Vec<_> = excused.iter().map(|span| self.in_a(span)).collect();
        let covers_a = self.a.is_covered(&self.in_a(&self.compared()), &excused_in_a);
        match (covers_a, self.b.is_covered(&self.compared(), excused)) {
            (true, true) => None,
            (true, false) => Some(Similarity::Truncated(Side::A)),
            (false, true) => Some(Similarity::Truncated(Side::B)),
            (false, false) => Some(Similarity::Unaligned),
        }
    }

    /// One may have silence where the other has the last of a fade.
    fn is_end_of_fade(&self, span: &Range<f64>) -> bool {
        let body = self.shared_extent().widened(-OUTLINE_ERROR);
        (span.end < body.start || span.start > body.end)
            && !(self.a.is_loud_in(&self.in_a(span)) || self.b.is_loud_in(span))
    }

    fn alterations(&self, found: Differences) -> Alterations {
        let damage = self.a.spool.damaged_seconds() - self.b.spool.damaged_seconds();
        let altered = if found.spans.is_empty() && !found.is_remaster {
            found.duller
        } else if damage == 0.0 {
            found.altered.or(found.duller)
        } else {
            Some(if damage > 0.0 { Side::A } else { Side::B })
        };
        let start = self.shared_extent().start;
        let spans_in_a = found.spans.iter().map(|span| self.in_a(span)).collect();
        Alterations {
            altered,
            is_remaster: found.is_remaster,
            shared: self.b.outline.seconds_outside(found.spans.iter()),
            in_a: AlteredTimes { start: self.a_time(start), spans: spans_in_a },
            in_b: AlteredTimes { start, spans: found.spans },
        }
    }
}

/// Whether the file at `path`, in which a track has these `plays`, has speech or other loud audio
/// over more than a moment of it. Only the track's own file can show that; without it the answer is
/// no.
pub(super) fn is_overlaid(path: &Path, plays: &[Play]) -> Result<bool> {
    let Some(guess) = guess_from(plays) else { return Ok(false) };
    let track = &plays[0].track;
    if !track.path.is_file() || same_file::is_same_file(path, &track.path).unwrap_or(true) {
        return Ok(false);
    }
    let a = Audio::open(&track.path).and_then(DecodedAudio::new);
    let a = a.inspect_err(|error| tracing::warn!("track {} is not compared: {error}", track.id));
    let Ok(a) = a else { return Ok(false) };
    let b = DecodedAudio::new(Audio::open(path)?)?;
    let aligned = align(&a.spool, &b.spool, guess, b.extent())?;
    Ok(aligned.found >= MIN_FOUND_SHARE
        && !is_whole(b.outline.seconds(), overlaid_seconds(&a.spool, &b.spool, &aligned.segments)?))
}
