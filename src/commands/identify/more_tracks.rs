//! `identify` gives one answer, so it tells the user when a long file contains more tracks.

use anyhow::Result;
use earmark_core::monitor::{Event, Monitor, MonitorOptions, Play};
use earmark_core::{Audio, Effort, Match, Search};

/// A shorter query is a clip, and is not searched a second time.
const MIN_LONG_SECONDS: f64 = 20.0;
/// How much of a long file is searched for a second track.
const MAX_SEARCHED_SECONDS: f64 = 20.0 * 60.0;
/// Two copies of a track differ by less than this in their silences and fades.
const MARGIN_SECONDS: f64 = 4.0;

/// What is known about the rest of a long query, beyond the track that was found.
#[derive(Clone, Copy)]
pub enum More {
    Tracks,
    /// It was not searched, or not to its end.
    Audio,
}

impl More {
    pub fn advice(self, query: &str) -> String {
        let fact = match self {
            Self::Tracks => "holds more than one track",
            Self::Audio => "is longer than this track",
        };
        format!("{query} {fact}; `earmark monitor` lists every track in it")
    }

    /// Judges by the length that the query's header gives, which costs nothing.
    pub fn by_length(best: &Match, duration: Option<f64>) -> Option<Self> {
        let beyond = duration? - best.track.duration / best.tempo;
        (beyond > MIN_LONG_SECONDS).then_some(Self::Audio)
    }

    /// Monitors the query from the start, until a second track is found.
    pub fn by_searching(best: &Match, search: &dyn Search, audio: Audio) -> Result<Option<Self>> {
        let duration = audio.info().duration;
        let is_whole_track = |seconds: f64| {
            best.offset.abs() + (seconds * best.tempo - best.track.duration).abs() < MARGIN_SECONDS
        };
        if duration.is_some_and(|seconds| seconds <= MIN_LONG_SECONDS || is_whole_track(seconds)) {
            return Ok(None);
        }
        let mut options = MonitorOptions::default();
        let rate = search.engine().sample_rate();
        options.effort = Effort::Fast;
        let mut monitor = Monitor::new(search, &options);
        let mut samples = audio.at_rate(rate)?;
        let mut plays = Vec::new();
        let mut held = Vec::new();
        while let Some(block) = samples.next_block()? {
            held.extend_from_slice(block);
            // A file that does not give its length may yet turn out to be a clip.
            if monitor.seconds() == 0.0 && held.len() as f64 <= MIN_LONG_SECONDS * f64::from(rate) {
                continue;
            }
            if has_two_tracks(&mut plays, monitor.push(&held)?) {
                return Ok(Some(Self::Tracks));
            } else if monitor.seconds() > MAX_SEARCHED_SECONDS {
                return Ok(Self::by_length(best, duration.or(Some(monitor.seconds()))));
            }
            held.clear();
        }
        Ok(has_two_tracks(&mut plays, monitor.finish()?).then_some(Self::Tracks))
    }
}

/// Only a play that has ended counts, as one that has begun may turn out to be another version.
fn has_two_tracks(plays: &mut Vec<Play>, events: Vec<Event>) -> bool {
    let ended = |event| if let Event::Ended(play) = event { Some(play) } else { None };
    plays.extend(events.into_iter().filter_map(ended));
    plays.iter().any(|play| play.track.id != plays[0].track.id)
}
