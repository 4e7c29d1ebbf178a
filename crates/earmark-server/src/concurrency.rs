//! Concurrency limits. Each kind of work has its own, so that none can starve another.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::http::header::RETRY_AFTER;
use axum::response::Response;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::timeout;

use crate::Limits;
use crate::error::{ApiError, Code, Result};
use crate::work_queue::WorkQueue;

/// A query that has waited this long for a worker is rejected, so that its client can retry.
const QUERY_QUEUE_TIMEOUT: Duration = Duration::from_secs(2);
/// The catalogue runs one write at a time, so more would only wait.
const WRITES: usize = 16;
/// Each keeps a core busy for up to a minute.
const PLAY_LOGS: usize = 4;
/// Each has a thread, and searches once per second.
const LISTENERS: usize = 32;
/// Each client asks once as it starts, and many may start together.
const STATUS_REQUESTS: usize = 256;
/// Each remote site sends an update every second. A few long reports must not hold those up.
const LOG_REQUESTS: usize = 256;
const LOG_WORKERS: usize = 8;
/// Clients that retry at once would otherwise use up the CPU with their rejections.
const REJECTION_DELAY: Duration = Duration::from_millis(200);

/// The middleware that delays each "try again later".
pub(crate) async fn delay_rejection(response: Response) -> Response {
    if response.headers().contains_key(RETRY_AFTER) {
        tokio::time::sleep(REJECTION_DELAY).await;
    }
    response
}

pub(crate) struct ConcurrencyLimits {
    pub queries: ConcurrencyLimit,
    pub writes: ConcurrencyLimit,
    pub play_logs: ConcurrencyLimit,
    pub listeners: ConcurrencyLimit,
    /// Requests about the stations and their log.
    pub log: ConcurrencyLimit,
    /// AcoustID's forms while they arrive, before their token is known.
    pub forms: ConcurrencyLimit,
    /// Separate from the queries, so that an overloaded server can still be monitored.
    pub status: ConcurrencyLimit,
}

impl ConcurrencyLimits {
    pub fn new(workers: usize, limits: &Limits) -> Self {
        let limit_of = |name, size: usize, workers| ConcurrencyLimit {
            name,
            size,
            slots: Arc::new(Semaphore::new(size.min(Semaphore::MAX_PERMITS))),
            workers: WorkQueue::new(workers),
            when_full: Code::TooMany,
            queue_timeout: limits.long_timeout(),
            timeout: limits.long_timeout(),
        };
        Self {
            queries: ConcurrencyLimit {
                when_full: Code::Overloaded,
                queue_timeout: QUERY_QUEUE_TIMEOUT,
                timeout: limits.timeout,
                ..limit_of("queries", limits.requests, workers)
            },
            writes: limit_of("writes", WRITES, workers),
            play_logs: limit_of("play logs", PLAY_LOGS, workers.div_ceil(2)),
            listeners: limit_of("listeners", LISTENERS, LISTENERS),
            log: limit_of("requests to the log", LOG_REQUESTS, LOG_WORKERS),
            forms: limit_of("look-ups", limits.requests, 0),
            status: limit_of("status requests", STATUS_REQUESTS, 1),
        }
    }

    /// Each limit's name, and how many of its slots are in use.
    pub fn occupancy(&self) -> [(&'static str, usize); 4] {
        [&self.queries, &self.writes, &self.play_logs, &self.listeners]
            .map(|limit| (limit.name, limit.size - limit.slots.available_permits()))
    }
}

#[derive(Clone)]
pub(crate) struct ConcurrencyLimit {
    name: &'static str,
    size: usize,
    slots: Arc<Semaphore>,
    workers: Arc<WorkQueue>,
    when_full: Code,
    /// How long a request may wait for a worker.
    queue_timeout: Duration,
    /// How long it may then take.
    timeout: Duration,
}

impl ConcurrencyLimit {
    /// Takes a slot or fails immediately. A body is read only after this, which bounds memory.
    pub fn acquire(&self) -> Result<Permit> {
        let permit = Arc::clone(&self.slots).try_acquire_owned().map_err(|_| self.full())?;
        Ok(Permit { limit: self.clone(), permit })
    }

    fn full(&self) -> ApiError {
        self.when_full
            .because(format!("the server has too many {} in progress; try again", self.name))
    }
}

pub(crate) struct Permit {
    limit: ConcurrencyLimit,
    permit: OwnedSemaphorePermit,
}

impl Permit {
    /// Runs `work` on a blocking thread. The slot stays in use until the work really ends.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(&CancellationToken) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Self { limit, permit } = self;
        let guard = CancelOnDrop(CancellationToken::default());
        let cancellation = guard.0.clone();
        let (start, started) = oneshot::channel();
        let (finish, finished) = oneshot::channel();
        let job = limit.workers.push(move || {
            _ = start.send(());
            let result = work(&cancellation);
            drop(permit);
            _ = finish.send(result);
        });
        if timeout(limit.queue_timeout, started).await.is_err() && job.withdraw() {
            return Err(limit.full());
        }
        match timeout(limit.timeout, finished).await {
            Ok(ended) => ended.map_err(|_| ApiError::internal("its work panicked"))?,
            Err(_) => {
                let seconds = limit.timeout.as_secs_f64();
                Err(Code::TimedOut.because(format!("the work took more than {seconds} s")))
            }
        }
    }
}

/// Tells work to stop once it has timed out or its client has disconnected.
#[derive(Clone, Default)]
pub(crate) struct CancellationToken {
    is_cancelled: Arc<AtomicBool>,
}

impl CancellationToken {
    pub fn check(&self) -> Result<()> {
        if self.is_cancelled.load(Ordering::Relaxed) {
            return Err(Code::TimedOut.because("the request was cancelled"));
        }
        Ok(())
    }
}

struct CancelOnDrop(CancellationToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.is_cancelled.store(true, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn timed_out_work_is_cancelled_and_keeps_its_slot_until_it_ends() {
        let limits =
            Limits { requests: 1, timeout: Duration::from_millis(10), ..Limits::default() };
        let limit = ConcurrencyLimits::new(1, &limits).queries;
        let (release, released) = std::sync::mpsc::channel();
        let (report, reported) = tokio::sync::oneshot::channel();
        let outcome = limit.acquire().unwrap().run(move |cancellation| {
            released.recv().unwrap();
            report.send(cancellation.check().is_err()).unwrap();
            Ok(())
        });
        assert_eq!(outcome.await.unwrap_err().code, Code::TimedOut);
        assert_eq!(limit.acquire().err().unwrap().code, Code::Overloaded);
        release.send(()).unwrap();
        assert!(reported.await.unwrap());
    }
}
