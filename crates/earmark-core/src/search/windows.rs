//! A query of any length, as successive excerpts.

use crate::{Audio, Engine, Excerpt, Result, Samples};

/// A remainder under this share of a window is too little to search for alone, so the window
/// before takes it.
const MIN_REMAINDER: f64 = 0.5;

/// An excerpt, and its place in the query.
pub(crate) struct Window {
    /// Seconds.
    pub start: f64,
    pub excerpt: Excerpt,
    /// More sound is on its way, and a later window will hold this one's again.
    pub provisional: bool,
}

/// Cuts sound into the engine's windows, reading no further ahead than it must.
pub(crate) struct Windows {
    engine: Engine,
    samples: Samples,
    /// Samples from the start of the next window.
    held: Vec<f32>,
    /// How many samples came before `held`.
    passed: usize,
    /// For live sound: how many held samples the next provisional window needs.
    next_look: Option<usize>,
}

impl Windows {
    /// With `live`, each second of sound gives a provisional window.
    pub fn new(engine: &Engine, audio: Audio, live: bool) -> Result<Self> {
        let rate = engine.sample_rate();
        Ok(Self {
            engine: engine.clone(),
            samples: audio.at_rate(rate)?,
            held: Vec::with_capacity(Self::most_held(engine) + rate as usize),
            passed: 0,
            next_look: live.then_some(rate as usize),
        })
    }

    fn length(engine: &Engine) -> usize {
        (engine.profile().window * f64::from(engine.sample_rate())) as usize
    }

    fn most_held(engine: &Engine) -> usize {
        (Self::length(engine) as f64 * (1.0 + MIN_REMAINDER)) as usize
    }

    fn next_window(&mut self) -> Result<Option<Window>> {
        while self.held.len() < Self::most_held(&self.engine) {
            if let Some(look) = self.next_look.filter(|&look| look <= self.held.len()) {
                self.next_look = Some(look + self.engine.sample_rate() as usize);
                return Ok(Some(self.window(look, true)));
            }
            match self.samples.next_block()? {
                Some(block) => self.held.extend_from_slice(block),
                None if self.held.is_empty() => return Ok(None),
                None => return Ok(Some(self.take(self.held.len()))),
            }
        }
        Ok(Some(self.take(Self::length(&self.engine))))
    }

    fn window(&self, length: usize, provisional: bool) -> Window {
        let excerpt = self.engine.excerpt(&self.held[..length]);
        Window { start: self.engine.seconds(self.passed), excerpt, provisional }
    }

    fn take(&mut self, length: usize) -> Window {
        let window = self.window(length, false);
        self.held.drain(..length);
        self.passed += length;
        self.next_look = self.next_look.map(|look| look.saturating_sub(length));
        window
    }
}

impl Iterator for Windows {
    type Item = Result<Window>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_window().transpose()
    }
}
