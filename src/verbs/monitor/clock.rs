//! From a source's own time to the time on the wall.

use std::collections::VecDeque;

use jiff::Timestamp;
use jiff::tz::TimeZone;

/// No sound card or encoder is slower than the wall clock by this share.
const MAX_DRIFT: f64 = 0.001;
/// Plays are logged within minutes, so the connections before so many are of no more interest.
const MAX_CONNECTIONS: usize = 64;

/// For each connection: the source's time at its start, and the Unix time of the source's zero.
#[derive(Default)]
pub struct Clock {
    epochs: VecDeque<(f64, f64)>,
    latest: f64,
}

impl Clock {
    pub fn starting_at(began: Timestamp) -> Self {
        Self { epochs: [(0.0, unix(began))].into(), latest: 0.0 }
    }

    /// A connection's first sound, at the source's `time`, arrives `now`.
    pub fn connect(&mut self, time: f64, now: Timestamp) {
        if self.epochs.len() == MAX_CONNECTIONS {
            self.epochs.pop_front();
        }
        self.epochs.push_back((time, unix(now) - time));
        self.latest = time;
    }

    /// The sound up to `time` is here `now`. Sound can be late but never early, so the earliest
    /// arrival tells when it aired, through bursts and buffers.
    pub fn arrive(&mut self, time: f64, now: Timestamp) {
        let drift = (time - std::mem::replace(&mut self.latest, time)) * MAX_DRIFT;
        if let Some((_, epoch)) = self.epochs.back_mut() {
            *epoch = (*epoch + drift).min(unix(now) - time);
        }
    }

    /// When the source's `time` aired, if that is known.
    pub fn wall(&self, time: f64) -> Option<Timestamp> {
        let known = self.epochs.iter().rfind(|(since, _)| *since < time).or(self.epochs.front());
        Timestamp::from_millisecond(((known?.1 + time) * 1e3).round() as i64).ok()
    }
}

fn unix(time: Timestamp) -> f64 {
    time.as_millisecond() as f64 / 1e3
}

/// Reads a time with an offset, or else in the local zone.
pub fn parse(text: &str) -> Result<Timestamp, &'static str> {
    let local = || TimeZone::system().to_timestamp(text.parse().ok()?).ok();
    text.parse().ok().or_else(local).ok_or("it must be like 2026-03-01T06:00 or 2026-03-01T05:00Z")
}

/// RFC 3339 in the local zone.
pub fn exact(time: Timestamp) -> String {
    format!("{:.3}", time.display_with_offset(TimeZone::system().to_offset(time)))
}

/// The local date and time, to the second.
pub fn plain(time: Timestamp) -> String {
    TimeZone::system().to_datetime(time).strftime("%F %T").to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> Timestamp {
        Timestamp::from_millisecond((seconds * 1e3) as i64).unwrap()
    }

    #[test]
    fn a_burst_aired_before_the_connection_and_a_delay_moves_nothing() {
        let mut clock = Clock::default();
        assert_eq!(clock.wall(0.0), None);
        clock.connect(0.0, at(100.0));
        clock.arrive(4.0, at(100.0));
        clock.arrive(5.0, at(109.0));
        clock.connect(20.0, at(120.0));
        assert_eq!([clock.wall(5.0), clock.wall(21.0)], [Some(at(101.001)), Some(at(121.0))]);
    }

    #[test]
    fn a_slow_sound_card_does_not_drift_from_the_wall() {
        let mut clock = Clock::default();
        clock.connect(0.0, at(0.0));
        (1..=86_400).map(f64::from).for_each(|time| clock.arrive(time, at(time * 1.0002)));
        assert!((unix(clock.wall(86_400.0).unwrap()) - 86_417.28).abs() < 0.01);
    }
}
