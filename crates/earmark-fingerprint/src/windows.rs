//! Splits a query of any length into successive excerpts.

use crate::{Engine, Excerpt};

/// A remainder shorter than this share of a window is too short to search for alone, so it is added
/// to the window before it.
const MIN_REMAINDER: f64 = 0.5;

/// An excerpt, and its position in the query.
#[derive(Debug)]
pub struct Window {
    /// Seconds.
    pub start: f64,
    pub excerpt: Excerpt,
    /// More audio is on its way, and a later window will include this one's audio again.
    pub provisional: bool,
}

#[derive(Debug)]
pub struct WindowSplitter {
    engine: Engine,
    /// The samples in a window.
    length: usize,
    /// Samples from the start of the next window.
    buffer: Vec<f32>,
    /// How many samples came before `buffer`.
    passed: usize,
    /// For live audio: how many buffered samples the next provisional window needs.
    next_provisional: Option<usize>,
}

impl WindowSplitter {
    /// With `live`, each second of audio gives a provisional window.
    pub fn new(engine: &Engine, live: bool) -> Self {
        let rate = engine.sample_rate();
        let length = (engine.profile().window * f64::from(rate)) as usize;
        Self {
            engine: engine.clone(),
            length,
            buffer: Vec::with_capacity(Self::max_length(length) + rate as usize),
            passed: 0,
            next_provisional: live.then_some(rate as usize),
        }
    }

    fn max_length(length: usize) -> usize {
        (length as f64 * (1.0 + MIN_REMAINDER)) as usize
    }

    /// Takes samples at the engine's rate.
    pub fn push(&mut self, samples: &[f32]) {
        self.buffer.extend_from_slice(samples);
    }

    /// The next window, or `None` if it needs more samples.
    pub fn next_window(&mut self) -> Option<Window> {
        if self.buffer.len() >= Self::max_length(self.length) {
            return Some(self.take(self.length));
        }
        let length = self.next_provisional.filter(|&length| length <= self.buffer.len())?;
        self.next_provisional = Some(length + self.engine.sample_rate() as usize);
        Some(self.window(length, true))
    }

    /// The samples that are left at the end of the query, if there are any.
    pub fn last_window(&mut self) -> Option<Window> {
        (!self.buffer.is_empty()).then(|| self.take(self.buffer.len()))
    }

    fn window(&self, length: usize, provisional: bool) -> Window {
        let excerpt = self.engine.excerpt(&self.buffer[..length]);
        Window { start: self.engine.seconds(self.passed), excerpt, provisional }
    }

    fn take(&mut self, length: usize) -> Window {
        let window = self.window(length, false);
        self.buffer.drain(..length);
        self.passed += length;
        self.next_provisional = self.next_provisional.map(|next| next.saturating_sub(length));
        window
    }
}
