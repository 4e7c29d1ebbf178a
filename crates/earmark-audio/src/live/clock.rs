//! From a source's own time to the time of day, by anchors that are only added to. So a time that
//! has been given out never changes, whatever the stream or the system's clock does later.

use std::collections::VecDeque;

/// Audio is judged by its earliest arrival within this many seconds, since the network and HLS
/// deliver it unevenly.
const WINDOW_SECONDS: f64 = 15.0;
/// A smaller error, in seconds, is not worth an anchor.
const TOLERANCE_SECONDS: f64 = 0.1;
/// A small error is made up over this many seconds, so that times stay in order…
const CORRECTION_SECONDS: f64 = 60.0;
/// …and no length is wrong by more than this share.
const MAX_CORRECTION: f64 = 0.02;
/// Audio that is this many seconds late throughout a window has lost that time for good.
const MAX_DELAY_SECONDS: f64 = 2.0;
/// The system's clock has been set if it moves this many seconds against the monotonic one.
const MIN_CLOCK_STEP_SECONDS: f64 = 0.5;
/// At one anchor a window, these last 17 hours. A steady stream needs far fewer.
const MAX_ANCHORS: usize = 4096;

/// A moment by both of the machine's clocks, in seconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct ClockReading {
    pub monotonic: f64,
    pub unix: f64,
}

#[derive(Clone, Copy)]
struct Anchor {
    /// The source's time from which it holds.
    time: f64,
    /// When that aired.
    aired: ClockReading,
    /// The seconds that pass for each second of the source.
    pace: f64,
}

/// The arrivals since the last correction.
struct ArrivalWindow {
    opened: f64,
    least_delay: f64,
}

pub(super) struct AirClock {
    /// In the order of their times. There is always one.
    anchors: VecDeque<Anchor>,
    window: Option<ArrivalWindow>,
    /// The source's time up to which audio has arrived.
    latest: f64,
}

impl ClockReading {
    pub fn plus(self, seconds: f64) -> Self {
        Self { monotonic: self.monotonic + seconds, unix: self.unix + seconds }
    }
}

impl Anchor {
    fn aired_at(&self, time: f64) -> ClockReading {
        self.aired.plus((time - self.time) * self.pace)
    }
}

impl AirClock {
    /// For a source that starts `now`.
    pub fn new(now: ClockReading) -> Self {
        let anchors = [Anchor { time: 0.0, aired: now, pace: 1.0 }].into();
        Self { anchors, window: None, latest: 0.0 }
    }

    /// The audio from the source's `time` on does not continue what came before, and `aired` then.
    pub fn set(&mut self, time: f64, aired: ClockReading) {
        self.latest = time;
        self.window = None;
        self.add(aired, 1.0);
    }

    /// No audio follows for a while, so there is nothing to correct.
    pub fn pause(&mut self) {
        self.window = None;
        if self.current().pace != 1.0 {
            self.add(self.current().aired_at(self.latest), 1.0);
        }
    }

    /// How many seconds too early the audio up to `time` is, if it arrives `now`.
    pub fn lead(&self, time: f64, now: ClockReading) -> f64 {
        self.current().aired_at(time).monotonic - now.monotonic
    }

    /// The audio up to `time` has arrived `now`. Returns how late it is.
    pub fn arrive(&mut self, time: f64, now: ClockReading) -> f64 {
        let is_over = |window: &mut ArrivalWindow| now.monotonic - window.opened > WINDOW_SECONDS;
        if let Some(window) = self.window.take_if(is_over) {
            self.correct(window.least_delay);
        }
        self.follow_system_clock(now);
        self.latest = time;
        let delay = -self.lead(time, now);
        let window =
            self.window.get_or_insert(ArrivalWindow { opened: now.monotonic, least_delay: delay });
        window.least_delay = window.least_delay.min(delay);
        delay
    }

    /// The Unix time at which the source's `time` aired. At an anchor, that is the end of what came
    /// before it.
    pub fn wall(&self, time: f64) -> f64 {
        let before = self.anchors.partition_point(|anchor| anchor.time < time);
        match before.checked_sub(1) {
            Some(index) => self.anchors[index].aired_at(time).unix,
            None => Anchor { pace: 1.0, ..self.anchors[0] }.aired_at(time).unix,
        }
    }

    fn correct(&mut self, delay: f64) {
        let aired = self.current().aired_at(self.latest);
        if delay > MAX_DELAY_SECONDS {
            self.add(aired.plus(delay), 1.0);
        } else if delay.abs() > TOLERANCE_SECONDS {
            let correction = (delay / CORRECTION_SECONDS).clamp(-MAX_CORRECTION, MAX_CORRECTION);
            self.add(aired, 1.0 + correction);
        } else if self.current().pace != 1.0 {
            self.add(aired, 1.0);
        }
    }

    fn follow_system_clock(&mut self, now: ClockReading) {
        let current = self.current();
        let aired = current.aired_at(self.latest);
        let by_clock_now = now.plus(aired.monotonic - now.monotonic);
        if (by_clock_now.unix - aired.unix).abs() > MIN_CLOCK_STEP_SECONDS {
            self.add(by_clock_now, current.pace);
        }
    }

    fn add(&mut self, aired: ClockReading, pace: f64) {
        if self.anchors.len() == MAX_ANCHORS {
            self.anchors.pop_front();
        }
        self.anchors.push_back(Anchor { time: self.latest, aired, pace });
    }

    fn current(&self) -> Anchor {
        self.anchors[self.anchors.len() - 1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> ClockReading {
        ClockReading { monotonic: seconds, unix: seconds }
    }

    /// Lets each second of a source arrive when `arrival` says, and checks that no time moves.
    fn clock(seconds: u32, arrival: impl Fn(f64) -> ClockReading) -> AirClock {
        let mut clock = AirClock::new(at(0.0));
        let mut given = Vec::new();
        for time in (1..=seconds).map(f64::from) {
            clock.arrive(time, arrival(time));
            given.push((time, clock.wall(time)));
        }
        assert!(given.iter().all(|&(time, wall)| clock.wall(time) == wall));
        clock
    }

    #[test]
    fn a_delay_that_is_made_up_moves_nothing() {
        let clock = clock(100, |time| at(if (41.0..60.0).contains(&time) { 60.0 } else { time }));
        assert_eq!((clock.wall(50.0), clock.wall(100.0)), (50.0, 100.0));
    }

    #[test]
    fn a_slow_or_fast_sound_card_does_not_drift_from_the_wall_clock() {
        for pace in [1.0002, 0.9998] {
            let clock = clock(86_400, |time| at(time * pace));
            assert!((clock.wall(86_400.0) - 86_400.0 * pace).abs() < 2.0 * TOLERANCE_SECONDS);
        }
    }

    #[test]
    fn a_pause_that_is_never_made_up_moves_only_what_follows_it() {
        let clock = clock(100, |time| at(if time > 50.0 { time + 10.0 } else { time }));
        assert_eq!((clock.wall(50.0), clock.wall(85.0)), (50.0, 95.0));
    }

    #[test]
    fn early_audio_is_corrected_without_a_step_back() {
        let clock = clock(900, |time| at(if time > 50.0 { (time - 5.0).max(50.0) } else { time }));
        assert!(
            (1..900).map(f64::from).all(|time| clock.wall(time + 1.0) > clock.wall(time) + 0.97)
        );
        assert!((clock.wall(900.0) - 895.0).abs() < 2.0 * TOLERANCE_SECONDS);
    }

    #[test]
    fn a_correction_does_not_run_on_through_an_outage() {
        let mut clock = clock(60, |time| at(time + 1.0));
        clock.pause();
        assert!((clock.wall(3660.0) - clock.wall(60.0) - 3600.0).abs() < 1e-6);
    }

    #[test]
    fn a_step_of_the_system_clock_applies_at_once_and_makes_no_audio_early() {
        let reading = |time| ClockReading {
            unix: if time > 50.0 { time - 3600.0 } else { time },
            ..at(time)
        };
        let clock = clock(60, reading);
        assert_eq!((clock.wall(50.0), clock.wall(51.0)), (50.0, 51.0 - 3600.0));
        assert_eq!(clock.lead(61.0, reading(61.0)), 0.0);
    }
}
