//! Splits a query of any length into successive excerpts.

use std::ops::Range;

use crate::{Engine, Excerpt};

/// A remainder shorter than this share of a window is too short to search for alone, so it is added
/// to the window before it.
const MIN_REMAINDER: f64 = 0.5;

/// Live audio may start with talk or noise, which would dilute the music after it for many seconds.
/// So its latest audio, this share of a window, is also searched alone.
const LATEST_SHARE: f64 = 0.2;

/// An excerpt, and its position in the query.
#[derive(Debug)]
pub struct Window {
    /// Seconds.
    pub start: f64,
    pub excerpt: Excerpt,
    pub kind: WindowKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WindowKind {
    /// No later window holds its audio.
    Final,
    /// The start of a window, while more audio is on its way.
    Provisional,
    /// The latest seconds of the provisional window before it.
    Latest,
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
    /// The buffered samples of a [`WindowKind::Latest`] that is due.
    latest: Option<Range<usize>>,
}

impl WindowSplitter {
    /// With `live`, each second of audio gives a provisional window, and then its latest part.
    pub fn new(engine: &Engine, live: bool) -> Self {
        let rate = engine.sample_rate();
        let length = (engine.profile().window * f64::from(rate)) as usize;
        Self {
            engine: engine.clone(),
            length,
            buffer: Vec::with_capacity(Self::max_length(length) + rate as usize),
            passed: 0,
            next_provisional: live.then_some(rate as usize),
            latest: None,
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
        if let Some(latest) = self.latest.take() {
            return Some(self.window(latest, WindowKind::Latest));
        }
        if self.buffer.len() >= Self::max_length(self.length) {
            return Some(self.take(self.length));
        }
        let length = self.next_provisional.filter(|&length| length <= self.buffer.len())?;
        self.next_provisional = Some(length + self.engine.sample_rate() as usize);
        let start = length.saturating_sub((self.length as f64 * LATEST_SHARE) as usize);
        self.latest = (start > 0).then_some(start..length);
        Some(self.window(0..length, WindowKind::Provisional))
    }

    /// The samples that are left at the end of the query, if there are any.
    pub fn last_window(&mut self) -> Option<Window> {
        (!self.buffer.is_empty()).then(|| self.take(self.buffer.len()))
    }

    fn window(&self, samples: Range<usize>, kind: WindowKind) -> Window {
        let start = self.engine.seconds(self.passed + samples.start);
        Window { start, excerpt: self.engine.excerpt(&self.buffer[samples]), kind }
    }

    fn take(&mut self, length: usize) -> Window {
        let window = self.window(0..length, WindowKind::Final);
        self.buffer.drain(..length);
        self.passed += length;
        self.next_provisional = self.next_provisional.map(|next| next.saturating_sub(length));
        window
    }
}
