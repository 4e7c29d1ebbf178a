//! Follows a guess at a repeat outwards, peak by peak, to the edges of what is the same.

use super::link::Link;
use super::timeline::{Peak, TICKS_PER_SECOND, Timeline};

/// How far a peak moves between two airings: one standard deviation.
const TIME_ERROR_SECONDS: f64 = 0.009;
const MIN_PITCH_ERROR_CENTS: f32 = 3.6;
/// Low peaks are placed to 0.9 Hz, which is this many cents at the bottom of the band.
const MAX_PITCH_ERROR_CENTS: f32 = 9.7;
/// Scores are log odds that the sound is the same. A peak in exactly the right place gains this.
const MATCH_GAIN: f32 = 3.8;
/// A peak with no partner costs this much in clear sound…
const CLEAR_MISS_COST: f32 = 0.8;
/// …and this much under talk, which hides most peaks.
const MASKED_MISS_COST: f32 = 0.2;
/// The gain that shows that sound goes on under talk. One lucky peak cannot reach it.
const MIN_MASKED_GAIN: f32 = 5.0;
/// A link ends where it gains nothing for this long. So it never spans two different items.
const MAX_GAP_SECONDS: f64 = 3.0;
/// The sound goes on for about this long beyond the last peak that matches.
const MARGIN_SECONDS: f64 = 0.14;
/// The weight of the guessed stretch in the fit, in square seconds.
const GUESS_WEIGHT: f64 = 0.1;
/// The best share is that of this many peaks in a row, about 2.5 s.
const BEST_PEAKS: usize = 100;
/// Fewer peaks than this prove nothing, even if all of them match.
const MIN_PEAKS: usize = 50;

/// The sound at `time` may also be at `other`, `stretch` times as long and `shift` cents higher.
pub(super) struct Guess {
    pub time: f64,
    pub other: f64,
    pub stretch: f64,
    pub shift: f32,
}

/// The link from the later stretch to the earlier one, however poor it is.
pub(super) fn align(timeline: &Timeline, guess: Guess) -> Link {
    let (before, after) = timeline.peaks.split_at(timeline.position(guess.time));
    let cursor = timeline.position(guess.other);
    let mut aligner = Aligner { peaks: &timeline.peaks, cursor, fit: Fit::new(&guess) };
    let ([clear_end, end], later_matches) = aligner.extend(guess.time, after.iter());
    aligner.cursor = cursor;
    let ([clear_start, start], mut matches) = aligner.extend(guess.time, before.iter().rev());
    matches.reverse();
    matches.extend(later_matches);

    let (mut count, mut best) = (0, 0);
    for (number, &is_match) in matches.iter().enumerate() {
        count += usize::from(is_match);
        count -= usize::from(number >= BEST_PEAKS && matches[number - BEST_PEAKS]);
        best = count.max(best);
    }
    let matched = matches.iter().filter(|&&is_match| is_match).count();
    let from = start - MARGIN_SECONDS..end + MARGIN_SECONDS;
    Link {
        to: aligner.fit.other(from.start)..aligner.fit.other(from.end),
        from,
        clear: clear_start..clear_end,
        shift: aligner.fit.shift,
        share: matched as f64 / matches.len().max(MIN_PEAKS) as f64,
        best_share: best as f64 / matches.len().clamp(MIN_PEAKS, BEST_PEAKS) as f64,
    }
}

/// Whether each of `peaks`, which follow the time of the guess, has a partner.
pub(super) fn partners(timeline: &Timeline, peaks: &[Peak], guess: &Guess) -> Vec<bool> {
    let cursor = timeline.position(guess.other);
    let mut aligner = Aligner { peaks: &timeline.peaks, cursor, fit: Fit::new(guess) };
    peaks.iter().map(|peak| aligner.find(peak).is_some()).collect()
}

struct Aligner<'a> {
    peaks: &'a [Peak],
    /// The number of a peak near the last one that was looked for.
    cursor: usize,
    fit: Fit,
}

impl Aligner<'_> {
    /// Where the clear sound ends in the direction of `peaks`, where all of it does, and which of the
    /// peaks up to there match.
    fn extend<'a>(
        &mut self,
        time: f64,
        peaks: impl Iterator<Item = &'a Peak>,
    ) -> ([f64; 2], Vec<bool>) {
        #[derive(Clone, Copy)]
        struct Edge {
            time: f64,
            peaks: usize,
            clear: f32,
            masked: f32,
        }
        let mut here = Edge { time, peaks: 0, clear: 0.0, masked: 0.0 };
        let (mut clear, mut masked, mut matches) = (here, here, Vec::new());
        let (mut last_gain, mut has_just_matched) = (time, false);
        for peak in peaks {
            if (peak.time() - last_gain).abs() > MAX_GAP_SECONDS {
                break;
            }
            let gain = self.find(peak);
            if peak.is_steady() {
                // It proves nothing, but a link may pass through it if it is the same.
                last_gain =
                    if has_just_matched && gain.is_some() { peak.time() } else { last_gain };
                has_just_matched = gain.is_some();
                continue;
            }
            matches.push(gain.is_some());
            here = Edge {
                time: peak.time(),
                peaks: matches.len(),
                clear: here.clear + gain.unwrap_or(-CLEAR_MISS_COST),
                masked: here.masked + gain.unwrap_or(-MASKED_MISS_COST),
            };
            clear = if here.clear > clear.clear { here } else { clear };
            if here.masked > masked.masked {
                (masked, last_gain) = (here, here.time);
            }
        }
        let edge = if masked.masked - clear.masked > MIN_MASKED_GAIN { masked } else { clear };
        matches.truncate(edge.peaks);
        ([clear.time, edge.time], matches)
    }

    /// What the partner of `peak` gains, if it has one. That pair then improves the fit.
    fn find(&mut self, peak: &Peak) -> Option<f32> {
        let (time, cents) = (self.fit.other(peak.time()), f32::from(peak.cents));
        let tick = |errors: f64| ((time + errors * TIME_ERROR_SECONDS) * TICKS_PER_SECOND) as u32;
        let (first, last) = (tick(-3.0), tick(3.0));
        while self.cursor > 0 && self.peaks[self.cursor - 1].tick >= first {
            self.cursor -= 1;
        }
        while self.peaks.get(self.cursor).is_some_and(|other| other.tick < first) {
            self.cursor += 1;
        }
        let pitch_error =
            (MAX_PITCH_ERROR_CENTS * (-cents / 1200.0).exp2()).max(MIN_PITCH_ERROR_CENTS);
        let gain = |other: &Peak| {
            let in_time = ((other.time() - time) / TIME_ERROR_SECONDS) as f32;
            let in_pitch = (f32::from(other.cents) - cents - self.fit.shift) / pitch_error;
            MATCH_GAIN - (in_time * in_time + in_pitch * in_pitch) / 2.0
        };
        let near = self.peaks[self.cursor..].iter().take_while(|other| other.tick <= last);
        let best = near.map(|other| (gain(other), other)).max_by(|a, b| a.0.total_cmp(&b.0));
        let (gain, other) = best.filter(|(gain, _)| *gain > 0.0)?;
        self.fit.add(peak.time(), other.time(), f32::from(other.cents) - cents);
        Some(gain)
    }
}

/// The least-squares line through pairs of times, and their mean shift of pitch.
struct Fit {
    pairs: f64,
    /// The means of the times on each side.
    centre: (f64, f64),
    variance: f64,
    covariance: f64,
    shift: f32,
}

impl Fit {
    fn new(guess: &Guess) -> Self {
        Self {
            pairs: 2.0,
            centre: (guess.time, guess.other),
            variance: GUESS_WEIGHT,
            covariance: GUESS_WEIGHT * guess.stretch,
            shift: guess.shift,
        }
    }

    fn add(&mut self, time: f64, other: f64, shift: f32) {
        let distance = time - self.centre.0;
        self.pairs += 1.0;
        self.centre.0 += distance / self.pairs;
        self.centre.1 += (other - self.centre.1) / self.pairs;
        self.variance += distance * (time - self.centre.0);
        self.covariance += distance * (other - self.centre.1);
        self.shift += (shift - self.shift) / self.pairs as f32;
    }

    fn other(&self, time: f64) -> f64 {
        self.centre.1 + (time - self.centre.0) * self.covariance / self.variance
    }
}
