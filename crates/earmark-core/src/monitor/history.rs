//! What is kept of the source: any excerpt of the last seconds, and the frames of the last minutes.

use std::collections::VecDeque;
use std::ops::Range;

use earmark_fingerprint::unstable::engine::algorithm::{Purpose, RunningExtractor};
use earmark_support::span;

use super::parameters::Parameters;
use crate::{Engine, Excerpt, Fingerprint};

/// Excerpts reach back this many windows, so that a gap can be searched once its end is known.
const RECENT_WINDOWS: f64 = 2.0;
/// The features at the end of a frame lack the audio that follows them, so this share of a step is
/// taken from the next frame.
const REVISED_SHARE: f64 = 0.2;

/// An excerpt of the source. Successive frames overlap by a step.
pub(super) struct Frame {
    pub start: f64,
    /// From here on, its evidence replaces that of the frame before it.
    pub fresh: f64,
    pub excerpt: Excerpt,
}

impl Frame {
    pub fn end(&self) -> f64 {
        self.start + self.excerpt.duration()
    }
}

/// Lengths and positions that are integers are in samples.
pub(super) struct History {
    pub engine: Engine,
    params: Parameters,
    extractor: Box<dyn RunningExtractor>,
    step: u64,
    /// The samples so far, and those of them that are in frames.
    pushed: u64,
    framed: u64,
    /// If the source is fingerprinted in pieces: where the next piece starts.
    next_piece: Option<u64>,
    frames: VecDeque<Frame>,
    /// The times without audio, as far back as the frames.
    outages: Vec<Range<f64>>,
}

impl History {
    pub fn new(
        engine: &Engine,
        extractor: Box<dyn RunningExtractor>,
        params: Parameters,
        with_pieces: bool,
    ) -> Self {
        Self {
            engine: engine.clone(),
            params,
            extractor,
            step: (params.step() * f64::from(engine.sample_rate())) as u64,
            pushed: 0,
            framed: 0,
            next_piece: with_pieces.then_some(0),
            frames: VecDeque::new(),
            outages: Vec::new(),
        }
    }

    /// Takes samples up to the end of the step, and returns the rest.
    pub fn push<'a>(&mut self, samples: &'a [f32]) -> &'a [f32] {
        let room = (self.framed + self.step - self.pushed) as usize;
        let (taken, rest) = samples.split_at(room.min(samples.len()));
        self.extractor.push(taken);
        self.pushed += taken.len() as u64;
        rest
    }

    pub fn is_step_complete(&self) -> bool {
        self.pushed == self.framed + self.step
    }

    /// Adds a frame that ends with the latest sample. Returns `false` if there is one already.
    pub fn add_frame(&mut self) -> bool {
        if self.framed == self.pushed {
            return false;
        }
        let fresh = (self.seconds(self.framed) - REVISED_SHARE * self.params.step()).max(0.0);
        let (start, excerpt) = self.cut(self.framed.saturating_sub(self.step)..self.pushed);
        self.frames.push_back(Frame { start, fresh, excerpt });
        if self.frames[0].end() < self.now() - self.params.max_history() {
            self.frames.pop_front();
            self.outages.retain(|outage| outage.end > self.frames[0].start);
        }
        self.framed = self.pushed;
        self.extractor.forget(self.first_recent().min(self.next_piece.unwrap_or(u64::MAX)));
        true
    }

    pub fn frames(&self) -> &VecDeque<Frame> {
        &self.frames
    }

    pub fn add_outage(&mut self, outage: Range<f64>) {
        span::append(&mut self.outages, outage, 0.0);
    }

    pub fn outages(&self) -> &[Range<f64>] {
        &self.outages
    }

    pub fn now(&self) -> f64 {
        self.seconds(self.pushed)
    }

    /// The earliest time at which an excerpt can start.
    pub fn earliest(&self) -> f64 {
        self.seconds(self.first_recent())
    }

    /// An excerpt of as much of `span` as is recent, and its start.
    pub fn excerpt(&mut self, span: Range<f64>) -> (f64, Excerpt) {
        let start = self.count(span.start).clamp(self.first_recent(), self.pushed);
        let end = self.count(span.end).clamp(start, self.pushed);
        self.cut(start..end)
    }

    /// The next piece of the source, which ends at `end`, in the form that a catalogue stores.
    pub fn take_piece(&mut self, end: f64) -> Option<(Range<f64>, Fingerprint)> {
        let start = self.next_piece?;
        let end = self.count(end).min(self.pushed);
        self.next_piece = Some(end.max(start));
        let bytes = (start < end).then(|| self.extractor.cut(start..end, Purpose::Reference))?;
        let piece = Fingerprint::from_parts(self.engine.clone(), self.seconds(end - start), bytes);
        Some((self.seconds(start)..self.seconds(end), piece))
    }

    fn cut(&mut self, span: Range<u64>) -> (f64, Excerpt) {
        let start = self.seconds(span.start);
        let duration = self.seconds(span.end - span.start);
        let bytes = self.extractor.cut(span, Purpose::Query);
        (start, Excerpt::from_parts(self.engine.clone(), duration, bytes))
    }

    fn first_recent(&self) -> u64 {
        self.framed.saturating_sub(self.count(RECENT_WINDOWS * self.params.window))
    }

    fn seconds(&self, samples: u64) -> f64 {
        samples as f64 / f64::from(self.engine.sample_rate())
    }

    pub fn count(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.engine.sample_rate())).round() as u64
    }
}
