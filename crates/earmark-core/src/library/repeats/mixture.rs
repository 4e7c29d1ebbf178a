//! Measures how much other audio, such as talk, is mixed into one copy of a segment.
//!
//! The item is in every copy. So at any time and pitch it is no louder than the quietest copy is
//! there, and whatever a copy has beyond that is other audio.

use std::ops::{AddAssign, Range};

use earmark_support::span::{Span, union};
use earmark_support::statistics::{median, quantile};

use super::align::partners;
use super::link::{map, middle};
use super::segments::{SegmentCopy, Segments};
use super::timeline::{PeakTimeline, TimelinePeak};
use super::vote::LinkGuess;

/// A copy is compared with so many others.
const MAX_OTHERS: usize = 4;
/// A peak can hide a weaker one that is this near in time and in pitch.
const MASKING_SECONDS: f64 = 0.2;
const MASKING_CENTS: f32 = 400.0;
/// This share of a copy's peaks, at each end, is taken to lie outside its band.
const OUTLIER_SHARE: f64 = 0.01;
/// The engine raises the treble, but loudness is mostly in the bass. This undoes that.
const NEPERS_PER_OCTAVE: f32 = 0.42;
/// A peak's weight is its amplitude to this power. With 2, a few strong peaks would decide.
const WEIGHT_EXPONENT: f32 = 1.5;
/// Talk that is as loud as the music under it is measured at about this many times its weight.
const BURIED_RATIO: f64 = 1.5;
/// Parts are measured in windows of this length, at this step, and never in shorter ones than this.
const WINDOW_SECONDS: f64 = 3.0;
const WINDOW_STEP_SECONDS: f64 = 1.0;
const MIN_WINDOW_SECONDS: f64 = 1.5;
/// Edges are this far off at most, so this much of a copy's ends may be the audio beside it.
pub(super) const EDGE_ERROR_SECONDS: f64 = 0.5;

/// The peaks of some audio, by where they come from.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mixture {
    /// The summed weights of the item's peaks, and of the other audio's.
    item: f64,
    other: f64,
    /// How many peaks there are, and how many of them no other copy has.
    peaks: usize,
    unshared: usize,
}

/// What the other copies say about one peak.
struct PeakVerdict {
    /// The most of its level that can be the item's.
    item_nepers: f32,
    is_shared: bool,
}

impl Mixture {
    pub fn of(timeline: &PeakTimeline, segments: &Segments, copy: &SegmentCopy) -> Self {
        Self::of_peaks(timeline, copy, timeline.within(&copy.span), others(segments, copy))
    }

    /// The copy's volume is measured on these `peaks` alone, since music is turned down for talk.
    fn of_peaks<'a>(
        timeline: &PeakTimeline,
        copy: &SegmentCopy,
        peaks: &[TimelinePeak],
        others: impl IntoIterator<Item = &'a SegmentCopy>,
    ) -> Self {
        let unknown =
            |it: &TimelinePeak| PeakVerdict { item_nepers: it.nepers(), is_shared: false };
        let mut verdicts: Vec<_> = peaks.iter().map(unknown).collect();
        for other in others {
            compare(timeline, copy, other, peaks, &mut verdicts);
        }
        let mut mixture = Self::default();
        for (peak, verdict) in peaks.iter().zip(verdicts) {
            let all = weight(peak, peak.nepers());
            let item = weight(peak, verdict.item_nepers);
            let unshared = usize::from(!verdict.is_shared);
            mixture += Self { item, other: all - item, peaks: 1, unshared };
        }
        mixture
    }

    /// The share of its peaks that no other copy has. Talk over the others hardly raises it, so the cleanest copy
    /// has the least.
    pub fn unshared_share(&self) -> f64 {
        self.unshared as f64 / self.peaks.max(1) as f64
    }

    pub fn is_buried(&self) -> bool {
        self.other > BURIED_RATIO * self.item
    }
}

impl AddAssign for Mixture {
    fn add_assign(&mut self, more: Self) {
        self.item += more.item;
        self.other += more.other;
        self.peaks += more.peaks;
        self.unshared += more.unshared;
    }
}

/// The parts of `copy` in which other audio is louder than the item.
pub(super) fn buried_parts(
    timeline: &PeakTimeline,
    segments: &Segments,
    copy: &SegmentCopy,
) -> Vec<Range<f64>> {
    let inner = copy.span.widened(-EDGE_ERROR_SECONDS);
    let length = inner.length().min(WINDOW_SECONDS);
    if length < MIN_WINDOW_SECONDS {
        return Vec::new();
    }
    let mut parts = Vec::new();
    let steps = ((inner.length() - length) / WINDOW_STEP_SECONDS).ceil() as u32;
    for step in 0..=steps {
        let start = (inner.start + f64::from(step) * WINDOW_STEP_SECONDS).min(inner.end - length);
        let window = start..start + length;
        let peaks = timeline.within(&window);
        // A copy that is itself under talk here shares too few peaks to compare volumes by.
        let shared = |other: &&SegmentCopy| {
            partners(timeline, peaks, &guess_between(copy, other)).iter().flatten().count()
        };
        let clearest = others(segments, copy).max_by_key(shared);
        let mixture = Mixture::of_peaks(timeline, copy, peaks, clearest);
        if mixture.is_buried() {
            parts.push(window.widened(EDGE_ERROR_SECONDS));
        }
    }
    union(parts, 0.0)
}

/// What `peak` adds to the loudness, if its level is `nepers`.
fn weight(peak: &TimelinePeak, nepers: f32) -> f64 {
    let octaves = f32::from(peak.cents) / 1200.0;
    f64::from(WEIGHT_EXPONENT * (nepers - NEPERS_PER_OCTAVE * octaves)).exp()
}

/// The copies that follow `copy`, and then the first ones.
fn others<'a>(segments: &'a Segments, copy: &SegmentCopy) -> impl Iterator<Item = &'a SegmentCopy> {
    let all = &segments.by_segment[copy.segment];
    let own = all.partition_point(|it| it.span.start < copy.span.start);
    all[own + 1..].iter().chain(&all[..own]).take(MAX_OTHERS)
}

fn guess_between(own: &SegmentCopy, other: &SegmentCopy) -> LinkGuess {
    let shift = other.shift - own.shift;
    let stretch = other.span.length() / own.span.length();
    LinkGuess { time: own.span.start, other: other.span.start, stretch, shift }
}

/// Updates the verdict on each of some `peaks` of `own` by what `other` has at its place.
fn compare(
    timeline: &PeakTimeline,
    own: &SegmentCopy,
    other: &SegmentCopy,
    peaks: &[TimelinePeak],
    verdicts: &mut [PeakVerdict],
) {
    let guess = guess_between(own, other);
    let partners = partners(timeline, peaks, &guess);
    let pairs = peaks.iter().zip(&partners).filter_map(|(peak, it)| Some((peak, (*it)?)));
    let Some(gain) = median(pairs.map(|(a, b)| f64::from(a.nepers() - b.nepers()))) else {
        return;
    };

    let others = timeline.within(&other.span.widened(MASKING_SECONDS));
    // Treble or bass that the other copy has lost must not count against this one.
    let pitch = |share| quantile(others.iter().map(|peak| peak.cents.into()), share).unwrap_or(0.0);
    let band = pitch(OUTLIER_SHARE)..=pitch(1.0 - OUTLIER_SHARE);
    // The other copy's recording may cut it off.
    let recording = timeline.span_at(middle(&other.span));
    for ((peak, partner), verdict) in peaks.iter().zip(&partners).zip(verdicts) {
        let time = map(peak.time(), &own.span, &other.span);
        let cents = f32::from(peak.cents) + guess.shift;
        if partner.is_none() && band.contains(&cents.into()) && recording.contains(&time) {
            let most = strongest_near(others, time, cents) + gain as f32;
            verdict.item_nepers = verdict.item_nepers.min(most);
        } else {
            verdict.is_shared = true;
        }
    }
}

/// In nepers, or minus infinity if there is no peak.
fn strongest_near(peaks: &[TimelinePeak], time: f64, cents: f32) -> f32 {
    let later = &peaks[peaks.partition_point(|peak| peak.time() < time - MASKING_SECONDS)..];
    let in_time = later.iter().take_while(|peak| peak.time() <= time + MASKING_SECONDS);
    let near = in_time.filter(|peak| (f32::from(peak.cents) - cents).abs() <= MASKING_CENTS);
    near.map(TimelinePeak::nepers).fold(f32::NEG_INFINITY, f32::max)
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{MadeUpAudio, segments, speech, timeline};
    use super::*;

    fn are_buried(first: &MadeUpAudio, second: &MadeUpAudio) -> [bool; 2] {
        let timeline = timeline(&[first, second]);
        let segments = segments(&[(10.0, &[0.0, 1000.0])]);
        [0, 1].map(|copy| Mixture::of(&timeline, &segments, &segments.copies[copy]).is_buried())
    }

    /// An item in which talk, `nepers` louder than it, has two peaks in three.
    fn under_talk(seed: u64, nepers: f32) -> MadeUpAudio {
        speech(1, 10.0).under(&speech(seed, 10.0).with(|_, peak| peak.strength += nepers), 3)
    }

    #[test]
    fn only_the_copy_under_loud_talk_is_buried() {
        assert_eq!(are_buried(&speech(1, 10.0), &under_talk(2, 2.0)), [false, true]);
        assert_eq!(are_buried(&speech(1, 10.0), &under_talk(2, -1.0)), [false, false]);
    }

    #[test]
    fn the_copy_without_talk_has_the_fewest_peaks_that_no_other_has() {
        let half_talk = speech(1, 10.0).under(&speech(3, 10.0), 2);
        let timeline = timeline(&[&under_talk(2, 0.0), &speech(1, 10.0), &half_talk]);
        let segments = segments(&[(10.0, &[0.0, 1000.0, 2000.0])]);
        let share =
            |copy| Mixture::of(&timeline, &segments, &segments.copies[copy]).unshared_share();
        assert!(share(1) < share(0).min(share(2)));
    }

    #[test]
    fn talk_over_music_that_is_turned_down_for_it_buries_only_that_part() {
        let ducked =
            speech(1, 20.0).with(|_, peak| peak.strength -= 2.0).under(&speech(2, 20.0), 3);
        let mut talked_over = speech(1, 20.0);
        talked_over.peaks[..240].copy_from_slice(&ducked.peaks[..240]);
        let timeline = timeline(&[&speech(1, 20.0), &talked_over]);
        let segments = segments(&[(20.0, &[0.0, 1000.0])]);
        assert_eq!(buried_parts(&timeline, &segments, &segments.copies[0]), []);
        let parts = buried_parts(&timeline, &segments, &segments.copies[1]);
        let [part] = &parts[..] else { panic!("{parts:?}") };
        assert!(part.start <= 1000.0 && (1006.0..1008.0).contains(&part.end), "{part:?}");
    }

    #[test]
    fn a_louder_copy_is_not_buried() {
        let louder = under_talk(2, -1.0).with(|_, peak| peak.strength += 3.0);
        assert_eq!(are_buried(&speech(1, 10.0), &louder), [false, false]);
    }

    #[test]
    fn every_copy_can_be_buried() {
        let talk_in = |half: usize| {
            let talk = under_talk(2, 3.0);
            speech(1, 10.0).with(|number, peak| {
                if number / 200 == half {
                    *peak = talk.peaks[number];
                }
            })
        };
        assert_eq!(are_buried(&talk_in(0), &talk_in(1)), [true, true]);
    }

    #[test]
    fn what_the_other_copy_has_lost_is_not_other_audio() {
        let mut no_bass = speech(1, 10.0);
        no_bass.peaks.retain(|peak| peak.cents > 4000.0);
        assert_eq!(are_buried(&speech(1, 10.0), &no_bass), [false, false]);
        assert_eq!(are_buried(&speech(1, 10.0), &speech(1, 3.0)), [false, false]);
    }
}
