//! Joins the connections to a source into one timeline, on which no audio comes twice and the time
//! runs on through outages.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant, SystemTime};

use super::burst::{self, Burst};
use super::chunker::Chunk;
use super::clock::{AirClock, ClockReading};
use super::connection::{LostAudio, Message};
use super::flood::{Flood, MAX_LEAD_SECONDS};
use super::greeting::GreetingDetector;
use crate::Result;

/// Seconds. The last of an outage may yet be filled by the next burst, so its gap is given so late.
const GAP_DELAY: f64 = 30.0;
/// Seconds. If a burst continues the audio before it, a smaller gap than this is only the uneven
/// timing of HLS segments.
const MAX_JITTER: f64 = 10.0;
/// Seconds. A burst that is this much longer than the outage, and does not repeat the audio before
/// it, is other audio, such as an advert for each new listener.
const MAX_UNSEEN_OVERLAP: f64 = 1.0;

/// What a [`super::Stream`] gives, each with its span of the source's time.
#[derive(Debug)]
#[non_exhaustive]
pub enum StreamEvent {
    /// Mono samples.
    Samples(Vec<f32>),
    /// Time passes without audio. Together, samples and gaps cover the whole timeline.
    Gap,
    /// Bytes of the broadcast, whose audio starts at about this time.
    Bytes(Chunk),
    /// The station has sent a new title.
    Title(String),
    /// The source is down. It comes after each failed attempt, and every second in between.
    Down {
        /// Why the latest attempt failed.
        cause: String,
        /// The connection that dropped, and the attempts since.
        attempts: u32,
        /// Whether the source has ever given audio.
        has_played: bool,
    },
    /// An outage is over. Its span is empty if the next connection made up for all of it.
    Outage {
        /// Why it began.
        cause: String,
    },
    /// A recording or a pipe has ended, or could not be read. Nothing follows.
    Ended(Result<()>),
}

pub(super) struct Timeline {
    rate: u32,
    /// In samples.
    position: u64,
    pub is_live: bool,
    pub has_played: bool,
    /// Whether audio that comes much faster than it plays is dropped.
    pub drops_floods: bool,
    flood: Option<Flood>,
    /// Whether a chunk has been dropped since the last one that was kept.
    has_dropped_bytes: bool,
    /// The zero of the clock's monotonic time.
    started: Instant,
    /// The Unix time of `started`, in place of the system's clock.
    pub own_clock: Option<f64>,
    clock: AirClock,
    /// When the latest sample aired, and the position after it.
    aired_at: Instant,
    aired_position: u64,
    /// The latest samples.
    tail: VecDeque<f32>,
    title: String,
    /// The cause of the outage, during one.
    outage: Option<String>,
    burst: Option<Burst>,
    greetings: GreetingDetector,
    pub events: VecDeque<(Range<f64>, StreamEvent)>,
}

impl Timeline {
    pub fn new(rate: u32, is_live: bool, now: Instant) -> Self {
        Self {
            rate,
            position: 0,
            is_live,
            has_played: false,
            drops_floods: false,
            flood: None,
            has_dropped_bytes: false,
            started: now,
            own_clock: None,
            clock: AirClock::new(ClockReading { monotonic: 0.0, unix: unix(now) }),
            aired_at: now,
            aired_position: 0,
            tail: VecDeque::new(),
            title: String::new(),
            outage: None,
            burst: None,
            greetings: GreetingDetector::default(),
            events: VecDeque::new(),
        }
    }

    /// Of a live source, on a clock that shows `unix` now.
    pub fn with_own_clock(rate: u32, now: Instant, unix: f64) -> Self {
        let clock = AirClock::new(ClockReading { monotonic: 0.0, unix });
        Self { clock, own_clock: Some(unix), ..Self::new(rate, true, now) }
    }

    /// When the source's `time` aired, if the source is live.
    pub fn wall(&self, time: f64) -> Option<SystemTime> {
        let unix = self.is_live.then(|| self.clock.wall(time))?;
        SystemTime::UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(unix).ok()?)
    }

    pub fn connect(&mut self) {
        self.flood = None;
        self.burst = Some(Burst::new(self.rate));
    }

    /// Tells whether the connection's audio is live. It comes before any samples.
    pub fn open(&mut self, is_live: bool) {
        self.is_live = is_live;
        if !is_live {
            self.outage = None;
            let held = self.burst.take().into_iter().flat_map(|burst| burst.messages);
            held.for_each(|(arrived, message)| self.place(arrived, message));
        }
    }

    pub fn push(&mut self, arrived: Instant, message: Message) {
        self.advance(arrived);
        match &mut self.burst {
            Some(burst) => burst.push(arrived, message),
            None => self.place_unless_flooded(arrived, message),
        }
    }

    /// Lets the time pass until `now`.
    pub fn advance(&mut self, now: Instant) {
        if self.burst.as_ref().is_some_and(|burst| burst.is_over(now)) {
            self.release_burst();
        }
        if self.outage.is_some() && self.is_live {
            self.fill_gap((now - self.aired_at).as_secs_f64() - GAP_DELAY);
        }
    }

    pub fn disconnect(&mut self, cause: &str) {
        self.release_burst();
        self.burst = None;
        self.clock.pause();
        self.outage.get_or_insert_with(|| cause.to_owned());
    }

    /// The outage so far, during one.
    pub fn outage(&self, now: Instant) -> Option<Range<f64>> {
        let start = self.seconds(self.aired_position);
        let is_down =
            self.outage.is_some() && self.burst.as_ref().and_then(|burst| burst.began).is_none();
        is_down.then(|| start..start + (now - self.aired_at).as_secs_f64())
    }

    pub fn close(&mut self, now: Instant) {
        self.release_burst();
        if self.is_live {
            self.end_outage((now - self.aired_at).as_secs_f64());
        }
    }

    pub fn add_event(&mut self, event: StreamEvent) {
        self.add(0, event);
    }

    /// Places a burst that has audio, without the part that was heard before.
    fn release_burst(&mut self) {
        let Some(burst) = self.burst.take() else { return };
        let Some(began) = burst.began else {
            self.burst = Some(burst);
            return;
        };
        let away = (began - self.aired_at).as_secs_f64();
        let tail = self.tail.make_contiguous();
        let repeated = self.has_played.then(|| burst.repeated(tail)).flatten();
        let repeated_seconds = self.seconds(repeated.unwrap_or(0) as u64);
        let greeting_seconds =
            self.greetings.add_opening(&burst.samples, self.rate).min(burst.seconds);
        // A greeting comes before any audio that is repeated.
        let lost = away - burst.seconds + repeated_seconds.max(greeting_seconds);
        self.end_outage(match repeated {
            Some(_) if lost < MAX_JITTER => 0.0,
            None if lost < -MAX_UNSEEN_OVERLAP && self.has_played => away,
            _ => lost,
        });
        let new_seconds = burst.seconds - repeated_seconds;
        self.clock.set(self.seconds(self.position), self.reading(began).plus(-new_seconds));
        self.place_without(repeated.unwrap_or(0), burst.messages);
    }

    /// Places `messages`, without their first `repeated` samples and the bytes of those.
    fn place_without(&mut self, mut repeated: usize, messages: Vec<(Instant, Message)>) {
        // The chunk in which the new audio starts, and how many of its samples are repeated.
        let mut last_chunk = None;
        for (arrived, mut message) in messages {
            match message {
                Message::Bytes(chunk) if repeated > 0 => {
                    last_chunk = Some((Chunk { is_first: true, ..chunk }, repeated as u64));
                    continue;
                }
                Message::Samples(ref samples) if samples.len() <= repeated => {
                    repeated -= samples.len();
                    continue;
                }
                Message::Samples(ref mut samples) => {
                    samples.drain(..std::mem::take(&mut repeated));
                }
                _ => {}
            }
            if let Some((chunk, early)) = last_chunk.take_if(|_| repeated == 0) {
                let start = self.seconds(self.position.saturating_sub(early));
                self.events.push_back((start..start, StreamEvent::Bytes(chunk)));
            }
            self.place(arrived, message);
        }
    }

    fn place_unless_flooded(&mut self, arrived: Instant, message: Message) {
        if let Message::Samples(samples) = &message
            && self.is_live
        {
            self.watch_lead(arrived, self.seconds(samples.len() as u64));
        }
        let is_dropping = self.flood.as_ref().is_some_and(|flood| flood.is_dropping);
        match message {
            Message::Samples(_) if is_dropping => {}
            Message::Bytes(_) if is_dropping => self.has_dropped_bytes = true,
            message => self.place(arrived, message),
        }
    }

    /// Starts or ends a flood, as `seconds` more of audio arrive.
    fn watch_lead(&mut self, arrived: Instant, seconds: f64) {
        let now = self.reading(arrived);
        let time = self.seconds(self.position);
        let lead = self.clock.lead(time + seconds, now);
        let is_on_air_now = match &mut self.flood {
            Some(flood) => !flood.continues(seconds, lead, now.monotonic),
            None if lead > MAX_LEAD_SECONDS && self.drops_floods => {
                tracing::debug!("a station sends audio faster than it plays; some is left out");
                self.flood = Some(Flood::new(now.monotonic));
                false
            }
            None => lead > MAX_LEAD_SECONDS,
        };
        if is_on_air_now {
            self.flood = None;
            self.clock.set(time, now.plus(-seconds));
        }
    }

    fn place(&mut self, arrived: Instant, message: Message) {
        match message {
            Message::Samples(samples) => {
                let count = samples.len() as u64;
                if self.is_live {
                    self.keep_time(arrived, &samples);
                }
                self.has_played = true;
                self.add(count, StreamEvent::Samples(samples));
            }
            Message::Bytes(mut chunk) => {
                chunk.is_first |= std::mem::take(&mut self.has_dropped_bytes);
                self.add_event(StreamEvent::Bytes(chunk));
            }
            Message::Lost(lost) => self.lose(lost),
            Message::Title(title) if self.is_live && title != self.title => {
                self.title.clone_from(&title);
                self.add_event(StreamEvent::Title(title));
            }
            _ => {}
        }
    }

    fn keep_time(&mut self, arrived: Instant, samples: &[f32]) {
        let end = self.position + samples.len() as u64;
        let delay =
            self.clock.arrive(self.seconds(end), self.reading(arrived)).clamp(0.0, GAP_DELAY);
        self.aired_at = arrived.checked_sub(Duration::from_secs_f64(delay)).unwrap_or(arrived);
        self.aired_position = end;
        self.tail.extend(samples);
        let kept = self.count(burst::COMPARED_SECONDS) as usize;
        self.tail.drain(..self.tail.len().saturating_sub(kept));
    }

    /// Adds an outage of a known length, within a connection.
    fn lose(&mut self, lost: LostAudio) {
        self.aired_position = self.position;
        self.clock.pause();
        self.outage = Some(lost.cause);
        self.end_outage(lost.seconds);
    }

    /// Ends the outage, if there is one, after `seconds` in all.
    fn end_outage(&mut self, seconds: f64) {
        if let Some(cause) = self.outage.take() {
            self.fill_gap(seconds);
            let span = self.seconds(self.aired_position)..self.seconds(self.position);
            self.events.push_back((span, StreamEvent::Outage { cause }));
            self.aired_at += Duration::from_secs_f64(seconds.max(0.0));
            self.aired_position = self.position;
        }
    }

    /// Lengthens the gap after the latest sample to `seconds`.
    fn fill_gap(&mut self, seconds: f64) {
        let count = (self.aired_position + self.count(seconds)).saturating_sub(self.position);
        if count > 0 {
            self.add(count, StreamEvent::Gap);
        }
    }

    fn add(&mut self, samples: u64, event: StreamEvent) {
        let start = self.seconds(self.position);
        self.position += samples;
        self.events.push_back((start..self.seconds(self.position), event));
    }

    fn reading(&self, moment: Instant) -> ClockReading {
        let monotonic = (moment - self.started).as_secs_f64();
        let unix = self.own_clock.map_or_else(|| unix(moment), |started| started + monotonic);
        ClockReading { monotonic, unix }
    }

    fn seconds(&self, samples: u64) -> f64 {
        samples as f64 / f64::from(self.rate)
    }

    fn count(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.rate)) as u64
    }
}

/// The Unix time of `moment`, by the system's clock as it is set now.
fn unix(moment: Instant) -> f64 {
    let unix_now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
    let now = Instant::now();
    // One of the two differences is zero.
    unix_now - (now - moment).as_secs_f64() + (moment - now).as_secs_f64()
}

#[cfg(test)]
mod tests;
