//! A station's timeline without a network or a real clock, for simulations.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::chunker::Chunk;
use super::connection::Message;
use super::timeline::{StreamEvent, Timeline};

/// Joins connections and keeps time as a [`super::Stream`] does, but its caller says what arrives
/// and when.
pub struct ScriptedStream {
    timeline: Timeline,
    now: Instant,
}

impl ScriptedStream {
    /// For samples at `rate` hertz, starting at this time of day in Unix seconds.
    pub fn new(rate: u32, unix: f64) -> Self {
        let now = Instant::now();
        let mut timeline = Timeline::with_own_clock(rate, now, unix);
        timeline.drops_floods = true;
        Self { timeline, now }
    }

    /// Lets time pass.
    pub fn advance(&mut self, seconds: f64) {
        self.now += Duration::from_secs_f64(seconds);
        self.timeline.advance(self.now);
    }

    /// Sets the time of day ahead, or back.
    pub fn step_clock(&mut self, seconds: f64) {
        self.timeline.own_clock.iter_mut().for_each(|unix| *unix += seconds);
    }

    /// Starts a connection.
    pub fn connect(&mut self) {
        self.timeline.connect();
    }

    /// An empty chunk of a stream in this format, to be filled.
    pub fn chunk(media_type: &'static str, extension: &'static str, header: &[u8]) -> Chunk {
        let header = Arc::from(header);
        Chunk { bytes: Vec::new(), media_type, extension, header, is_first: false }
    }

    /// Some bytes arrive, and the samples that they decode to.
    pub fn receive(&mut self, chunk: Chunk, samples: Vec<f32>) {
        self.timeline.push(self.now, Message::Bytes(chunk));
        self.timeline.push(self.now, Message::Samples(samples));
    }

    /// Ends a connection, or an attempt at one.
    pub fn disconnect(&mut self, cause: &str) {
        self.timeline.disconnect(cause);
    }

    /// The outage so far, during one.
    pub fn outage(&self) -> Option<Range<f64>> {
        self.timeline.outage(self.now)
    }

    /// See [`super::Stream::close`].
    pub fn close(&mut self) {
        self.timeline.close(self.now);
    }

    /// The next event and its span.
    pub fn poll(&mut self) -> Option<(Range<f64>, StreamEvent)> {
        self.timeline.events.pop_front()
    }

    /// When the source's `time` aired.
    pub fn wall(&self, time: f64) -> Option<SystemTime> {
        self.timeline.wall(time)
    }
}

impl std::fmt::Debug for ScriptedStream {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ScriptedStream").finish_non_exhaustive()
    }
}
