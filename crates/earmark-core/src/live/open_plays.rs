//! Gives each play a number that it keeps while the monitor revises it.

use std::ops::Range;

use super::report::Event;
use crate::monitor::Play;

#[derive(Default)]
pub(super) struct OpenPlays {
    plays: Vec<(u64, Play)>,
    count: u64,
}

impl OpenPlays {
    /// Takes the plays that have `ended` since the last call, and all that are `open` now.
    pub fn update(&mut self, ended: Vec<Play>, open: Vec<Play>) -> Vec<(Range<f64>, Event)> {
        let (ended_count, mut old) = (ended.len(), std::mem::take(&mut self.plays));
        let mut new: Vec<_> = ended.into_iter().chain(open).map(|play| (None, play)).collect();
        // A play of another track takes a number only if no play of the same track wants it.
        for must_be_same_track in [true, false] {
            for (earlier, play) in new.iter_mut().filter(|(earlier, _)| earlier.is_none()) {
                let is_earlier = |(_, known): &(u64, Play)| {
                    let overlap = known.end.min(play.end) - known.start.max(play.start);
                    overlap >= (known.end - known.start).min(play.end - play.start) / 2.0
                        && (known.track.id == play.track.id || !must_be_same_track)
                };
                *earlier = old.iter().position(is_earlier).map(|at| old.remove(at));
            }
        }
        let withdrawn =
            |(number, play): (u64, Play)| (play.start..play.end, Event::PlayWithdrawn(number));
        let mut events: Vec<_> = old.into_iter().map(withdrawn).collect();
        for (at, (earlier, play)) in new.into_iter().enumerate() {
            let span = play.start..play.end;
            self.count += u64::from(earlier.is_none());
            let number = earlier.as_ref().map_or(self.count, |(number, _)| *number);
            match earlier {
                None => events.push((span.clone(), Event::PlayStarted(number, play.clone()))),
                Some((_, known)) if at >= ended_count && known != play => {
                    events.push((span.clone(), Event::PlayUpdated(number, play.clone())));
                }
                Some(_) => {}
            }
            if at < ended_count {
                events.push((span, Event::PlayEnded(number, play)));
            } else {
                self.plays.push((number, play));
            }
        }
        events
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Tags, Track, TrackId};

    fn plays(plays: &[(u64, f64, f64)]) -> Vec<Play> {
        let play = |&(track, start, end): &(u64, f64, f64)| Play {
            track: Track::new(TrackId(track), "".into(), 100.0, Tags::new()),
            start,
            end,
            offset: 0.0,
            tempo: 1.0,
            pitch: 1.0,
            score: 100.0,
            confidence: 1.0,
            coverage: 0.5,
            gaps: Vec::new(),
            complete: false,
            featured: true,
            passages: Vec::new(),
        };
        plays.iter().map(play).collect()
    }

    #[test]
    fn a_play_keeps_its_number_when_its_version_changes_and_loses_it_when_it_is_joined() {
        let mut known = OpenPlays::default();
        let mut update = |ended: &[_], open: &[_]| {
            let describe = |(_, event)| match event {
                Event::PlayStarted(number, play) => format!("start {number}:{}", play.track.id),
                Event::PlayUpdated(number, play) => format!("update {number}:{}", play.track.id),
                Event::PlayEnded(number, play) => format!("end {number}:{}", play.track.id),
                other => format!("{other:?}"),
            };
            known.update(plays(ended), plays(open)).into_iter().map(describe).collect::<Vec<_>>()
        };
        assert_eq!(update(&[], &[(7, 0.0, 5.0)]), ["start 1:7"]);
        assert_eq!(update(&[], &[(9, 0.0, 5.0), (7, 0.0, 9.0)]), ["start 2:9", "update 1:7"]);
        assert_eq!(update(&[(9, 0.0, 5.0)], &[(8, 0.0, 20.0)]), ["end 2:9", "update 1:8"]);
        assert_eq!(update(&[], &[(8, 0.0, 20.0), (8, 22.0, 25.0)]), ["start 3:8"]);
        assert_eq!(update(&[(8, 0.0, 40.0)], &[]), ["PlayWithdrawn(3)", "end 1:8"]);
    }
}
