//! Stops long work from another thread. The Python package uses it for Ctrl-C.
//!
//! A token belongs to the threads that do the work, so no function needs an argument for it.
//! Decoding checks it at every block, and other long loops call [`check`] themselves.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Result};

thread_local! {
    static CURRENT: OnceCell<CancellationToken> = const { OnceCell::new() };
}

#[derive(Debug, Clone, Default)]
pub struct CancellationToken(Arc<AtomicBool>);

impl CancellationToken {
    /// This thread's token, to pass on to a thread that it starts.
    pub fn current() -> Self {
        CURRENT.with(|current| current.get().cloned().unwrap_or_default())
    }

    /// A thread keeps its first token for life.
    pub fn set_for_this_thread(&self) {
        CURRENT.with(|current| drop(current.set(self.clone())));
    }

    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Gives [`Error::Cancelled`] if this thread's token has been cancelled.
pub fn check() -> Result<()> {
    let is_cancelled = |token: &CancellationToken| token.0.load(Ordering::Relaxed);
    match CURRENT.with(|current| current.get().is_some_and(is_cancelled)) {
        true => Err(Error::Cancelled),
        false => Ok(()),
    }
}
