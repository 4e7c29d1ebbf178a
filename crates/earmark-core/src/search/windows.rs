//! Reads a query a window at a time, and no further ahead than needed.

use earmark_fingerprint::unstable::windows::{Window, WindowSplitter};

use crate::{Audio, Engine, Result, Samples};

pub(super) struct Windows {
    samples: Samples,
    splitter: WindowSplitter,
}

impl Windows {
    /// With `live`, each second of audio gives a provisional window.
    pub fn new(engine: &Engine, audio: Audio, live: bool) -> Result<Self> {
        let samples = audio.at_rate(engine.sample_rate())?;
        Ok(Self { samples, splitter: WindowSplitter::new(engine, live) })
    }
}

impl Iterator for Windows {
    type Item = Result<Window>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(window) = self.splitter.next_window() {
                return Some(Ok(window));
            }
            match self.samples.next_block() {
                Ok(Some(block)) => self.splitter.push(block),
                Ok(None) => return self.splitter.last_window().map(Ok),
                Err(error) => return Some(Err(error)),
            }
        }
    }
}
