//! How A's time maps to B's, to a fraction of a sample: straight lines, with steps at cuts.

use std::ops::Range;

use super::correlation::{BLOCK, Correlation, Peak};
use super::interpolation::read_beside;
use super::{Line, energy, median, pre_emphasised, sample_count, seconds};
use crate::Result;
use crate::library::scratch::Spool;

/// Seconds. Peaks that are this close to a line are on it.
const TOLERANCE: f64 = 0.001;
/// The tolerance grows by this fraction of the time since the last peak, as the speed is an
/// estimate.
const SPEED_ERROR: f64 = 2e-4;
/// An alignment is kept while it has this fraction of the best one's strength. In a room, or in
/// music made of loops, several alignments fit.
const RIVAL_SHARE: f64 = 0.5;
/// The number of places at which the speed is measured.
const SPEED_PROBES: usize = 12;
/// Small cuts can make an engine report this much change of speed where there is none.
const MAX_FALSE_DRIFT: f64 = 0.03;
/// Seconds. A segment that drifts less than this from end to end has exactly the same speed.
const MAX_ROUNDING_DRIFT: f64 = 2e-5;
/// This many blocks on each side of a step must confirm it.
const CONFIRMING_BLOCKS: usize = 6;
/// Samples in the slices by which a cut is placed: 10 ms.
const SLICE: usize = 160;
/// Seconds. A cut that lies in a longer pause is placed near the audio before it.
const MAX_CUT_SEARCH: f64 = 30.0;

/// Seconds of B that follow one line.
#[derive(Debug, Clone)]
pub(crate) struct Segment {
    pub span: Range<f64>,
    pub line: Line,
}

/// The result of [`align`].
#[derive(Debug)]
pub(crate) struct Aligned {
    /// They cover the span, in order. There are none if the waveforms do not match.
    pub segments: Vec<Segment>,
    /// The fraction of the blocks with audio that were found in A.
    pub found: f64,
}

/// Aligns the seconds `span` of B with A, from a `guess` that is right to a quarter of a second at
/// the start of the span. It follows any number of steps of up to that size.
pub(crate) fn align(a: &Spool, b: &Spool, guess: Line, span: Range<f64>) -> Result<Aligned> {
    let pair = Pair { a, b };
    let speed = pair.speed(guess, &span)?;
    let (chains, blocks) = pair.follow(guess, speed, &span)?;
    let mut runs: Vec<Vec<Peak>> = Vec::new();
    for chain in chains.into_iter().filter(|chain| chain.len() > 1) {
        match runs.last_mut() {
            Some(run) if !pair.is_step(run, &chain, speed)? => run.extend(chain),
            _ => runs.push(chain),
        }
    }
    let mut segments: Vec<_> =
        runs.iter().map(|run| Segment { span: span.clone(), line: fit(run, speed) }).collect();
    for next in 1..runs.len() {
        let (before, after) = (segments[next - 1].line, segments[next].line);
        let from = runs[next - 1][runs[next - 1].len() - 1].b_time - seconds(BLOCK);
        let between =
            from.max(segments[next - 1].span.start)..runs[next][0].b_time + seconds(BLOCK);
        let cut = pair.place_cut(before, after, between)?.min(span.end);
        (segments[next - 1].span.end, segments[next].span.start) = (cut, cut);
    }
    let found = runs.iter().map(Vec::len).sum::<usize>() as f64 / blocks.max(1) as f64;
    Ok(Aligned { segments, found })
}

struct Pair<'a> {
    a: &'a Spool,
    b: &'a Spool,
}

impl Pair<'_> {
    fn correlate(&self, expected: Line, time: f64) -> Result<Option<Correlation>> {
        Correlation::at(self.a, self.b, expected, time)
    }

    /// The speed between cuts: the median of local slopes, which a few steps do not move.
    fn speed(&self, guess: Line, span: &Range<f64>) -> Result<f64> {
        let (length, mut best) = (span.end - span.start, (0.0, guess.speed));
        let apart = (length / 4.0).min(1.0);
        let may_be_unchanged = guess.speed != 1.0 && (guess.speed - 1.0).abs() < MAX_FALSE_DRIFT;
        for mut speed in std::iter::once(guess.speed).chain(may_be_unchanged.then_some(1.0)) {
            // A better speed gives sharper peaks, and those give a better speed.
            for _ in 0..3 {
                let (mut slopes, mut strength) = (Vec::new(), 0.0);
                for probe in 0..SPEED_PROBES {
                    let share = (probe as f64 + 0.5) / SPEED_PROBES as f64;
                    let time = span.start + share * (length - apart);
                    let line = Line { offset: guess.a_time(time) - time * speed, speed };
                    let Some((slope, own)) = self.slope(line, time, apart)? else { continue };
                    slopes.push(slope);
                    strength += own;
                }
                let Some(measured) = median(slopes) else { break };
                best = if strength > best.0 { (strength, measured) } else { best };
                if (measured - std::mem::replace(&mut speed, measured)).abs() < SPEED_ERROR / 4.0 {
                    break;
                }
            }
        }
        Ok(if (best.1 - 1.0).abs() < MAX_ROUNDING_DRIFT { 1.0 } else { best.1 })
    }

    /// The speed from the block at `time` to one `apart` seconds later, and their strength.
    fn slope(&self, line: Line, time: f64, apart: f64) -> Result<Option<(f64, f64)>> {
        let blocks = self.correlate(line, time)?.zip(self.correlate(line, time + apart)?);
        Ok(blocks.and_then(|(first, second)| {
            let first = first.best();
            let second = second.best_within(first.line(line.speed), 0.005 * apart);
            let elapsed = second.b_time - first.b_time;
            let slope = (second.a_time - first.a_time) / elapsed;
            (first.is_clear() && second.is_clear() && elapsed > apart / 2.0)
                .then_some((slope, first.strength + second.strength))
        }))
    }

    /// The clear peaks, in chains that keep to one line, and the number of blocks with audio.
    fn follow(
        &self,
        guess: Line,
        speed: f64,
        span: &Range<f64>,
    ) -> Result<(Vec<Vec<Peak>>, usize)> {
        let (mut chains, mut blocks) = (Vec::<Vec<Peak>>::new(), 0);
        let count = ((span.end - span.start) / seconds(BLOCK)).ceil().max(4.0);
        for number in 0..count as usize {
            let time = span.start + (number as f64 + 0.5) / count * (span.end - span.start);
            // A single peak may be chance, so it does not steer the search.
            let settled = chains.iter().rposition(|chain| chain.len() > 1);
            let last_of = |chain: usize| chains[chain][chains[chain].len() - 1];
            let start = Line { offset: guess.a_time(time) - time * speed, speed };
            let expected = settled.map_or(start, |chain| last_of(chain).line(speed));
            let Some(correlation) = self.correlate(expected, time)? else { continue };
            blocks += 1;
            let best = correlation.best();
            let continues = |chain: usize| {
                let last = last_of(chain);
                let tolerance = TOLERANCE + SPEED_ERROR * (time - last.b_time);
                let peak = correlation.best_within(last.line(speed), tolerance);
                (peak.is_clear() && peak.strength >= RIVAL_SHARE * best.strength)
                    .then_some((chain, peak))
            };
            match settled.into_iter().chain(chains.len().checked_sub(1)).find_map(continues) {
                Some((chain, peak)) => {
                    chains.truncate(chain + 1);
                    chains[chain].push(peak);
                }
                None if best.is_clear() => {
                    chains.truncate(settled.map_or(0, |chain| chain + 1));
                    chains.push(vec![best]);
                }
                None => {}
            }
        }
        Ok((chains, blocks))
    }

    /// Whether each side fits its own line much better than the other's. An echo fits on both.
    fn is_step(&self, before: &[Peak], after: &[Peak], speed: f64) -> Result<bool> {
        let before = &before[before.len().saturating_sub(CONFIRMING_BLOCKS)..];
        let after = &after[..after.len().min(CONFIRMING_BLOCKS)];
        for (own, other) in [(before, after[0]), (after, before[before.len() - 1])] {
            let mut shares = Vec::new();
            for peak in own {
                let Some(correlation) = self.correlate(peak.line(speed), peak.b_time)? else {
                    continue;
                };
                let rival = correlation.best_within(other.line(speed), 2.0 * TOLERANCE);
                shares.push(if rival.is_clear() { rival.strength / peak.strength } else { 0.0 });
            }
            if median(shares).is_none_or(|share| share >= RIVAL_SHARE) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// B's time, within `span`, at which it stops following one line and starts on the next.
    fn place_cut(&self, before: Line, after: Line, span: Range<f64>) -> Result<f64> {
        let first = sample_count(span.start);
        let count = sample_count((span.end - span.start).min(MAX_CUT_SEARCH));
        // The bass is alike at nearby lags.
        let b = pre_emphasised(&self.b.read(first as i64, count)?);
        let similarity = |line| -> Result<Vec<f32>> {
            let a = pre_emphasised(&read_beside(self.a, line, first as i64, count)?);
            let slice = |(a, b): (&[f32], &[f32])| {
                let product: f32 = a.iter().zip(b).map(|(a, b)| a * b).sum();
                product * product / (energy(a) * energy(b)).max(f32::MIN_POSITIVE)
            };
            Ok(a.chunks(SLICE).zip(b.chunks(SLICE)).map(slice).collect())
        };
        let (mut lead, mut best) = (0.0, (0.0, 0));
        for (number, (before, after)) in
            similarity(before)?.iter().zip(similarity(after)?).enumerate()
        {
            lead += before - after;
            best = if lead > best.0 { (lead, number + 1) } else { best };
        }
        Ok(seconds(first + best.1 * SLICE))
    }
}

/// The line through `peaks`, by medians, so that outliers have no effect.
fn fit(peaks: &[Peak], usual_speed: f64) -> Line {
    let pairs = peaks.iter().zip(&peaks[peaks.len().div_ceil(2)..]);
    let pairs = pairs.filter(|(early, late)| late.b_time - early.b_time > seconds(BLOCK));
    let slopes = pairs.map(|(x, y)| (y.a_time - x.a_time) / (y.b_time - x.b_time));
    let speed = median(slopes).unwrap_or(usual_speed);
    let length = peaks[peaks.len() - 1].b_time - peaks[0].b_time;
    let speed = if (speed - 1.0).abs() * length < MAX_ROUNDING_DRIFT { 1.0 } else { speed };
    let offset = median(peaks.iter().map(|peak| peak.line(speed).offset)).unwrap_or_default();
    Line { offset, speed }
}
