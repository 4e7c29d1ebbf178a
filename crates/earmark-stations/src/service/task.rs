//! A thread that runs until it is told to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use earmark_core::Result;

/// How long a task that has failed waits for its next turn.
const RETRY_INTERVAL: Duration = Duration::from_secs(10);

/// Dropping it tells the thread to stop, and does not wait.
pub(super) struct BackgroundTask {
    stop: Stop,
    thread: Option<JoinHandle<()>>,
}

#[derive(Clone, Default)]
pub(super) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Ends early if the thread is told to stop.
    pub fn sleep(&self, length: Duration) {
        let end = Instant::now() + length;
        while !self.is_set() && Instant::now() < end {
            thread::park_timeout(end.saturating_duration_since(Instant::now()));
        }
    }
}

impl BackgroundTask {
    /// Runs `task` again and again, with a pause of `interval`. An error, or a panic, is logged
    /// once after the words in `failure`, and the task goes on.
    pub fn repeat(
        failure: String,
        interval: Duration,
        mut task: impl FnMut(&Stop) -> Result<()> + Send + 'static,
    ) -> Self {
        let stop = Stop::default();
        let own = stop.clone();
        let words = failure.clone();
        let thread = thread::Builder::new().spawn(move || {
            let mut latest = None;
            while !own.is_set() {
                let ran = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| task(&own)));
                let error =
                    ran.map_or(Some("it failed".into()), |ran| Some(ran.err()?.to_string()));
                if let Some(error) = error.as_ref().filter(|_| error != latest) {
                    tracing::warn!("{words}: {error}");
                }
                own.sleep(if error.is_some() { RETRY_INTERVAL } else { interval });
                latest = error;
            }
        });
        let thread = thread.inspect_err(|cause| tracing::error!("{failure}: {cause}")).ok();
        Self { stop, thread }
    }

    pub fn stop(&self) {
        self.stop.0.store(true, Ordering::Relaxed);
        self.thread.iter().for_each(|thread| thread.thread().unpark());
    }

    pub fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    pub fn join(mut self) {
        self.stop();
        // Its panics are caught.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Drop for BackgroundTask {
    fn drop(&mut self) {
        self.stop();
    }
}
