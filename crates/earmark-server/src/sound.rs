//! Decoding and searching that stop at the limits, or when nobody waits for them any more.

use std::sync::{Arc, Mutex, PoisonError};

use earmark_core::{Alignment, Audio, Effort, Engine, Error, Excerpt, Match, Search, TrackId};

use crate::Limits;
use crate::app::App;
use crate::lane::Interest;
use crate::refusal::{Code, Refusal, Result};

pub(crate) fn check_duration(name: &str, seconds: f64, limits: &Limits) -> Result<()> {
    let most = limits.duration.as_secs_f64();
    if seconds > most {
        return Err(Code::TooLarge.because(format!("{name} is too long: it may last {most} s")));
    }
    Ok(())
}

/// Hands `audio` to `listen`, and gives its result with the seconds that it has read.
pub(crate) fn within_limits<T>(
    app: &App,
    interest: &Interest,
    audio: Audio,
    listen: impl FnOnce(Audio) -> earmark_core::Result<T>,
) -> Result<(T, f64)> {
    let (name, rate) = (audio.name().to_owned(), app.store.engine().sample_rate());
    let (mut samples, mut count) = (audio.at_rate(rate)?, 0);
    let (interest, limits, called) = (interest.clone(), app.limits.clone(), name.clone());
    let mut next_block = move || {
        interest.check()?;
        let block = samples.next_block()?.map(<[f32]>::to_vec);
        count += block.as_ref().map_or(0, Vec::len);
        let seconds = count as f64 / f64::from(rate);
        check_duration(&called, seconds, &limits).map(|()| (block, seconds))
    };
    // A source of blocks cannot fail, so it ends, and leaves the reason here.
    let progress = Arc::new(Mutex::new(Ok::<f64, Refusal>(0.0)));
    let noted = Arc::clone(&progress);
    let blocks = std::iter::from_fn(move || {
        let (block, seconds) = match next_block() {
            Ok((block, seconds)) => (block, Ok(seconds)),
            Err(refusal) => (None, Err(refusal)),
        };
        *noted.lock().unwrap_or_else(PoisonError::into_inner) = seconds;
        block
    });
    let result = listen(Audio::from_blocks(name, rate, blocks.fuse())?);
    let seconds = progress.lock().unwrap_or_else(PoisonError::into_inner).clone()?;
    Ok((result?, seconds))
}

/// A search that fails once nobody waits, so that a query of many excerpts ends early.
pub(crate) struct Wanted<'a>(pub &'a dyn Search, pub &'a Interest);

impl Wanted<'_> {
    fn still(&self) -> earmark_core::Result<&dyn Search> {
        self.1.check().map(|()| self.0).map_err(|refusal| Error::Remote(refusal.into()))
    }
}

impl Search for Wanted<'_> {
    fn engine(&self) -> &Engine {
        self.0.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> earmark_core::Result<Vec<Match>> {
        self.still()?.search(excerpt, effort)
    }

    fn verify(
        &self,
        excerpt: &Excerpt,
        expected: &[(TrackId, Alignment)],
    ) -> earmark_core::Result<Vec<Match>> {
        self.still()?.verify(excerpt, expected)
    }
}
