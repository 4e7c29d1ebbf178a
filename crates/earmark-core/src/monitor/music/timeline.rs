//! The evidence for music along a source, and the best path through it.

use std::collections::VecDeque;
use std::ops::Range;

use earmark_support::span::Span;

use super::FRAME_SECONDS;

/// Log odds beyond these say no more, so that one odd frame cannot outweigh those around it.
const MAX_LOG_ODDS: f32 = 4.0;
/// What a change between music and the rest costs, in log odds times seconds. A part in the middle
/// of a span needs two changes, so it must be clear for more than 4 s.
const CHANGE_COST: f64 = 8.0;
/// About 40 minutes of frames. Beyond that, the older half is reduced to its best path.
const MAX_READINGS: usize = 1024;

/// A part of a source.
#[derive(Debug, Clone, PartialEq)]
pub struct MusicSpan {
    /// Seconds.
    pub span: Range<f64>,
    /// Whether it is music, rather than talk, noise or silence.
    pub music: bool,
}

/// The log odds of music that hold for some seconds.
#[derive(Debug)]
struct MusicReading {
    span: Range<f64>,
    log_odds: f32,
}

/// Readings in time order, which do not overlap.
#[derive(Debug, Default)]
pub struct MusicTimeline(VecDeque<MusicReading>);

impl MusicTimeline {
    /// Adds the log odds of the next frame. Where it overlaps the frame before, each takes half.
    pub fn add(&mut self, mut span: Range<f64>, log_odds: f32) {
        if let Some(last) = self.0.back_mut().filter(|last| last.span.end > span.start) {
            span.start = span.start.midpoint(last.span.end).max(last.span.start);
            last.span.end = span.start;
        }
        let log_odds = log_odds.clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS);
        self.0.push_back(MusicReading { span, log_odds });
        if self.0.len() > MAX_READINGS {
            self.reduce();
        }
    }

    /// The mean of the readings that start in `span`, which must reach the latest.
    pub fn mean_log_odds(&self, span: &Range<f64>) -> Option<f32> {
        let recent = self.0.iter().rev().take_while(|reading| reading.span.start >= span.start);
        let count = recent.clone().count();
        (count > 0).then(|| recent.map(|reading| reading.log_odds).sum::<f32>() / count as f32)
    }

    /// Drops the readings that end by second `until`.
    pub fn forget(&mut self, until: f64) {
        self.0.drain(..self.0.partition_point(|reading| reading.span.end <= until));
    }

    /// Divides `span` into parts, in order and with no gap. With no evidence, it is not music.
    pub fn split(&self, span: Range<f64>) -> Vec<MusicSpan> {
        let within = |reading: &MusicReading| MusicReading {
            span: reading.span.start.max(span.start)..reading.span.end.min(span.end),
            log_odds: reading.log_odds,
        };
        let readings: Vec<_> =
            self.0.iter().map(within).filter(|reading| !reading.span.is_empty()).collect();
        let path = best_path(&readings);
        let mut parts = Vec::new();
        let mut part = MusicSpan { span: span.clone(), music: path.first() == Some(&true) };
        for (reading, music) in readings.iter().zip(path) {
            if music != part.music {
                parts.push(MusicSpan { span: part.span.start..reading.span.start, ..part });
                part = MusicSpan { span: reading.span.start..span.end, music };
            }
        }
        parts.push(part);
        drop_short_ends(&mut parts);
        parts
    }

    /// Replaces the older half of the readings by the parts that they make. Of a source that has
    /// changed hundreds of times with no [`Self::forget`], the oldest parts are lost.
    fn reduce(&mut self) {
        let older = self.0[0].span.start..self.0[MAX_READINGS / 2].span.end;
        let parts = self.split(older.clone());
        self.forget(older.end);
        for MusicSpan { span, music } in parts.into_iter().rev().take(MAX_READINGS * 3 / 8) {
            let log_odds = if music { MAX_LOG_ODDS } else { -MAX_LOG_ODDS };
            self.0.push_front(MusicReading { span, log_odds });
        }
    }
}

/// A frame across an end of a span also hears the play beside it. So a first or last part that is
/// shorter than a frame joins its neighbour.
fn drop_short_ends(parts: &mut Vec<MusicSpan>) {
    if let [first, next, ..] = &mut parts[..]
        && first.span.length() < FRAME_SECONDS
    {
        next.span.start = first.span.start;
        parts.remove(0);
    }
    if let [.., previous, last] = &mut parts[..]
        && last.span.length() < FRAME_SECONDS
    {
        previous.span.end = last.span.end;
        parts.pop();
    }
}

/// Whether each reading is music, on the path with the most evidence after the costs of its changes.
fn best_path(readings: &[MusicReading]) -> Vec<bool> {
    // By how much the best path that ends in music leads the best that does not. Either can be
    // reached from the other by a change, so no greater lead carries over.
    let mut lead = 0.0f64;
    let mut leads = Vec::with_capacity(readings.len());
    for MusicReading { span, log_odds } in readings {
        lead = lead.clamp(-CHANGE_COST, CHANGE_COST) + f64::from(*log_odds) * span.length();
        leads.push(lead);
    }
    let mut music = lead > 0.0;
    let mut path = vec![false; readings.len()];
    for (step, lead) in path.iter_mut().zip(leads).rev() {
        if lead.abs() > CHANGE_COST {
            music = lead > 0.0;
        }
        *step = music;
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter is 2.5 s: `M` is surely music, `m` a little likelier to be, and `t` and `T` talk.
    fn timeline(letters: &str) -> MusicTimeline {
        let mut timeline = MusicTimeline::default();
        for (step, letter) in (0..).zip(letters.chars()) {
            let log_odds = match letter {
                'M' => 20.0,
                'm' => 1.0,
                't' => -1.0,
                _ => -20.0,
            };
            timeline.add(2.5 * f64::from(step)..2.5 * f64::from(step + 1), log_odds);
        }
        timeline
    }

    fn parts(timeline: &MusicTimeline, span: Range<f64>) -> Vec<(f64, f64, bool)> {
        let part = |MusicSpan { span, music }| (span.start, span.end, music);
        timeline.split(span).into_iter().map(part).collect()
    }

    #[test]
    fn a_flicker_makes_no_part_and_a_song_does() {
        let timeline = timeline("TTMTTmmmTTMMtMMTTT");
        let expected = [(1.0, 25.0, false), (25.0, 37.5, true), (37.5, 44.0, false)];
        assert_eq!(parts(&timeline, 1.0..44.0), expected);
    }

    #[test]
    fn a_span_is_judged_by_its_own_audio_alone() {
        assert_eq!(parts(&timeline("MMMTMMM"), 7.0..10.5), [(7.0, 10.5, false)]);
        assert_eq!(parts(&timeline("MM"), 9.0..20.0), [(9.0, 20.0, false)]);
    }

    #[test]
    fn overlapping_frames_meet_in_the_middle() {
        let mut timeline = MusicTimeline::default();
        for (start, log_odds) in [(0.0, 9.0), (2.5, 9.0), (5.0, -9.0), (7.5, -9.0)] {
            timeline.add(start..start + 5.0, log_odds);
        }
        assert_eq!(parts(&timeline, 0.0..12.5), [(0.0, 6.25, true), (6.25, 12.5, false)]);
    }

    #[test]
    fn the_plays_on_both_sides_make_no_part() {
        assert_eq!(parts(&timeline("MMTTTTMM"), 1.0..19.0), [(1.0, 19.0, false)]);
    }

    #[test]
    fn a_day_of_songs_and_talk_keeps_its_parts_in_bounded_memory() {
        let ten_minutes = "M".repeat(200) + &"T".repeat(40);
        let day = timeline(&ten_minutes.repeat(144));
        let parts = parts(&day, 0.0..86_400.0);
        assert_eq!(parts.len(), 288);
        assert_eq!(parts[..2], [(0.0, 500.0, true), (500.0, 600.0, false)]);
        assert!(day.0.len() <= MAX_READINGS);
        assert!(timeline(&"MMMTTT".repeat(5000)).0.len() <= MAX_READINGS);
    }
}
