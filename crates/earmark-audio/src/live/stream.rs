//! A source from its first audio to its last, through drops and stalls.

use std::ops::Range;
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, io};

use super::client::CookieJar;
use super::connection::{Connection, Kind, Message};
use super::source::{Attempt, Source, SourceMemory};
use super::timeline::{StreamEvent, Timeline};
use crate::{AudioOptions, Result};

/// The wait before a reconnection doubles from the first of these to the second.
const MIN_BACK_OFF: Duration = Duration::from_millis(500);
const MAX_BACK_OFF: Duration = Duration::from_secs(30);
/// The longest sleep while it waits to reconnect.
const SLEEP: Duration = Duration::from_millis(100);
const DOWN_EVERY: Duration = Duration::from_secs(1);
/// A server that sends audio this many times faster than it plays is sending a file.
const DOWNLOAD_SPEED: f64 = 2.0;

/// How to read a [`Stream`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct StreamOptions {
    /// A URL that sends no audio for this long is reconnected. The default is 20 seconds.
    pub stall: Duration,
    /// How to decode.
    pub audio: AudioOptions,
    /// Whether a URL also gives [`StreamEvent::Bytes`].
    pub keep_bytes: bool,
}

impl Default for StreamOptions {
    fn default() -> Self {
        Self { stall: Duration::from_secs(20), audio: AudioOptions::default(), keep_bytes: false }
    }
}

/// A source as mono samples on one timeline. A live URL is reconnected for as long as this exists.
pub struct Stream {
    source: Source,
    rate: u32,
    options: StreamOptions,
    timeline: Timeline,
    state: StreamState,
    back_off: Duration,
    memory: SourceMemory,
    latest_failure: String,
    /// Since the last audio.
    failures: u32,
    reported_down: Instant,
    behind: Duration,
}

enum StreamState {
    Waiting(Instant),
    Connected(Connection, ConnectionProgress),
    Ended,
}

/// What one connection has given.
#[derive(Clone, Copy)]
struct ConnectionProgress {
    began: Instant,
    last_audio: Instant,
    samples: usize,
    kind: Option<Kind>,
    /// The length of its segments, if it is HLS.
    segment: Option<Duration>,
}

impl Stream {
    /// For samples at `rate` hertz. It connects at the first [`Self::poll`].
    pub fn new(source: Source, rate: u32, options: StreamOptions) -> Self {
        let now = Instant::now();
        Self {
            timeline: Timeline::new(rate, source.is_station(), now),
            source,
            rate,
            options,
            state: StreamState::Waiting(now),
            back_off: MIN_BACK_OFF,
            memory: SourceMemory::default(),
            latest_failure: String::new(),
            failures: 0,
            reported_down: now,
            behind: Duration::ZERO,
        }
    }

    /// The next event and its span, or `None` if there is none within about a quarter of a second.
    pub fn poll(&mut self) -> Option<(Range<f64>, StreamEvent)> {
        if self.timeline.events.is_empty() {
            match std::mem::replace(&mut self.state, StreamState::Ended) {
                StreamState::Waiting(until) => self.wait(until),
                StreamState::Connected(connection, progress) => self.receive(connection, progress),
                StreamState::Ended => {}
            }
            if self.reported_down.elapsed() >= DOWN_EVERY {
                self.report_down();
            }
        }
        self.timeline.events.pop_front()
    }

    /// Disconnects. [`Self::poll`] then gives what was held back, and the end of an open outage.
    pub fn close(&mut self) {
        self.state = StreamState::Ended;
        self.timeline.close(Instant::now());
    }

    /// Whether its audio arrives as it is played.
    pub fn is_live(&self) -> bool {
        self.timeline.is_live
    }

    /// When the source's `time` aired, if the source is live.
    pub fn wall(&self, time: f64) -> Option<SystemTime> {
        self.timeline.wall(time)
    }

    /// How long the latest audio of a live source had to wait for [`Self::poll`].
    pub fn behind(&self) -> Duration {
        if self.is_live() { self.behind } else { Duration::ZERO }
    }

    fn wait(&mut self, until: Instant) {
        let now = Instant::now();
        self.timeline.advance(now);
        if now < until {
            std::thread::sleep(SLEEP.min(until - now));
            self.state = StreamState::Waiting(until);
            return;
        }
        let attempt = Attempt {
            number: (self.failures - u32::from(self.timeline.has_played)) as usize,
            timeout: self.options.stall,
            audio: self.options.audio,
            keep_bytes: self.options.keep_bytes,
            reports_outages: true,
            memory: self.memory.clone(),
            ..Attempt::default()
        };
        let connection = self.source.connect(self.rate, attempt);
        self.timeline.connect();
        let progress = ConnectionProgress {
            began: now,
            last_audio: now,
            samples: 0,
            kind: None,
            segment: None,
        };
        self.state = StreamState::Connected(connection, progress);
    }

    fn receive(&mut self, connection: Connection, mut progress: ConnectionProgress) {
        match connection.receive() {
            // Once a live stream has ended, its server may offer all of it again as a recording.
            Some((_, Message::Opened(Kind::Recording))) if self.is_live() => {
                return self.fail("it is a recording, not a live stream".to_owned(), progress);
            }
            Some((_, Message::Opened(kind))) => {
                progress.kind = Some(kind);
                self.timeline.open(kind != Kind::Recording);
                // Anything else may be a file, or is paced by its playlist or by this machine.
                let is_radio = kind == Kind::Radio || self.source.is_station();
                self.timeline.drops_floods =
                    is_radio && self.source.is_url() && progress.segment.is_none();
            }
            Some((_, Message::Segmented(length))) => progress.segment = Some(length),
            Some((_, Message::Ended(result))) => return self.end(result, progress),
            Some((arrived, message)) => {
                if let Message::Samples(samples) = &message {
                    progress.samples += samples.len();
                    progress.last_audio = arrived;
                    self.behind = arrived.elapsed();
                }
                self.timeline.push(arrived, message);
            }
            None => self.timeline.advance(Instant::now()),
        }
        let stall = self.options.stall;
        let allowed = stall.saturating_add(progress.segment.unwrap_or_default());
        if self.source.is_url() && progress.last_audio.elapsed() > allowed && connection.is_empty()
        {
            let cause = format!("no audio came for {} s", stall.as_secs_f64());
            return self.end(Err(self.source.error(io::Error::other(cause))), progress);
        }
        self.state = StreamState::Connected(connection, progress);
    }

    fn end(&mut self, result: Result<()>, progress: ConnectionProgress) {
        let seconds = progress.samples as f64 / f64::from(self.rate);
        let is_fast =
            seconds > DOWNLOAD_SPEED * (progress.last_audio - progress.began).as_secs_f64();
        let is_first = self.failures == 0 && !self.source.is_station();
        let is_final = match progress.kind {
            Some(Kind::Recording) => true,
            Some(Kind::Download) => is_first && is_fast && result.is_ok(),
            _ => !self.source.is_url(),
        };
        match result {
            _ if is_final => {
                self.close();
                self.timeline.add_event(StreamEvent::Ended(result));
            }
            Ok(()) => self.fail("the server ended the stream".to_owned(), progress),
            Err(error) => self.fail(error.to_string(), progress),
        }
    }

    fn fail(&mut self, cause: String, progress: ConnectionProgress) {
        // A stream that drops as soon as it is back keeps its longer wait.
        if progress.last_audio - progress.began > self.back_off * 2 {
            self.back_off = MIN_BACK_OFF;
        }
        self.timeline.disconnect(&cause);
        self.latest_failure = cause;
        if progress.samples > 0 {
            self.failures = 1;
        } else {
            self.failures += 1;
            // The server may have forgotten the session that a cookie names.
            self.memory.cookies = CookieJar::default();
        }
        self.report_down();
        self.state = StreamState::Waiting(Instant::now() + self.back_off);
        self.back_off = (self.back_off * 2).min(MAX_BACK_OFF);
    }

    fn report_down(&mut self) {
        self.reported_down = Instant::now();
        if let Some(span) = self.timeline.outage(self.reported_down) {
            let event = StreamEvent::Down {
                cause: self.latest_failure.clone(),
                attempts: self.failures,
                has_played: self.timeline.has_played,
            };
            self.timeline.events.push_back((span, event));
        }
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").field("source", &self.source).finish_non_exhaustive()
    }
}
