//! Where two aligned recordings differ by more than an undamaged copy does.

use std::ops::Range;

use super::attribution::Attribution;
use super::bands::{MARGIN, Powers, Tolerance};
use super::channel::Channel;
use super::interpolation::read_beside;
use super::stft::{self, FRAME, Frame, HOP};
use super::{Segment, Side, clicks, energy, hum, median, sample_count, seconds};
use crate::Result;
use crate::library::scratch::Spool;

/// The channel and the usual noise are learned from this many sections at most, of 1 s each.
const MAX_STRETCHES: usize = 48;
const STRETCH: usize = 64 * HOP;
/// Samples that are judged at a time: 16 s. Chunks overlap, so that every test has its context.
const CHUNK: usize = 1024 * HOP;
const OVERLAP: usize = hum::MIN_LENGTH;
/// Samples at each end of a segment that no test judges.
const EDGE: usize = (MARGIN + 1) * HOP;
/// With a usual residual above this fraction of the signal (-6 dB), differences cannot be detected
/// reliably.
const MAX_NOISE_RATIO: f32 = 0.25;
/// Seconds. Differences that are closer than this are reported as one.
const MAX_GAP: f64 = 0.5;

/// The result of [`differences`].
#[derive(Debug)]
pub(crate) struct Differences {
    /// In B's time, and in order.
    pub spans: Vec<Range<f64>>,
    /// The recording that seems to be the altered one.
    pub altered: Option<Side>,
    /// The recording that lacks treble which the other has. That alone makes no difference.
    pub duller: Option<Side>,
}

/// Compares the `segments` of B with A. A step between two segments is a difference too.
pub(crate) fn differences(a: &Spool, b: &Spool, segments: &[Segment]) -> Result<Differences> {
    let pair = Pair { a, b };
    let start = segments.first().map_or(0.0, |first| first.span.start);
    let everywhere = start..segments.last().map_or(0.0, |last| last.span.end);
    let Some(model) = Model::fit(pair.stretches(segments)?) else {
        return Ok(Differences { spans: vec![everywhere], altered: None, duller: None });
    };
    let (mut spans, mut attribution, mut has_hum) = (Vec::new(), Attribution::default(), false);
    for segment in segments {
        let (first, end) = (sample_count(segment.span.start), sample_count(segment.span.end));
        for start in (first..end.saturating_sub(OVERLAP).max(first + 1)).step_by(CHUNK - OVERLAP) {
            let chunk = pair.read(segment, start..end.min(start + CHUNK))?;
            let found = model.judge(chunk, &mut attribution, &mut has_hum);
            spans.extend(
                found.iter().map(|span| seconds(start + span.start)..seconds(start + span.end)),
            );
        }
    }
    for [before, after] in segments.array_windows() {
        spans.push(after.span.start..after.span.start + seconds(HOP));
        attribution.add(pair.side_that_was_cut(before, after)?, STRETCH);
    }
    // Hum makes the other recording look thin.
    let thinner = model.channel.thinner.filter(|_| !has_hum);
    if thinner.is_some() || model.noise_ratio > MAX_NOISE_RATIO {
        spans.push(everywhere);
    }
    let altered =
        if spans.len() == 1 { thinner.or(attribution.verdict()) } else { attribution.verdict() };
    Ok(Differences { spans: merged(spans, MAX_GAP), altered, duller: model.channel.duller })
}

struct Pair<'a> {
    a: &'a Spool,
    b: &'a Spool,
}

impl Pair<'_> {
    /// A's and B's samples for the numbers `samples` of B.
    fn read(&self, segment: &Segment, samples: Range<usize>) -> Result<[Vec<f32>; 2]> {
        let (first, count) = (samples.start as i64, samples.len());
        Ok([read_beside(self.a, segment.line, first, count)?, self.b.read(first, count)?])
    }

    /// The frames of sections that are spread evenly over the segments.
    fn stretches(&self, segments: &[Segment]) -> Result<Vec<Vec<Frame>>> {
        let all = segments.iter().flat_map(|segment| {
            let (first, end) = (sample_count(segment.span.start), sample_count(segment.span.end));
            (first..end)
                .step_by(STRETCH)
                .map(move |start| (segment, start..end.min(start + STRETCH)))
        });
        let every = all.clone().count().div_ceil(MAX_STRETCHES).max(1);
        let frames =
            |(segment, samples)| self.read(segment, samples).map(|[a, b]| stft::analyse(&a, &b));
        all.step_by(every).map(frames).collect()
    }

    /// At a step one recording has more than the other. Unless that is silence, the other lost it.
    fn side_that_was_cut(&self, before: &Segment, after: &Segment) -> Result<Side> {
        let time = after.span.start;
        let step = after.line.a_time(time) - before.line.a_time(time);
        let (longer, spool, time) = match step > 0.0 {
            true => (Side::A, self.a, before.line.a_time(time)),
            false => (Side::B, self.b, time),
        };
        let extra = sample_count(step.abs()).max(2);
        let near =
            spool.read(sample_count(time) as i64 - (extra + HOP) as i64, 2 * (extra + HOP))?;
        let usual = energy(&near) / near.len() as f32;
        let is_silent = |samples: &[f32]| energy(samples) < 1e-3 * usual * samples.len() as f32;
        Ok(if near.chunks_exact(extra / 2).any(is_silent) { longer } else { longer.other() })
    }
}

/// What is usual for the pair.
struct Model {
    channel: Channel,
    tolerance: Tolerance,
    /// The median ratio of the residual's power to the signal's.
    noise_ratio: f32,
}

impl Model {
    /// `None` if they have no audio in common to learn from.
    fn fit(mut stretches: Vec<Vec<Frame>>) -> Option<Self> {
        let channel = Channel::fit(&stretches.iter().flatten().collect::<Vec<_>>())?;
        let powers = |frame: &mut Frame| {
            let residual = channel.apply(frame);
            Powers::new(frame, &residual, channel.power)
        };
        let powers: Vec<Vec<_>> =
            stretches.iter_mut().map(|frames| frames.iter_mut().map(powers).collect()).collect();
        let noise_ratio = median(powers.iter().flatten().filter_map(Powers::noise_ratio))? as f32;
        Some(Self { channel, tolerance: Tolerance::fit(&powers), noise_ratio })
    }

    /// The samples of a chunk that differ.
    fn judge(
        &self,
        [a, mut b]: [Vec<f32>; 2],
        attribution: &mut Attribution,
        has_hum: &mut bool,
    ) -> Vec<Range<usize>> {
        let (mut residual, mut powers) = (Vec::new(), Vec::new());
        for mut frame in stft::analyse(&a, &b) {
            let spectrum = self.channel.apply(&mut frame);
            powers.push(Powers::new(&frame, &spectrum, self.channel.power));
            residual.push(spectrum);
        }
        let residual = stft::synthesise(&residual);
        b.iter_mut().for_each(|sample| *sample *= self.channel.b_gain);

        let frames = self.tolerance.exceeded(&powers).into_iter();
        let spans = frames.map(|frame| frame * HOP + HOP / 2..frame * HOP + FRAME - HOP / 2);
        let mut spans = merged(spans.collect(), 4 * HOP);
        attribution.weigh(&a, &b, &spans);

        let (signals, power) = ([&a[..], &b[..], &residual[..]], self.channel.mean_square());
        for (sample, side) in clicks::find(signals, power, self.noise_ratio) {
            if (EDGE..a.len().saturating_sub(EDGE)).contains(&sample) {
                spans.push(sample..sample + HOP / 8);
                attribution.add(side, HOP / 2);
            }
        }
        for (samples, side) in hum::find(signals, power) {
            attribution.add(side, samples.len());
            spans.push(samples);
            *has_hum = true;
        }
        spans
    }
}

/// Sorts the ranges, and joins those that overlap or are at most `gap` apart.
fn merged<T>(mut spans: Vec<Range<T>>, gap: T) -> Vec<Range<T>>
where
    T: Copy + PartialOrd + std::ops::Add<Output = T>,
{
    spans.sort_by(|x, y| x.start.partial_cmp(&y.start).unwrap_or(std::cmp::Ordering::Equal));
    spans.dedup_by(|next, last| {
        let is_near = next.start <= last.end + gap;
        if is_near && next.end > last.end {
            last.end = next.end;
        }
        is_near
    });
    spans
}
