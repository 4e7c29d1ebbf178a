//! From a source's own time to the time on the wall clock. Both are in seconds.

use std::collections::VecDeque;

/// No sound card or encoder is slower than the wall clock by this share.
const MAX_DRIFT: f64 = 0.001;
/// Audio that is always this many seconds late…
const MAX_DELAY: f64 = 2.0;
/// …for this long, which is more than an HLS segment lasts, has lost time for good.
const MAX_DELAYED_SECONDS: f64 = 30.0;
/// Plays are logged within minutes, so older periods than these are not needed.
const MAX_PERIODS: usize = 64;

#[derive(Default)]
pub(super) struct Clock {
    /// For each unbroken period: the source's time at its start, and the Unix time of the source's
    /// zero.
    periods: VecDeque<(f64, f64)>,
    latest: f64,
    /// The source's time of the latest audio that was not late.
    on_time: f64,
}

impl Clock {
    /// Starts a period: the source's `time` is on the air at the Unix time `now`.
    pub fn set(&mut self, time: f64, now: f64) {
        if self.periods.len() == MAX_PERIODS {
            self.periods.pop_front();
        }
        self.periods.push_back((time, now - time));
        self.latest = time;
        self.on_time = time;
    }

    /// The audio up to `time` has arrived at `now`. Returns how late it is.
    ///
    /// Audio can be late but never early, so the earliest arrival tells when it aired.
    pub fn arrive(&mut self, time: f64, now: f64) -> f64 {
        let drift = (time - std::mem::replace(&mut self.latest, time)) * MAX_DRIFT;
        let Some((_, zero)) = self.periods.back_mut() else { return 0.0 };
        *zero = (*zero + drift).min(now - time);
        let delay = now - time - *zero;
        if delay < MAX_DELAY {
            self.on_time = time;
        } else if time - self.on_time > MAX_DELAYED_SECONDS {
            self.set(self.on_time, now - (time - self.on_time));
            self.latest = time;
            self.on_time = time;
            return 0.0;
        }
        delay
    }

    /// The Unix time at which the source's `time` aired, if that is known.
    pub fn wall(&self, time: f64) -> Option<f64> {
        let period = self.periods.iter().rfind(|(start, _)| *start < time);
        period.or(self.periods.front()).map(|(_, zero)| zero + time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_aired_before_the_connection_and_a_delay_moves_nothing() {
        let mut clock = Clock::default();
        assert_eq!(clock.wall(0.0), None);
        clock.set(0.0, 100.0);
        clock.arrive(4.0, 100.0);
        clock.arrive(5.0, 109.0);
        clock.set(20.0, 120.0);
        assert!((clock.wall(5.0).unwrap() - 101.001).abs() < 1e-9);
        assert_eq!(clock.wall(21.0), Some(121.0));
    }

    #[test]
    fn a_slow_sound_card_does_not_drift_from_the_wall_clock() {
        let mut clock = Clock::default();
        clock.set(0.0, 0.0);
        (1..=86_400).map(f64::from).for_each(|time| _ = clock.arrive(time, time * 1.0002));
        assert!((clock.wall(86_400.0).unwrap() - 86_417.28).abs() < 0.01);
    }

    #[test]
    fn a_pause_that_is_never_made_up_moves_only_what_follows_it() {
        let mut clock = Clock::default();
        clock.set(0.0, 0.0);
        for time in (1..=100).map(f64::from) {
            clock.arrive(time, if time > 50.0 { time + 10.0 } else { time });
        }
        assert!((clock.wall(40.0).unwrap() - 40.0).abs() < 0.1);
        assert_eq!(clock.wall(55.0), Some(65.0));
    }
}
