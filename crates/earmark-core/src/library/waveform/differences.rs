//! Where two aligned recordings differ by more than an undamaged copy does.

use std::ops::Range;

use earmark_support::span::{Span, union};
use earmark_support::statistics::median;

use super::attribution::Attribution;
use super::bands::{BandPowers, MARGIN, NoiseAllowance};
use super::filter::CopyFilter;
use super::mastering::{Remastering, remastering};
use super::stft::{self, FRAME, FramePair, HOP};
use super::{AlignedSpan, Side, Subtraction, clicks, energy, hum, sample_count, seconds};
use crate::Result;
use crate::library::scratch::SpooledAudio;

/// The filter and the usual noise are learned from this many sections at most.
const MAX_SECTIONS: usize = 48;
/// Samples in such a section: 1 s.
const SECTION: usize = 64 * HOP;
/// Samples that are judged at a time: 16 s.
const CHUNK: usize = 1024 * HOP;
/// Chunks overlap, so that every test has its context.
const OVERLAP: usize = hum::MIN_LENGTH;
/// Samples at each end of a chunk that no test judges.
const EDGE: usize = (MARGIN + 1) * HOP;
/// With a usual residual above this fraction of the signal (-6 dB), differences cannot be detected
/// reliably.
const MAX_NOISE_RATIO: f32 = 0.25;
/// Seconds. Differences that are closer than this are reported as one.
const MAX_GAP: f64 = 0.5;
/// Samples: the length that a click is reported with, 2 ms.
const CLICK_LENGTH: usize = HOP / 8;
/// In the vote on which recording is altered, a click counts as much as this many samples do.
const CLICK_WEIGHT: usize = HOP / 2;
/// Inserted audio with this fraction (-30 dB) of the energy around it is silence.
const SILENT_INSERT_SHARE: f32 = 1e-3;

/// The result of [`differences`].
#[derive(Debug, Default)]
pub(crate) struct Differences {
    /// In B's time, and in order.
    pub spans: Vec<Range<f64>>,
    /// The recording that seems to be the altered one.
    pub altered: Option<Side>,
    /// The recording that lacks treble which the other has. That alone makes no difference.
    pub duller: Option<Side>,
    /// They are two masters of one recording. There are then no `spans`.
    pub is_remaster: bool,
}

/// Compares the `segments` of B with A. A step between two segments is a difference too.
pub(crate) fn differences(
    a: &SpooledAudio,
    b: &SpooledAudio,
    segments: &[AlignedSpan],
) -> Result<Differences> {
    let spans = segments.iter().map(|segment| segment.span.clone());
    let everywhere = spans.reduce(|all, span| all.hull(&span)).unwrap_or_default();
    let sections = sample_sections(a, b, segments)?;
    if let Some(Remastering { compressed }) = remastering(&sections) {
        return Ok(Differences { altered: compressed, is_remaster: true, ..<_>::default() });
    }
    let Some(mut finder) = DifferenceFinder::fit(sections) else {
        return Ok(Differences { spans: vec![everywhere], ..<_>::default() });
    };
    for segment in segments {
        for chunk in chunks(segment.samples()) {
            let (in_a, in_b) = segment.read(a, b, chunk.clone())?;
            finder.judge(chunk.start, &in_a, in_b);
        }
    }
    for [before, after] in segments.array_windows() {
        finder.spans.push(after.samples().start..after.samples().start + HOP);
        finder.attribution.add(side_that_was_cut(a, b, before, after)?, SECTION);
    }
    Ok(finder.finish(everywhere))
}

fn chunks(samples: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let starts = samples.start..samples.end.saturating_sub(OVERLAP).max(samples.start + 1);
    starts.step_by(CHUNK - OVERLAP).map(move |start| start..samples.end.min(start + CHUNK))
}

/// The frames of sections that are spread evenly over the segments.
fn sample_sections(
    a: &SpooledAudio,
    b: &SpooledAudio,
    segments: &[AlignedSpan],
) -> Result<Vec<Vec<FramePair>>> {
    let mut all = Vec::new();
    for segment in segments {
        let end = segment.samples().end;
        let starts = segment.samples().step_by(SECTION);
        all.extend(starts.map(|start| (segment, start..end.min(start + SECTION))));
    }
    let every = all.len().div_ceil(MAX_SECTIONS).max(1);
    let read = all.into_iter().step_by(every).map(|(segment, samples)| segment.read(a, b, samples));
    read.map(|read| read.map(|(a, b)| stft::analyse(&a, &b))).collect()
}

/// At a step one recording has more than the other. Unless that is silence, the other lost it.
fn side_that_was_cut(
    a: &SpooledAudio,
    b: &SpooledAudio,
    before: &AlignedSpan,
    after: &AlignedSpan,
) -> Result<Side> {
    let time = after.span.start;
    let step = after.line.a_time(time) - before.line.a_time(time);
    let extra = sample_count(step.abs()).max(2);
    let reach = extra + HOP;
    let read_near = |audio: &SpooledAudio, time: f64| {
        audio.read(sample_count(time) as i64 - reach as i64, 2 * reach)
    };
    let longer = if step > 0.0 { Side::A } else { Side::B };
    let near = match longer {
        Side::A => read_near(a, before.line.a_time(time))?,
        Side::B => read_near(b, time)?,
    };
    let usual = energy(&near) / near.len() as f32;
    let is_silent = |part: &[f32]| energy(part) < SILENT_INSERT_SHARE * usual * part.len() as f32;
    Ok(if near.chunks_exact(extra / 2).any(is_silent) { longer } else { longer.other() })
}

/// What is usual for the pair, and what has been found to be unusual so far.
struct DifferenceFinder {
    filter: CopyFilter,
    allowance: NoiseAllowance,
    /// The median ratio of the residual's power to the signal's.
    noise_ratio: f32,
    /// The numbers of B's samples that differ.
    spans: Vec<Range<usize>>,
    attribution: Attribution,
    has_hum: bool,
}

impl DifferenceFinder {
    /// `None` if they have no audio in common to learn from.
    fn fit(mut sections: Vec<Vec<FramePair>>) -> Option<Self> {
        let filter = CopyFilter::fit(&sections.iter().flatten().collect::<Vec<_>>())?;
        let powers = |frame: &mut FramePair| {
            let residual = filter.apply(frame);
            BandPowers::new(frame, &residual, filter.power)
        };
        let powers: Vec<Vec<_>> =
            sections.iter_mut().map(|frames| frames.iter_mut().map(powers).collect()).collect();
        let noise_ratio = median(powers.iter().flatten().filter_map(BandPowers::noise_ratio))?;
        Some(Self {
            filter,
            allowance: NoiseAllowance::fit(&powers),
            noise_ratio: noise_ratio as f32,
            spans: Vec::new(),
            attribution: Attribution::default(),
            has_hum: false,
        })
    }

    /// Judges a chunk that starts at B's sample number `first`.
    fn judge(&mut self, first: usize, a: &[f32], mut b: Vec<f32>) {
        let mut residual = Vec::new();
        let mut powers = Vec::new();
        for mut frame in stft::analyse(a, &b) {
            let spectrum = self.filter.apply(&mut frame);
            powers.push(BandPowers::new(&frame, &spectrum, self.filter.power));
            residual.push(spectrum);
        }
        let residual = stft::synthesise(&residual);
        b.iter_mut().for_each(|sample| *sample *= self.filter.b_gain);

        let middle = |frame: usize| frame * HOP + HOP / 2..frame * HOP + FRAME - HOP / 2;
        let frames = self.allowance.exceeded(&powers);
        let mut spans = union(frames.into_iter().map(middle), 0);
        self.attribution.weigh(a, &b, &spans);

        let mean_square = self.filter.mean_square();
        let subtraction = Subtraction { a, b: &b, residual: &residual, mean_square };
        for (sample, side) in clicks::find(subtraction, self.noise_ratio) {
            if (EDGE..a.len().saturating_sub(EDGE)).contains(&sample) {
                spans.push(sample..sample + CLICK_LENGTH);
                self.attribution.add(side, CLICK_WEIGHT);
            }
        }
        for (samples, side) in hum::find(subtraction) {
            self.attribution.add(side, samples.len());
            spans.push(samples);
            self.has_hum = true;
        }
        self.spans.extend(spans.iter().map(|span| first + span.start..first + span.end));
    }

    fn finish(self, everywhere: Range<f64>) -> Differences {
        // Hum makes the other recording look thin.
        let thinner = self.filter.thinner.filter(|_| !self.has_hum);
        let altered = self.attribution.verdict().or(thinner);
        let spans = self.spans.iter().map(|span| seconds(span.start)..seconds(span.end));
        let differs_everywhere = thinner.is_some() || self.noise_ratio > MAX_NOISE_RATIO;
        let spans = union(spans.chain(differs_everywhere.then_some(everywhere)), MAX_GAP);
        Differences { spans, altered, duller: self.filter.duller, is_remaster: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::TimeMap;
    use crate::library::waveform::test_signals::{noise, shaped, spooled, sum, tone, whole};

    fn music() -> Vec<f32> {
        noise(1, 3.0, 0.1)
    }

    fn differences_from(b: &[f32]) -> Differences {
        differences(&spooled(&music()), &spooled(b), &[whole(b)]).unwrap()
    }

    fn with_click_at(sample: usize) -> Vec<f32> {
        let mut b = music();
        b[sample] = 0.4;
        b
    }

    #[test]
    fn a_copy_with_too_much_noise_differs_everywhere() {
        assert_eq!(differences_from(&sum(&music(), &noise(2, 3.0, 0.03))).spans, []);
        assert_eq!(differences_from(&sum(&music(), &noise(2, 3.0, 0.08))).spans, vec![0.0..3.0; 1]);
    }

    #[test]
    fn a_copy_without_bass_differs_everywhere() {
        let a = music();
        let mut thin = vec![0.0; a.len()];
        // Each sample, less the mean of the 15 around it.
        for (number, around) in a.windows(15).enumerate() {
            thin[number + 7] = around[7] - around.iter().sum::<f32>() / 15.0;
        }
        let found = differences_from(&thin);
        assert_eq!((found.spans, found.altered), (vec![0.0..3.0; 1], Some(Side::B)));
    }

    #[test]
    fn hum_for_a_while_differs_only_there() {
        let buzz = (2..7)
            .fold(vec![0.0; 128_000], |all, it| sum(&all, &tone(50.0 * it as f32, 8.0, 0.016)));
        let a = noise(1, 8.0, 0.1);
        let b = sum(&a, &shaped(&buzz, |time| f32::from(time > 1.5)));
        let found = differences(&spooled(&a), &spooled(&b), &[whole(&b)]).unwrap();
        assert!(found.spans[0].start > 0.5, "{found:?}");
    }

    #[test]
    fn a_click_is_blamed_on_the_file_that_has_it() {
        assert_eq!(differences_from(&with_click_at(20_000)).altered, Some(Side::B));
    }

    #[test]
    fn an_encoder_s_rough_start_is_no_click() {
        assert_eq!(differences_from(&with_click_at(600)).spans, []);
    }

    #[test]
    fn inserted_silence_is_a_stall_and_inserted_audio_was_lost_by_the_other() {
        let altered_with = |insert: Vec<f32>| {
            let b = [&music()[..16_000], &insert, &music()[16_000..]].concat();
            let before = AlignedSpan { span: 0.0..1.0, ..whole(&b) };
            let after = AlignedSpan { span: 1.0..3.1, line: TimeMap { offset: -0.1, speed: 1.0 } };
            side_that_was_cut(&spooled(&music()), &spooled(&b), &before, &after).unwrap()
        };
        assert_eq!(altered_with(vec![0.0; 1600]), Side::B);
        assert_eq!(altered_with(noise(2, 0.1, 0.1)), Side::A);
    }

    #[test]
    fn loud_hum_in_one_file_is_no_loss_of_bass_in_the_other() {
        let a = noise(1, 8.0, 0.1);
        let b = sum(&a, &shaped(&tone(60.0, 8.0, 0.03), |time| f32::from(time > 2.0)));
        let found = differences(&spooled(&a), &spooled(&b), &[whole(&b)]).unwrap();
        assert!(found.spans[0].start > 0.5, "{found:?}");
    }

    #[test]
    fn a_click_too_faint_to_show_in_the_bands_still_marks_its_file_as_altered() {
        let mut b = music();
        b[20_008] += 0.06_f32.copysign(b[20_008]);
        assert_eq!(differences_from(&b).altered, Some(Side::B));
    }
}
