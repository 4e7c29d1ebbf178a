//! What the peaks of some seconds say about music. Notes keep their pitch, come back, share a tuning
//! and follow a beat. A voice glides, and pauses. Noise has no peak that stands out.

use std::f32::consts::TAU;
use std::ops::Range;

use earmark_fingerprint::unstable::engine::StoredPeak;
use earmark_fingerprint::unstable::network::named_features;
use earmark_support::statistics::quantile;

/// Peaks of a lower rank than this are strong, and those from the second on are weak.
const STRONG_RANKS: u8 = 4;
const WEAK_RANKS: u8 = 10;
/// Cents above 160 Hz: up to 500 Hz, up to 1,600 Hz, and the rest.
const LOW: Range<f32> = 0.0..2000.0;
const MIDDLE: Range<f32> = 2000.0..4000.0;
const HIGH: Range<f32> = 4000.0..TOP_CENTS;
const TOP_CENTS: f32 = 6100.0;
/// Pitches are counted in steps of this many cents.
const STEP_CENTS: f32 = 4.0;
/// Loudness is followed in slots of this many seconds, about half a syllable.
const SLOT_SECONDS: f64 = 0.1;
/// Nepers. An empty slot counts as this far below the loudest.
const DYNAMIC_RANGE: f32 = 6.0;
/// Onsets are counted in ticks of this many seconds, which is the engine's own step.
const TICK_SECONDS: f64 = 0.016;
/// In ticks: from a quick beat, 0.2 s, to a slow bar, 2 s.
const BEAT_TICKS: Range<usize> = 12..125;

named_features! {
    /// What the music network knows of a frame. Levels are in nepers.
    #[allow(missing_docs)]
    pub struct MusicFeatures {
        /// How many peaks there are in each second, and how many strong ones, as logarithms.
        density,
        strong_density,
        length,
        /// The mean and the highest pitch, which show what the channel passes.
        mean_pitch,
        top_pitch,
        /// How much more often than by chance two peaks have one pitch: in each band, among the
        /// strong, the weak, and those in the quieter half of the time.
        low_recurrence,
        middle_recurrence,
        high_recurrence,
        strong_recurrence,
        weak_recurrence,
        quiet_recurrence,
        /// The same within a wider tolerance, as for a singer.
        loose_recurrence,
        /// How many pitches recur. A machine's hum has few.
        recurring_pitches,
        /// The same as recurrence, for peaks that are under 0.25 s apart, and under 0.7 s.
        held_notes,
        repeated_notes,
        /// How well the peaks keep to one set of semitones.
        low_tuning,
        middle_tuning,
        high_tuning,
        strong_tuning,
        quiet_tuning,
        /// How far the strong peaks stand above the weak ones.
        low_contrast,
        middle_contrast,
        high_contrast,
        /// How far the usual slot, and the quietest tenth, are below the loudest tenth.
        usual_depth,
        pause_depth,
        /// How much the level changes from slot to slot.
        low_flutter,
        middle_flutter,
        high_flutter,
        /// The share of slots with no strong peak.
        idle_share,
        /// How much peaks bunch in time, as they do at onsets.
        bunching,
        strong_bunching,
        /// How well the onsets repeat at their best period.
        beat,
        high_beat,
        /// How much more often than by chance simultaneous strong peaks are harmonics of one note.
        harmonicity,
    }
}

impl MusicFeatures {
    /// `peaks` are in time order, within these `seconds`, and there is at least one.
    pub(super) fn of(peaks: &[StoredPeak], seconds: f64) -> Self {
        let low = select(peaks, |peak| LOW.contains(&peak.cents));
        let middle = select(peaks, |peak| MIDDLE.contains(&peak.cents));
        let high = select(peaks, |peak| HIGH.contains(&peak.cents));
        let strong = select(peaks, |peak| peak.rank < STRONG_RANKS);
        let weak = select(peaks, |peak| peak.rank >= WEAK_RANKS);
        let levels = slot_levels(peaks, seconds);
        let level_at = |share| {
            quantile(levels.iter().map(|&level| level.into()), share).unwrap_or_default() as f32
        };
        let usual_level = level_at(0.5);
        let quiet = select(peaks, |peak| levels[slot(peak, levels.len())] <= usual_level);
        let strong_levels = slot_levels(&strong, seconds);
        let pitches = PitchCounts::of(peaks);
        let onsets = onset_counts(peaks, seconds);
        Self {
            density: (1.0 + peaks.len() as f32 / seconds as f32).ln(),
            strong_density: (1.0 + strong.len() as f32 / seconds as f32).ln(),
            length: (seconds as f32).clamp(2.5, 5.0),
            mean_pitch: mean(peaks.iter().map(|peak| peak.cents)) / TOP_CENTS,
            top_pitch: strong.iter().map(|peak| peak.cents).fold(0.0, f32::max) / TOP_CENTS,
            low_recurrence: PitchCounts::of(&low).recurrence(2),
            middle_recurrence: PitchCounts::of(&middle).recurrence(1),
            high_recurrence: PitchCounts::of(&high).recurrence(1),
            strong_recurrence: PitchCounts::of(&strong).recurrence(1),
            weak_recurrence: PitchCounts::of(&weak).recurrence(1),
            quiet_recurrence: PitchCounts::of(&quiet).recurrence(1),
            loose_recurrence: pitches.recurrence(5),
            recurring_pitches: pitches.recurring(),
            held_notes: recurrence_after(peaks, 0.03..0.25),
            repeated_notes: recurrence_after(&strong, 0.25..0.7),
            low_tuning: tuning(&low),
            middle_tuning: tuning(&middle),
            high_tuning: tuning(&high),
            strong_tuning: tuning(&strong),
            quiet_tuning: tuning(&quiet),
            low_contrast: contrast(&low),
            middle_contrast: contrast(&middle),
            high_contrast: contrast(&high),
            usual_depth: level_at(0.9) - usual_level,
            pause_depth: level_at(0.9) - level_at(0.1),
            low_flutter: flutter(&low, seconds),
            middle_flutter: flutter(&middle, seconds),
            high_flutter: flutter(&high, seconds),
            idle_share: mean(strong_levels.iter().map(|&level| f32::from(level <= -DYNAMIC_RANGE))),
            bunching: bunching(&onsets),
            strong_bunching: bunching(&onset_counts(&strong, seconds)),
            beat: beat(&onsets),
            high_beat: beat(&onset_counts(&high, seconds)),
            harmonicity: harmonicity(&strong),
        }
    }
}

fn select(peaks: &[StoredPeak], keep: impl Fn(&StoredPeak) -> bool) -> Vec<StoredPeak> {
    peaks.iter().copied().filter(keep).collect()
}

/// It is 0 for no values.
fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let mut count = 0.0f32;
    let sum: f32 = values.inspect(|_| count += 1.0).sum();
    sum / count.max(1.0)
}

/// The logarithm of how much more often something happened than chance gives. A few cases say
/// little.
fn excess(observed: f32, expected: f32) -> f32 {
    const DOUBT: f32 = 5.0;
    ((observed + DOUBT) / (expected + DOUBT)).ln()
}

/// How many peaks there are in each step of pitch.
struct PitchCounts {
    /// The step of each peak.
    steps: Vec<usize>,
    /// For each step, how many peaks are below it.
    below: Vec<u32>,
}

impl PitchCounts {
    /// Steps on each side, a semitone, whose peaks show what chance gives.
    const SURROUNDINGS: usize = 25;
    const STEPS: usize = (TOP_CENTS / STEP_CENTS) as usize + 2 * Self::SURROUNDINGS + 2;

    fn of(peaks: &[StoredPeak]) -> Self {
        let step = |peak: &StoredPeak| (peak.cents / STEP_CENTS) as usize + Self::SURROUNDINGS;
        let steps: Vec<_> = peaks.iter().map(step).collect();
        let mut below = vec![0; Self::STEPS];
        steps.iter().for_each(|&step| below[step + 1] += 1);
        for step in 1..Self::STEPS {
            below[step] += below[step - 1];
        }
        Self { steps, below }
    }

    /// How many other peaks are within `reach` steps of one at `step`.
    fn others_near(&self, step: usize, reach: usize) -> f32 {
        (self.below[step + reach + 1] - self.below[step - reach] - 1) as f32
    }

    /// What chance would make of [`Self::others_near`].
    fn expected_near(&self, step: usize, reach: usize) -> f32 {
        let share = (2 * reach + 1) as f32 / (2 * Self::SURROUNDINGS + 1) as f32;
        share * self.others_near(step, Self::SURROUNDINGS)
    }

    fn recurrence(&self, reach: usize) -> f32 {
        let observed = self.steps.iter().map(|&step| self.others_near(step, reach)).sum();
        excess(observed, self.steps.iter().map(|&step| self.expected_near(step, reach)).sum())
    }

    /// The logarithm of the number of pitches that have far more peaks than chance gives.
    fn recurring(&self) -> f32 {
        let mut pitches = 0.0;
        for &step in &self.steps {
            let others = self.others_near(step, 1);
            if others >= 2.0 + 3.0 * self.expected_near(step, 1) {
                pitches += 1.0 / (others + 1.0);
            }
        }
        (1.0f32 + pitches).ln()
    }
}

/// The recurrence of a pitch among peaks that are these seconds `apart`.
fn recurrence_after(peaks: &[StoredPeak], apart: Range<f64>) -> f32 {
    const SAME_CENTS: f32 = 7.0;
    const NEAR_CENTS: f32 = 140.0;
    let mut same = 0;
    let mut near = 0;
    for (number, peak) in peaks.iter().enumerate() {
        for other in peaks[number..].iter().take_while(|other| other.time < peak.time + apart.end) {
            let is_late_enough = other.time >= peak.time + apart.start;
            let cents = (other.cents - peak.cents).abs();
            same += u32::from(is_late_enough & (cents < SAME_CENTS));
            near += u32::from(is_late_enough & (cents < NEAR_CENTS));
        }
    }
    excess(same as f32, near as f32 * SAME_CENTS / NEAR_CENTS)
}

/// The logarithm of Rayleigh's statistic for the peaks' places within a semitone.
fn tuning(peaks: &[StoredPeak]) -> f32 {
    let mut sines = 0.0;
    let mut cosines = 0.0;
    for peak in peaks {
        let (sine, cosine) = (TAU * (peak.cents / 100.0).fract()).sin_cos();
        sines += sine;
        cosines += cosine;
    }
    (1.0 + (sines * sines + cosines * cosines) / peaks.len().max(1) as f32).ln()
}

fn contrast(peaks: &[StoredPeak]) -> f32 {
    let strong = peaks.iter().filter(|peak| peak.rank < STRONG_RANKS);
    let all = mean(peaks.iter().map(|peak| peak.strength));
    mean(strong.map(|peak| peak.strength - all))
}

fn slot(peak: &StoredPeak, slots: usize) -> usize {
    ((peak.time / SLOT_SECONDS) as usize).min(slots - 1)
}

/// The strongest peak of each slot, beside the strongest of all.
fn slot_levels(peaks: &[StoredPeak], seconds: f64) -> Vec<f32> {
    let slots = ((seconds / SLOT_SECONDS) as usize).max(1);
    let loudest = peaks.iter().map(|peak| peak.strength).fold(f32::MIN, f32::max);
    let mut levels = vec![-DYNAMIC_RANGE; slots];
    for peak in peaks {
        let level = &mut levels[slot(peak, slots)];
        *level = level.max(peak.strength - loudest);
    }
    levels
}

fn flutter(peaks: &[StoredPeak], seconds: f64) -> f32 {
    /// Nepers. A greater step is to or from an empty slot, and says no more.
    const MAX_STEP: f32 = 2.0;
    let levels = slot_levels(peaks, seconds);
    mean(levels.windows(2).map(|pair| (pair[1] - pair[0]).abs().min(MAX_STEP)))
}

/// How many peaks each tick has.
fn onset_counts(peaks: &[StoredPeak], seconds: f64) -> Vec<f32> {
    let mut counts = vec![0.0; (seconds / TICK_SECONDS) as usize + 2];
    for peak in peaks {
        counts[(peak.time / TICK_SECONDS + 0.5) as usize] += 1.0;
    }
    counts
}

/// The logarithm of the variance of `counts` over their mean, which is 0 for chance.
fn bunching(counts: &[f32]) -> f32 {
    let usual = mean(counts.iter().copied());
    let variance = mean(counts.iter().map(|count| (count - usual).powi(2)));
    ((variance + 0.01) / (usual + 0.01)).ln()
}

/// The highest autocorrelation of the onsets at the period of a beat or a bar.
fn beat(counts: &[f32]) -> f32 {
    // Each tick beside the five on each side, which leaves out the slow swell of a phrase.
    let sharpen =
        |near: &[f32]| near[4] + 2.0 * near[5] + near[6] - near.iter().sum::<f32>() * 4.0 / 11.0;
    let onsets: Vec<_> = counts.windows(11).map(sharpen).collect();
    let correlation =
        |lag: usize| onsets.iter().skip(lag).zip(&onsets).map(|(a, b)| a * b).sum::<f32>();
    BEAT_TICKS.map(correlation).fold(0.0, f32::max) / (correlation(0) + 1.0)
}

fn harmonicity(peaks: &[StoredPeak]) -> f32 {
    /// From one harmonic to the next: 2/1, 3/2, 4/3, 5/4 and 6/5.
    const INTERVALS: [f32; 5] = [1200.0, 702.0, 498.0, 386.3, 315.6];
    const TOLERANCE_CENTS: f32 = 8.0;
    const SEARCHED_CENTS: Range<f32> = 250.0..1250.0;
    const TOGETHER_SECONDS: f64 = 0.03;
    let mut harmonic = 0.0;
    let mut all = 0.0;
    for (number, peak) in peaks.iter().enumerate() {
        let later = peaks[number + 1..].iter();
        for other in later.take_while(|other| other.time < peak.time + TOGETHER_SECONDS) {
            let cents = (other.cents - peak.cents).abs();
            all += f32::from(SEARCHED_CENTS.contains(&cents));
            harmonic +=
                f32::from(INTERVALS.iter().any(|one| (cents - one).abs() < TOLERANCE_CENTS));
        }
    }
    let share = 2.0 * TOLERANCE_CENTS * INTERVALS.len() as f32
        / (SEARCHED_CENTS.end - SEARCHED_CENTS.start);
    excess(harmonic, all * share)
}
