//! Decoding and searching that stop when a limit is reached or the request is cancelled.

use std::sync::{Arc, Mutex, PoisonError};

use earmark_core::{Alignment, Audio, Effort, Engine, Error, Excerpt, Match, Search, TrackId};

use crate::Limits;
use crate::app::App;
use crate::concurrency::CancellationToken;
use crate::error::{ApiError, Code, Result};

pub(crate) fn check_duration(name: &str, seconds: f64, limits: &Limits) -> Result<()> {
    let max = limits.duration.as_secs_f64();
    if seconds > max {
        return Err(Code::TooLarge.because(format!("{name} is too long: the limit is {max} s")));
    }
    Ok(())
}

/// Passes `audio` to `listen`, and returns its result and the number of seconds that it read.
pub(crate) fn within_limits<T>(
    app: &App,
    cancellation: &CancellationToken,
    audio: Audio,
    listen: impl FnOnce(Audio) -> earmark_core::Result<T>,
) -> Result<(T, f64)> {
    let name = audio.name().to_owned();
    let rate = app.store.engine().sample_rate();
    let mut samples = audio.at_rate(rate)?;
    let mut count = 0;
    let cancellation = cancellation.clone();
    let limits = app.limits.clone();
    let called = name.clone();
    let mut next_block = move || {
        cancellation.check()?;
        let block = samples.next_block()?.map(<[f32]>::to_vec);
        count += block.as_ref().map_or(0, Vec::len);
        let seconds = count as f64 / f64::from(rate);
        check_duration(&called, seconds, &limits).map(|()| (block, seconds))
    };
    // A block iterator cannot return an error, so it ends early and stores the error here.
    let progress = Arc::new(Mutex::new(Ok::<f64, ApiError>(0.0)));
    let noted = Arc::clone(&progress);
    let blocks = std::iter::from_fn(move || {
        let (block, seconds) = match next_block() {
            Ok((block, seconds)) => (block, Ok(seconds)),
            Err(error) => (None, Err(error)),
        };
        *noted.lock().unwrap_or_else(PoisonError::into_inner) = seconds;
        block
    });
    let result = listen(Audio::from_blocks(name, rate, blocks.fuse())?);
    let seconds = progress.lock().unwrap_or_else(PoisonError::into_inner).clone()?;
    Ok((result?, seconds))
}

/// A search that fails once the request is cancelled, so that a long query stops early.
pub(crate) struct CancellableSearch<'a>(pub &'a dyn Search, pub &'a CancellationToken);

impl CancellableSearch<'_> {
    fn unless_cancelled(&self) -> earmark_core::Result<&dyn Search> {
        self.1.check().map(|()| self.0).map_err(|error| Error::Remote(error.into()))
    }
}

impl Search for CancellableSearch<'_> {
    fn engine(&self) -> &Engine {
        self.0.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> earmark_core::Result<Vec<Match>> {
        self.unless_cancelled()?.search(excerpt, effort)
    }

    fn verify(
        &self,
        excerpt: &Excerpt,
        expected: &[(TrackId, Alignment)],
    ) -> earmark_core::Result<Vec<Match>> {
        self.unless_cancelled()?.verify(excerpt, expected)
    }
}
