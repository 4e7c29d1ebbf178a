//! Makes a portable query from blocks of samples.

use std::fmt;

use super::Query;
use crate::engine::algorithm::MAX_TRACK_SECONDS;
use crate::resample::RateConverter;
use crate::windows::{Window, WindowSplitter};
use crate::{Engine, Error, Result};

/// Makes a [`Query`]. The result does not depend on how the samples are split into blocks.
pub struct QueryBuilder {
    name: String,
    converter: RateConverter,
    splitter: WindowSplitter,
    /// At the engine's rate.
    samples: usize,
    query: Query,
}

impl QueryBuilder {
    /// Starts a query of mono samples at `sample_rate` hertz.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the rate is below 1 kHz or above 3,072 kHz.
    pub fn new(engine: &Engine, sample_rate: u32) -> Result<Self> {
        Self::named("the query", engine, sample_rate)
    }

    #[doc(hidden)]
    pub fn named(name: &str, engine: &Engine, sample_rate: u32) -> Result<Self> {
        Ok(Self {
            name: name.to_owned(),
            converter: RateConverter::new(sample_rate, engine.sample_rate())?,
            splitter: WindowSplitter::new(engine, false),
            samples: 0,
            query: Query::of(engine.clone(), Vec::new()),
        })
    }

    /// Takes the next samples, which should be within ±1.
    ///
    /// # Errors
    /// [`Error::Limit`] once the query is longer than 48 hours.
    pub fn push(&mut self, samples: &[f32]) -> Result<()> {
        let Self { name, converter, splitter, samples: count, query } = self;
        converter.push(samples, |block| {
            *count += block.len();
            if query.engine.seconds(*count) > MAX_TRACK_SECONDS {
                let limit =
                    format!("a query may last at most {} hours", MAX_TRACK_SECONDS / 3600.0);
                return Err(Error::limit(&name, limit));
            }
            splitter.push(block);
            query.extend(std::iter::from_fn(|| splitter.next_window()));
            Ok(())
        })
    }

    /// Ends the query.
    pub fn finish(self) -> Query {
        let Self { converter, mut splitter, mut query, .. } = self;
        splitter.push(&converter.finish());
        query.extend(std::iter::from_fn(|| {
            splitter.next_window().or_else(|| splitter.last_window())
        }));
        query
    }
}

impl Query {
    fn extend(&mut self, windows: impl Iterator<Item = Window>) {
        self.excerpts.extend(windows.map(|window| (window.start, window.excerpt)));
    }
}

impl fmt::Debug for QueryBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("QueryBuilder").field("engine", &self.query.engine))
            .field("seconds", &self.query.engine.seconds(self.samples))
            .finish_non_exhaustive()
    }
}
