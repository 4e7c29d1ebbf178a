//! How A's time maps to B's, to a fraction of a sample: straight lines, with steps at cuts.

use std::ops::Range;

use earmark_support::span::Span;
use earmark_support::statistics::median;

use super::correlation::{BLOCK, Correlation, CorrelationPeak};
use super::interpolation::read_beside;
use super::{TimeMap, energy, sample_count, seconds};
use crate::Result;
use crate::library::scratch::SpooledAudio;

/// Seconds. Peaks that are this close to a line are on it.
const TOLERANCE: f64 = 0.001;
/// An alignment is kept while it has this fraction of the best one's strength. In a room, or in
/// music made of loops, several alignments fit.
const RIVAL_SHARE: f64 = 0.5;
/// The number of places at which the speed is measured.
const SPEED_PROBES: usize = 12;
/// A better speed gives sharper peaks, and those give a better speed, up to this many times. With a
/// rough speed, the line is lost in a long pause, which then looks like a cut.
const SPEED_ROUNDS: usize = 3;
/// A speed that changes by less than this in a round is final.
const SETTLED_SPEED: f64 = 5e-5;
/// A guessed speed is wrong by this fraction at most.
const MAX_GUESS_ERROR: f64 = 0.005;
/// Small cuts can make an engine report this much change of speed where there is none.
const MAX_FALSE_DRIFT: f64 = 0.03;
/// Seconds. A span that drifts less than this from end to end has exactly the same speed.
const MAX_ROUNDING_DRIFT: f64 = 2e-5;
/// Even a very short span is searched for in this many blocks, which then overlap.
const MIN_BLOCKS: f64 = 4.0;
/// This many blocks on each side of a step must confirm it.
const CONFIRMING_BLOCKS: usize = 6;
/// Samples in the slices by which a cut is placed: 10 ms.
const SLICE: usize = 160;
/// Seconds. A cut that lies in a longer pause is placed near the audio before it.
const MAX_CUT_SEARCH: f64 = 30.0;

/// Seconds of B that follow one line.
#[derive(Debug, Clone)]
pub(crate) struct AlignedSpan {
    pub span: Range<f64>,
    pub line: TimeMap,
}

impl AlignedSpan {
    /// The numbers of B's samples.
    pub(super) fn samples(&self) -> Range<usize> {
        sample_count(self.span.start)..sample_count(self.span.end)
    }

    /// The samples of A and of B that lie at these `numbers` of B.
    pub(super) fn read(
        &self,
        a: &SpooledAudio,
        b: &SpooledAudio,
        numbers: Range<usize>,
    ) -> Result<(Vec<f32>, Vec<f32>)> {
        let first = numbers.start as i64;
        Ok((read_beside(a, self.line, first, numbers.len())?, b.read(first, numbers.len())?))
    }
}

/// The result of [`align`].
#[derive(Debug)]
pub(crate) struct Aligned {
    /// They cover the span, in order. There are none if the waveforms do not match.
    pub segments: Vec<AlignedSpan>,
    /// The fraction of the blocks with audio that were found in A.
    pub found: f64,
}

/// Aligns the seconds `span` of B with A, from a `guess` that is right to a quarter of a second at
/// the start of the span. It follows any number of steps of up to that size.
pub(crate) fn align(
    a: &SpooledAudio,
    b: &SpooledAudio,
    guess: TimeMap,
    span: Range<f64>,
) -> Result<Aligned> {
    if span.is_empty() {
        return Ok(Aligned { segments: Vec::new(), found: 0.0 });
    }
    let aligner = Aligner { a, b, guess, span: span.clone() };
    let speed = aligner.speed()?;
    let (chains, blocks) = aligner.follow(speed)?;
    let mut runs: Vec<Chain> = Vec::new();
    for chain in chains.into_iter().filter(is_settled) {
        match runs.last_mut() {
            Some(run) if !aligner.is_step(run, &chain, speed)? => run.extend(chain),
            _ => runs.push(chain),
        }
    }
    let mut segments: Vec<AlignedSpan> = Vec::new();
    for (number, run) in runs.iter().enumerate() {
        let line = fit(run);
        let mut start = span.start;
        if let Some(before) = segments.last_mut() {
            let between = (last(&runs[number - 1]).b_time..run[0].b_time).widened(seconds(BLOCK));
            let between = between.start.max(before.span.start)..between.end;
            start = aligner.place_cut(before.line, line, between)?.min(span.end);
            before.span.end = start;
        }
        segments.push(AlignedSpan { span: start..span.end, line });
    }
    let found = runs.iter().map(Vec::len).sum::<usize>() as f64 / blocks.max(1) as f64;
    Ok(Aligned { segments, found })
}

/// Peaks that keep to one line, in time order. It is never empty.
type Chain = Vec<CorrelationPeak>;

/// A single peak may be chance.
fn is_settled(chain: &Chain) -> bool {
    chain.len() > 1
}

fn last(chain: &[CorrelationPeak]) -> CorrelationPeak {
    chain[chain.len() - 1]
}

/// A measured speed, and the strength of the peaks that show it.
#[derive(Clone, Copy)]
struct SpeedEstimate {
    speed: f64,
    strength: f64,
}

struct Aligner<'a> {
    a: &'a SpooledAudio,
    b: &'a SpooledAudio,
    guess: TimeMap,
    span: Range<f64>,
}

impl Aligner<'_> {
    fn correlate(&self, expected: TimeMap, time: f64) -> Result<Option<Correlation>> {
        Correlation::at(self.a, self.b, expected, time)
    }

    /// The line of this speed that meets the guess at B's `time`.
    fn guess_at(&self, time: f64, speed: f64) -> TimeMap {
        TimeMap::through(self.guess.a_time(time), time, speed)
    }

    /// The speed between cuts.
    fn speed(&self) -> Result<f64> {
        let guessed = self.guess.speed;
        let may_be_unchanged = guessed != 1.0 && (guessed - 1.0).abs() < MAX_FALSE_DRIFT;
        let mut best = SpeedEstimate { speed: guessed, strength: 0.0 };
        for mut speed in std::iter::once(guessed).chain(may_be_unchanged.then_some(1.0)) {
            for _ in 0..SPEED_ROUNDS {
                let Some(measured) = self.measure_speed(speed)? else { break };
                if measured.strength > best.strength {
                    best = measured;
                }
                if (measured.speed - speed).abs() < SETTLED_SPEED {
                    break;
                }
                speed = measured.speed;
            }
        }
        Ok(best.speed)
    }

    /// The median of local slopes, which a few steps do not move.
    fn measure_speed(&self, expected: f64) -> Result<Option<SpeedEstimate>> {
        let apart = (self.span.length() / MIN_BLOCKS).min(1.0);
        let mut slopes = Vec::new();
        for probe in 0..SPEED_PROBES {
            let share = (probe as f64 + 0.5) / SPEED_PROBES as f64;
            let time = self.span.start + share * (self.span.length() - apart);
            slopes.extend(self.slope(self.guess_at(time, expected), time, apart)?);
        }
        let strength = slopes.iter().map(|slope| slope.strength).sum();
        let speed = median(slopes.iter().map(|slope| slope.speed));
        Ok(speed.map(|speed| SpeedEstimate { speed, strength }))
    }

    /// The speed from the block at `time` to one `apart` seconds later.
    fn slope(&self, line: TimeMap, time: f64, apart: f64) -> Result<Option<SpeedEstimate>> {
        let Some(first) = self.correlate(line, time)? else { return Ok(None) };
        let Some(second) = self.correlate(line, time + apart)? else { return Ok(None) };
        let first = first.best();
        let second = second.best_within(first.line(line.speed), MAX_GUESS_ERROR * apart);
        let speed = (second.a_time - first.a_time) / apart;
        let is_usable = first.is_clear() && second.is_clear();
        Ok(is_usable.then_some(SpeedEstimate { speed, strength: first.strength + second.strength }))
    }

    /// The clear peaks in chains, and the number of blocks with audio.
    fn follow(&self, speed: f64) -> Result<(Vec<Chain>, usize)> {
        let mut chains: Vec<Chain> = Vec::new();
        let mut blocks = 0;
        let count = (self.span.length() / seconds(BLOCK)).ceil().max(MIN_BLOCKS);
        for number in 0..count as usize {
            let time = self.span.start + (number as f64 + 0.5) / count * self.span.length();
            let settled = chains.iter().rposition(is_settled);
            let expected = match settled {
                Some(chain) => last(&chains[chain]).line(speed),
                None => self.guess_at(time, speed),
            };
            let Some(correlation) = self.correlate(expected, time)? else { continue };
            blocks += 1;
            let best = correlation.best();
            let mut open = settled.into_iter().chain(chains.len().checked_sub(1));
            let next = open.find_map(|chain| {
                Some((chain, continuation(last(&chains[chain]), &correlation, best, speed)?))
            });
            if let Some((chain, peak)) = next {
                chains.truncate(chain + 1);
                chains[chain].push(peak);
            } else if best.is_clear() {
                chains.truncate(settled.map_or(0, |chain| chain + 1));
                chains.push(vec![best]);
            }
        }
        Ok((chains, blocks))
    }

    /// Whether each side fits its own line much better than the other's. An echo fits on both.
    fn is_step(&self, before: &Chain, after: &Chain, speed: f64) -> Result<bool> {
        let before = &before[before.len().saturating_sub(CONFIRMING_BLOCKS)..];
        let after = &after[..after.len().min(CONFIRMING_BLOCKS)];
        Ok(self.rejects(before, after[0].line(speed))?
            && self.rejects(after, last(before).line(speed))?)
    }

    /// Whether most of the blocks of `peaks` fit `rival` much worse than their own line.
    fn rejects(&self, peaks: &[CorrelationPeak], rival: TimeMap) -> Result<bool> {
        let mut shares = Vec::new();
        for peak in peaks {
            if let Some(correlation) = self.correlate(peak.line(rival.speed), peak.b_time)? {
                let other = correlation.best_within(rival, 2.0 * TOLERANCE);
                shares.push(if other.is_clear() { other.strength / peak.strength } else { 0.0 });
            }
        }
        Ok(median(shares).is_some_and(|share| share < RIVAL_SHARE))
    }

    /// B's time, within `span`, at which it stops following one line and starts on the next.
    fn place_cut(&self, before: TimeMap, after: TimeMap, span: Range<f64>) -> Result<f64> {
        let first = sample_count(span.start);
        let count = sample_count(span.length().min(MAX_CUT_SEARCH));
        let fits_before = self.slice_correlations(before, first, count)?;
        let fits_after = self.slice_correlations(after, first, count)?;
        let mut lead = 0.0;
        let mut best_lead = 0.0;
        let mut slices = 0;
        for (number, (before, after)) in fits_before.iter().zip(fits_after).enumerate() {
            lead += before - after;
            if lead > best_lead {
                best_lead = lead;
                slices = number + 1;
            }
        }
        Ok(seconds(first + slices * SLICE))
    }

    /// The squared correlation of each slice of B, from sample `first` on, with A along `line`.
    fn slice_correlations(&self, line: TimeMap, first: usize, count: usize) -> Result<Vec<f32>> {
        let a = read_beside(self.a, line, first as i64, count)?;
        let b = self.b.read(first as i64, count)?;
        let correlation = |(a, b): (&[f32], &[f32])| {
            let product: f32 = a.iter().zip(b).map(|(a, b)| a * b).sum();
            product * product / (energy(a) * energy(b)).max(f32::MIN_POSITIVE)
        };
        Ok(a.chunks(SLICE).zip(b.chunks(SLICE)).map(correlation).collect())
    }
}

/// The peak of `correlation` that goes on from `last`, unless its `best` peak is far stronger.
fn continuation(
    last: CorrelationPeak,
    correlation: &Correlation,
    best: CorrelationPeak,
    speed: f64,
) -> Option<CorrelationPeak> {
    let peak = correlation.best_within(last.line(speed), TOLERANCE);
    (peak.is_clear() && peak.strength >= RIVAL_SHARE * best.strength).then_some(peak)
}

/// The line through `peaks`, by medians, so that outliers have no effect.
fn fit(peaks: &[CorrelationPeak]) -> TimeMap {
    let pairs = peaks.iter().zip(&peaks[peaks.len().div_ceil(2)..]);
    let slopes = pairs.map(|(x, y)| (y.a_time - x.a_time) / (y.b_time - x.b_time));
    let speed = median(slopes).unwrap_or(1.0);
    let speed = rounded_speed(speed, last(peaks).b_time - peaks[0].b_time);
    let offset = median(peaks.iter().map(|peak| peak.line(speed).offset)).unwrap_or_default();
    TimeMap { offset, speed }
}

/// Exactly 1, if a `speed` that was measured over these `seconds` cannot be told from that.
fn rounded_speed(speed: f64, seconds: f64) -> f64 {
    if (speed - 1.0).abs() * seconds < MAX_ROUNDING_DRIFT { 1.0 } else { speed }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::waveform::test_signals::{UNCHANGED, noise, shaped, spooled, sum};

    fn music() -> Vec<f32> {
        noise(1, 8.0, 0.1)
    }

    /// Aligns all of `b` with `a`, from a guess of its `speed`.
    fn aligned(a: &[f32], b: &[f32], speed: f64) -> Vec<AlignedSpan> {
        let guess = TimeMap { speed, ..UNCHANGED };
        align(&spooled(a), &spooled(b), guess, 0.0..seconds(b.len())).unwrap().segments
    }

    /// Without 40 ms at 4 s.
    fn cut(a: &[f32]) -> Vec<f32> {
        [&a[..64_000], &a[64_640..]].concat()
    }

    fn at_speed(speed: f64) -> Vec<f32> {
        read_beside(&spooled(&music()), TimeMap { speed, ..UNCHANGED }, 0, 120_000).unwrap()
    }

    #[test]
    fn a_cut_that_seemed_a_change_of_speed_is_a_step() {
        let [before, after] = &aligned(&music(), &cut(&music()), 1.02)[..] else { panic!() };
        assert_eq!((before.line.speed, after.line.speed), (1.0, 1.0));
        assert!((after.line.offset - 0.04).abs() < 1e-4 && (after.span.start - 4.0).abs() < 0.02);
    }

    #[test]
    fn a_speed_is_measured_more_exactly_than_it_was_guessed() {
        let [only] = &aligned(&music(), &at_speed(1.001), 1.0)[..] else { panic!() };
        assert!((only.line.speed - 1.001).abs() < 2e-6, "{only:?}");
    }

    #[test]
    fn a_long_pause_is_no_step_even_if_the_speed_was_guessed_badly() {
        let a = [noise(1, 15.0, 0.1), vec![0.0; sample_count(30.0)], noise(2, 15.0, 0.1)].concat();
        let line = TimeMap { speed: 1.03, ..UNCHANGED };
        let count = sample_count(line.b_time(seconds(a.len())));
        let b = read_beside(&spooled(&a), line, 0, count).unwrap();
        assert_eq!(aligned(&a, &b, 1.033).len(), 1);
    }

    #[test]
    fn one_block_from_elsewhere_is_no_step() {
        let mut b = music();
        b.copy_within(65_000..73_000, 64_000);
        assert_eq!(aligned(&music(), &b, 1.0).len(), 1);
    }

    #[test]
    fn an_echo_that_grows_stronger_than_the_direct_path_is_no_step() {
        let direct = shaped(&music(), |time| if time < 4.0 { 1.0 } else { 0.6 });
        let echo = shaped(&music()[320..], |time| if time < 4.0 { 0.85 } else { 1.0 });
        assert_eq!(aligned(&music(), &sum(&direct, &echo), 1.0).len(), 1);
    }

    #[test]
    fn a_cut_is_found_in_music_that_also_fits_weakly_without_it() {
        let b = sum(&cut(&music()), &shaped(&music(), |time| 0.3 * f32::from(time > 4.0)));
        assert_eq!(aligned(&music(), &b, 1.0).len(), 2);
    }

    #[test]
    fn a_line_is_fitted_to_its_own_peaks_and_ignores_an_outlier() {
        let peak = |b_time: f64| CorrelationPeak { a_time: 1.01 * b_time, b_time, strength: 9.0 };
        let mut peaks = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(peak);
        peaks[0].a_time += 0.001;
        assert!((fit(&peaks).speed - 1.01).abs() < 1e-9);
    }
}
