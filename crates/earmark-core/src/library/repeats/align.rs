//! Follows a guess at a repeat outwards, peak by peak, to the edges of what is the same.

use earmark_support::span::Span;

use super::link::{Link, LinkTable, middle};
use super::timeline::{PeakTimeline, TICKS_PER_SECOND, TimelinePeak};
use super::vote::LinkGuess;

/// How far a peak moves between two airings: one standard deviation.
const TIME_ERROR_SECONDS: f64 = 0.009;
const MIN_PITCH_ERROR_CENTS: f32 = 3.6;
/// Low peaks are placed to 0.9 Hz, which is this many cents at the bottom of the band.
const MAX_PITCH_ERROR_CENTS: f32 = 9.7;
/// Scores are log odds that the audio is the same. A peak in exactly the right place gains this.
const MATCH_GAIN: f32 = 3.8;
/// A peak that is farther than this from the right place gains nothing.
const REACH_SECONDS: f64 = 3.0 * TIME_ERROR_SECONDS;
/// A peak with no partner costs this much in clear audio.
const CLEAR_MISS_COST: f32 = 0.8;
/// How much a peak's level differs between two airings of equal volume: one standard deviation.
const LEVEL_ERROR_NEPERS: f32 = 0.25;
/// At a splice another link starts within this of the edge…
const BESIDE_SECONDS: f64 = 0.5;
/// …and leaves out no more than the length of an advert.
const MAX_SPLICE_SECONDS: f64 = 60.0;
/// A link ends where it gains nothing for this long. So it never spans two different items.
const MAX_GAP_SECONDS: f64 = 3.0;
/// The audio goes on for about this long beyond the last peak that matches.
const MARGIN_SECONDS: f64 = 0.14;
/// Nothing shows whether a pause at an edge belongs to the item, so the edge is put in its middle.
/// A longer pause than this is left out, as even half of it would be a large error.
const MAX_PAUSE_SECONDS: f64 = 0.95;
/// Peaks that are this far below the mean of the matches are the noise of a pause.
const PAUSE_NEPERS: f32 = 2.0;
/// In the fit, a guess counts as this many pairs of peaks…
const GUESS_PAIRS: f64 = 2.0;
/// …and its stretch has this weight, in square seconds.
const GUESS_WEIGHT: f64 = 0.1;
/// The best share is that of this many peaks in a row, about 2.5 s.
const BEST_PEAKS: usize = 100;

/// What shows that audio goes on under talk, which hides most peaks.
#[derive(Clone, Copy)]
struct TalkRule {
    /// Of a peak with no partner.
    miss_cost: f32,
    /// A peak gains this much more if its level is right too, and loses up to this much if it is not.
    level_gain: f32,
    min_gain: f32,
}

/// Among many airings, some two are clear at each edge, and some two have lucky peaks beyond it.
const STRICT: TalkRule = TalkRule { miss_cost: 0.2, level_gain: 0.0, min_gain: 5.0 };
/// An item that is aired twice has only one link, and so only one chance of either. Talk leaves
/// few of its peaks, but hardly changes their levels.
const LENIENT: TalkRule = TalkRule { miss_cost: 0.1, level_gain: 1.5, min_gain: 4.0 };

/// The link from the later span to the earlier one, however poor it is.
pub(super) fn align(timeline: &PeakTimeline, guess: &LinkGuess) -> Link {
    align_by(STRICT, timeline, guess)
}

/// The `links`, of which those that are alone at both ends go on farther under talk.
pub(super) fn with_lone_links_extended(timeline: &PeakTimeline, links: &[Link]) -> Vec<Link> {
    let table = LinkTable::both_ways(links);
    let mut extended = Vec::new();
    for link in links {
        let is_lone = is_alone(&table, link) && is_alone(&table, &link.reversed());
        extended.push(if is_lone { aligned_leniently(timeline, link) } else { link.clone() });
    }
    extended
}

/// Whether the link's `from` has no other link, and no splice at an edge. There the rest of the same
/// music would pass for the item under talk.
fn is_alone(table: &LinkTable, link: &Link) -> bool {
    let is_spliced = |time: f64| {
        table.at(time).any(|other| (other.map(time) - link.map(time)).abs() <= MAX_SPLICE_SECONDS)
    };
    let around = link.from.widened(BESIDE_SECONDS);
    table.at(middle(&link.from)).count() == 1
        && !is_spliced(around.start)
        && !is_spliced(around.end)
}

fn aligned_leniently(timeline: &PeakTimeline, link: &Link) -> Link {
    let time = middle(&link.from);
    let stretch = link.to.length() / link.seconds();
    let guess = LinkGuess { time, other: link.map(time), stretch, shift: link.shift };
    link.part(link.from.hull(&align_by(LENIENT, timeline, &guess).from))
}

fn align_by(rule: TalkRule, timeline: &PeakTimeline, guess: &LinkGuess) -> Link {
    let (before, after) = timeline.peaks.split_at(timeline.position(guess.time));
    let mut aligner = PeakAligner::new(timeline, guess);
    let forwards = aligner.extend(rule, guess.time, after.iter());
    aligner.cursor = timeline.position(guess.other);
    let backwards = aligner.extend(rule, guess.time, before.iter().rev());

    let matches: Vec<_> = backwards.matches.into_iter().rev().chain(forwards.matches).collect();
    let matched = matches.iter().filter(|&&is_match| is_match).count();
    let start = backwards.edge - margin(timeline, &aligner.fit, backwards.edge, -1.0);
    let from = start..forwards.edge + margin(timeline, &aligner.fit, forwards.edge, 1.0);
    Link {
        to: aligner.fit.other(from.start)..aligner.fit.other(from.end),
        from,
        shift: aligner.fit.shift,
        share: matched as f64 / matches.len().max(1) as f64,
        best_share: best_share(&matches),
    }
}

/// How far the audio goes on beyond the last match at `edge`, in `direction`, which is 1 or -1.
fn margin(timeline: &PeakTimeline, fit: &RunningFit, edge: f64, direction: f64) -> f64 {
    let pause_at = |time: f64, level: f32| {
        let near = timeline.within(&(time..time).widened(MAX_PAUSE_SECONDS));
        let audible = near.iter().filter(|peak| peak.nepers() > level - PAUSE_NEPERS);
        let distances = audible.map(|peak| (peak.time() - time) * direction);
        distances.filter(|&it| it > REACH_SECONDS).fold(f64::INFINITY, f64::min)
    };
    let in_earlier = pause_at(fit.other(edge), fit.level + fit.level_change);
    let pause = pause_at(edge, fit.level).min(in_earlier);
    if pause.is_finite() { MARGIN_SECONDS.max(pause / 2.0) } else { MARGIN_SECONDS }
}

/// The highest share of matches among [`BEST_PEAKS`] in a row.
fn best_share(matches: &[bool]) -> f64 {
    let mut count = 0;
    let mut best = 0;
    for (number, &is_match) in matches.iter().enumerate() {
        count += usize::from(is_match);
        count -= usize::from(number >= BEST_PEAKS && matches[number - BEST_PEAKS]);
        best = count.max(best);
    }
    best as f64 / matches.len().clamp(1, BEST_PEAKS) as f64
}

/// The partner of each of `peaks`, which follow the time of the guess.
pub(super) fn partners<'a>(
    timeline: &'a PeakTimeline,
    peaks: &[TimelinePeak],
    guess: &LinkGuess,
) -> Vec<Option<&'a TimelinePeak>> {
    let mut aligner = PeakAligner::new(timeline, guess);
    peaks.iter().map(|peak| aligner.find(peak).map(|(_, partner)| partner)).collect()
}

/// How far a link goes in one direction.
struct LinkExtension {
    /// Where the audio ends, even under talk.
    edge: f64,
    /// Which of the peaks up to there match, from the guess outwards.
    matches: Vec<bool>,
}

/// The scores of a link if it ended at one peak.
#[derive(Clone, Copy)]
struct EdgeScore {
    time: f64,
    peaks: usize,
    if_clear: f32,
    if_masked: f32,
}

struct PeakAligner<'a> {
    peaks: &'a [TimelinePeak],
    /// The number of a peak near the last one that was looked for.
    cursor: usize,
    fit: RunningFit,
}

impl<'a> PeakAligner<'a> {
    fn new(timeline: &'a PeakTimeline, guess: &LinkGuess) -> Self {
        let cursor = timeline.position(guess.other);
        Self { peaks: &timeline.peaks, cursor, fit: RunningFit::new(guess) }
    }

    /// Goes from `time` through `peaks`, and ends where the score is highest.
    fn extend(
        &mut self,
        rule: TalkRule,
        time: f64,
        peaks: impl Iterator<Item = &'a TimelinePeak>,
    ) -> LinkExtension {
        let mut here = EdgeScore { time, peaks: 0, if_clear: 0.0, if_masked: 0.0 };
        let mut best_clear = here;
        let mut best_masked = here;
        let mut matches = Vec::new();
        let mut last_progress = time;
        let mut has_just_matched = false;
        for peak in peaks {
            if (peak.time() - last_progress).abs() > MAX_GAP_SECONDS {
                break;
            }
            let found = self.find(peak);
            let gain = found.map(|(gain, _)| gain);
            if peak.is_steady() {
                // It proves nothing, but a link may pass through it if it is the same.
                if has_just_matched && gain.is_some() {
                    last_progress = peak.time();
                }
                has_just_matched = gain.is_some();
                continue;
            }
            matches.push(gain.is_some());
            let masked_gain =
                found.map(|(gain, partner)| gain + self.level_gain(rule, peak, partner));
            here = EdgeScore {
                time: peak.time(),
                peaks: matches.len(),
                if_clear: here.if_clear + gain.unwrap_or(-CLEAR_MISS_COST),
                if_masked: here.if_masked + masked_gain.unwrap_or(-rule.miss_cost),
            };
            if here.if_clear > best_clear.if_clear {
                best_clear = here;
            }
            if here.if_masked > best_masked.if_masked {
                best_masked = here;
                last_progress = here.time;
            }
        }
        let goes_on_under_talk = best_masked.if_masked - best_clear.if_masked > rule.min_gain;
        let edge = if goes_on_under_talk { best_masked } else { best_clear };
        matches.truncate(edge.peaks);
        LinkExtension { edge: edge.time, matches }
    }

    fn level_gain(&self, rule: TalkRule, peak: &TimelinePeak, partner: &TimelinePeak) -> f32 {
        let error = (partner.nepers() - peak.nepers() - self.fit.level_change) / LEVEL_ERROR_NEPERS;
        (rule.level_gain - error * error / 2.0).max(-rule.level_gain)
    }

    /// The partner of `peak`, if it has one, and what that gains. The pair then improves the fit.
    fn find(&mut self, peak: &TimelinePeak) -> Option<(f32, &'a TimelinePeak)> {
        let time = self.fit.other(peak.time());
        let cents = f32::from(peak.cents);
        let pitch_error =
            (MAX_PITCH_ERROR_CENTS * (-cents / 1200.0).exp2()).max(MIN_PITCH_ERROR_CENTS);
        let near = self.peaks_near(time);
        let gain = |other: &TimelinePeak| {
            let in_time = ((other.time() - time) / TIME_ERROR_SECONDS) as f32;
            let in_pitch = (f32::from(other.cents) - cents - self.fit.shift) / pitch_error;
            MATCH_GAIN - (in_time * in_time + in_pitch * in_pitch) / 2.0
        };
        let best = near.map(|other| (gain(other), other)).max_by(|a, b| a.0.total_cmp(&b.0));
        let (gain, partner) = best.filter(|(gain, _)| *gain > 0.0)?;
        self.fit.add(peak, partner);
        Some((gain, partner))
    }

    fn peaks_near(&mut self, time: f64) -> impl Iterator<Item = &'a TimelinePeak> + use<'a> {
        let first = ((time - REACH_SECONDS) * TICKS_PER_SECOND) as u32;
        let last = ((time + REACH_SECONDS) * TICKS_PER_SECOND) as u32;
        while self.cursor > 0 && self.peaks[self.cursor - 1].tick >= first {
            self.cursor -= 1;
        }
        while self.peaks.get(self.cursor).is_some_and(|peak| peak.tick < first) {
            self.cursor += 1;
        }
        self.peaks[self.cursor..].iter().take_while(move |peak| peak.tick <= last)
    }
}

/// The least-squares line through the pairs of times so far, and their mean shift of pitch.
struct RunningFit {
    pairs: f64,
    mean_time: f64,
    mean_other: f64,
    variance: f64,
    covariance: f64,
    shift: f32,
    /// In nepers: the mean level of the peaks, and how much louder their partners are.
    level: f32,
    level_change: f32,
}

impl RunningFit {
    fn new(guess: &LinkGuess) -> Self {
        Self {
            pairs: GUESS_PAIRS,
            mean_time: guess.time,
            mean_other: guess.other,
            variance: GUESS_WEIGHT,
            covariance: GUESS_WEIGHT * guess.stretch,
            shift: guess.shift,
            level: 0.0,
            level_change: 0.0,
        }
    }

    fn add(&mut self, peak: &TimelinePeak, partner: &TimelinePeak) {
        let time = peak.time();
        let other = partner.time();
        let shift = f32::from(partner.cents) - f32::from(peak.cents);
        let distance = time - self.mean_time;
        self.pairs += 1.0;
        self.mean_time += distance / self.pairs;
        self.mean_other += (other - self.mean_other) / self.pairs;
        self.variance += distance * (time - self.mean_time);
        self.covariance += distance * (other - self.mean_other);
        self.shift += (shift - self.shift) / self.pairs as f32;
        // A guess says nothing about levels.
        let measured = (self.pairs - GUESS_PAIRS) as f32;
        self.level += (peak.nepers() - self.level) / measured;
        self.level_change += (partner.nepers() - peak.nepers() - self.level_change) / measured;
    }

    fn other(&self, time: f64) -> f64 {
        self.mean_other + (time - self.mean_time) * self.covariance / self.variance
    }
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{
        MadeUpAudio, hum, in_turn, link, rounded, silence, speech, timeline,
    };
    use super::*;

    /// The link from `later` to `earlier`, which are the same at 2 s. Its `to` is in their seconds.
    fn link_of(earlier: &MadeUpAudio, later: &MadeUpAudio) -> Link {
        let guess = LinkGuess { time: 1002.0, other: 2.0, stretch: 1.0, shift: 0.0 };
        align(&timeline(&[earlier, later]), &guess)
    }

    #[test]
    fn a_link_ends_a_little_after_its_last_matching_peak() {
        let link = link_of(&speech(1, 9.0), &in_turn(&[&speech(1, 5.0), &speech(2, 4.0)]));
        assert!((5.1..5.2).contains(&link.to.end), "{link:?}");
        assert_eq!(link.share, 1.0);
    }

    #[test]
    fn a_link_goes_on_under_talk() {
        let advert = speech(1, 9.0);
        let mut talked_over = advert.under(&speech(2, 9.0), 8);
        talked_over.peaks[..200].copy_from_slice(&advert.peaks[..200]);
        assert_eq!(rounded(&link_of(&advert, &talked_over).to), 0..9);
    }

    #[test]
    fn one_lucky_peak_does_not_lengthen_a_link() {
        let advert = speech(1, 9.0);
        let mut shorter = in_turn(&[&speech(1, 5.0), &speech(2, 4.0)]);
        shorter.peaks[214] = advert.peaks[214];
        assert!(link_of(&advert, &shorter).to.end < 5.2);
    }

    /// Where a link among `others` ends in an advert of 8 s. In one airing, talk leaves three peaks of
    /// its last 3 s, which are so many `nepers` too loud.
    fn end_under_talk(nepers: f32, others: &[Link]) -> f64 {
        let advert = speech(1, 8.0);
        let mut talked_over = advert.under(&speech(2, 8.0), 35);
        talked_over.peaks.iter_mut().for_each(|peak| peak.strength += nepers);
        talked_over.peaks[..200].copy_from_slice(&advert.peaks[..200]);
        let links = [&[link_of(&advert, &talked_over)], others].concat();
        with_lone_links_extended(&timeline(&[&advert, &talked_over]), &links)[0].to.end
    }

    #[test]
    fn a_lone_link_goes_on_through_very_few_peaks_if_their_levels_are_right() {
        assert!(end_under_talk(0.0, &[]) > 7.5);
        assert!(end_under_talk(1.0, &[]) < 5.5);
    }

    #[test]
    fn a_link_is_not_alone_with_a_third_airing_or_beside_a_splice() {
        assert!(end_under_talk(0.0, &[link(2000.0, 0.0, 5.0)]) < 5.5);
        assert!(end_under_talk(0.0, &[link(1005.0, 20.0, 3.0)]) < 5.5);
    }

    #[test]
    fn a_link_ends_in_the_middle_of_a_short_pause_but_leaves_out_a_long_one() {
        let end_before = |seconds| {
            let airing = |next| in_turn(&[&speech(1, 5.0), &silence(seconds), &speech(next, 4.0)]);
            link_of(&airing(2), &airing(3)).to.end
        };
        assert!((end_before(0.8) - 5.4).abs() < 0.05);
        assert!(end_before(2.0) < 5.2);
    }

    #[test]
    fn a_link_passes_through_hum_but_does_not_end_in_it() {
        let advert = in_turn(&[&speech(1, 5.0), &hum(8.0), &speech(2, 5.0), &hum(8.0)]);
        assert_eq!(rounded(&link_of(&advert, &advert).to), 0..18);
    }

    #[test]
    fn low_peaks_may_be_farther_apart_in_pitch() {
        let bass = speech(1, 5.0).with(|_, peak| peak.cents = 50.0);
        let wobble = |number: usize| if number.is_multiple_of(2) { 15.0 } else { -15.0 };
        let wobbly = bass.with(|number, peak| peak.cents += wobble(number));
        assert!(link_of(&bass, &wobbly).share > 0.9);
    }

    #[test]
    fn the_best_share_is_that_of_the_best_hundred_peaks() {
        let matches = [vec![false; 100], vec![true; 60], vec![false; 100]].concat();
        assert_eq!(best_share(&matches), 0.6);
    }
}
