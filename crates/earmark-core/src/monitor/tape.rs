//! What is kept of the source: seconds of samples, and minutes of excerpts.

use std::collections::VecDeque;
use std::ops::Range;

use super::scale::Scale;
use crate::{Engine, Excerpt};

/// Samples are kept for this many windows, so that a gap can be searched once its end is known.
const WINDOWS_HELD: f64 = 2.0;

/// An excerpt of the source. Successive frames overlap by a step.
pub(super) struct Frame {
    pub start: f64,
    /// From here on, no earlier frame holds its sound.
    pub fresh: f64,
    pub excerpt: Excerpt,
}

impl Frame {
    pub fn end(&self) -> f64 {
        self.start + self.excerpt.duration()
    }
}

pub(super) struct Tape {
    engine: Engine,
    scale: Scale,
    /// In samples.
    step: usize,
    samples: Vec<f32>,
    /// How many samples came before those that are held.
    passed: usize,
    /// How many of the held samples are in frames.
    framed: usize,
    frames: VecDeque<Frame>,
}

impl Tape {
    pub fn new(engine: &Engine, scale: Scale) -> Self {
        let step = (scale.step() * f64::from(engine.sample_rate())) as usize;
        let (samples, frames) = (Vec::new(), VecDeque::new());
        Self { engine: engine.clone(), scale, step, samples, passed: 0, framed: 0, frames }
    }

    /// Takes samples up to the end of the step, and returns the rest.
    pub fn record<'a>(&mut self, samples: &'a [f32]) -> &'a [f32] {
        let room = self.framed + self.step - self.samples.len();
        let (taken, rest) = samples.split_at(room.min(samples.len()));
        self.samples.extend_from_slice(taken);
        rest
    }

    pub fn has_a_step(&self) -> bool {
        self.samples.len() == self.framed + self.step
    }

    /// A frame that ends with the latest sample, unless there is one already.
    pub fn cut_frame(&mut self) -> Option<&Frame> {
        if self.framed == self.samples.len() {
            return None;
        }
        let first = self.framed.saturating_sub(self.step);
        self.frames.push_back(Frame {
            start: self.engine.seconds(self.passed + first),
            fresh: self.engine.seconds(self.passed + self.framed),
            excerpt: self.engine.excerpt(&self.samples[first..]),
        });
        if self.frames[0].end() < self.now() - self.scale.memory() {
            self.frames.pop_front();
        }
        let spent = self.samples.len().saturating_sub(self.count(WINDOWS_HELD * self.scale.window));
        self.samples.drain(..spent);
        (self.passed, self.framed) = (self.passed + spent, self.samples.len());
        self.frames.back()
    }

    pub fn frames(&self) -> &VecDeque<Frame> {
        &self.frames
    }

    pub fn now(&self) -> f64 {
        self.engine.seconds(self.passed + self.samples.len())
    }

    /// The time of the first sample that is held.
    pub fn earliest(&self) -> f64 {
        self.engine.seconds(self.passed)
    }

    /// An excerpt of as much of `span` as is held, and its start.
    pub fn excerpt(&self, span: Range<f64>) -> (f64, Excerpt) {
        let [first, end] = [span.start, span.end]
            .map(|time| self.count(time).saturating_sub(self.passed).min(self.samples.len()));
        let start = self.engine.seconds(self.passed + first);
        (start, self.engine.excerpt(&self.samples[first..end.max(first)]))
    }

    fn count(&self, seconds: f64) -> usize {
        (seconds * f64::from(self.engine.sample_rate())).round() as usize
    }
}
