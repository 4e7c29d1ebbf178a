//! Monitoring that goes on while some shards of a cluster are away, and says so.

use std::sync::atomic::{AtomicBool, Ordering};

use earmark_core::{Alignment, Effort, Engine, Error, Excerpt, Match, Result, Search, TrackId};
use jiff::Timestamp;

use crate::output;

pub struct Tolerant<'a> {
    search: &'a dyn Search,
    is_partial: AtomicBool,
    was_partial: AtomicBool,
}

impl<'a> Tolerant<'a> {
    pub fn new(search: &'a dyn Search) -> Self {
        Self { search, is_partial: false.into(), was_partial: false.into() }
    }

    pub fn was_partial(&self) -> bool {
        self.was_partial.load(Ordering::Relaxed)
    }

    fn even_partial(&self, answer: Result<Vec<Match>>) -> Result<Vec<Match>> {
        let Err(Error::Partial { missing_shards, matches }) = answer else { return answer };
        self.was_partial.store(true, Ordering::Relaxed);
        if !self.is_partial.swap(true, Ordering::Relaxed) {
            let now = Timestamp::now();
            let shards = missing_shards.join(", ");
            output::warn(format_args!(
                "from {now:.0} the log is partial: no reply from shard {shards}"
            ));
        }
        Ok(matches)
    }
}

impl Search for Tolerant<'_> {
    fn engine(&self) -> &Engine {
        self.search.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        let answer = self.search.search(excerpt, effort);
        if answer.is_ok() && self.is_partial.swap(false, Ordering::Relaxed) {
            output::note(format_args!("from {:.0} every shard answers again", Timestamp::now()));
        }
        self.even_partial(answer)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        self.even_partial(self.search.verify(excerpt, expected))
    }
}
