//! Blocking work on a limited number of threads, first come first served.
//!
//! A thread takes its next job by itself. If it had to be handed one by the async threads, it would
//! be idle whenever those are busy rejecting requests.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

type Job = Box<dyn FnOnce() + Send>;

pub(crate) struct WorkQueue(Mutex<QueueState>);

struct QueueState {
    waiting: VecDeque<Weak<QueuedJob>>,
    spare_threads: usize,
}

/// Dropping it withdraws the job, unless that has started.
pub(crate) struct QueuedJob(Mutex<Option<Job>>);

impl QueuedJob {
    /// Tells whether the job was still waiting.
    pub fn withdraw(&self) -> bool {
        self.take().is_some()
    }

    fn take(&self) -> Option<Job> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl WorkQueue {
    pub fn new(threads: usize) -> Arc<Self> {
        Arc::new(Self(Mutex::new(QueueState { waiting: VecDeque::new(), spare_threads: threads })))
    }

    pub fn push(self: &Arc<Self>, job: impl FnOnce() + Send + 'static) -> Arc<QueuedJob> {
        let queued = Arc::new(QueuedJob(Mutex::new(Some(Box::new(job)))));
        let mut state = self.state();
        state.waiting.retain(|job| job.strong_count() > 0);
        state.waiting.push_back(Arc::downgrade(&queued));
        if state.spare_threads > 0 {
            state.spare_threads -= 1;
            drop(state);
            let queue = Arc::clone(self);
            tokio::task::spawn_blocking(move || {
                while let Some(job) = queue.next() {
                    // Its request notices a panic, as no result comes.
                    _ = catch_unwind(AssertUnwindSafe(job));
                }
            });
        }
        queued
    }

    /// With no job left, the calling thread becomes a spare one.
    fn next(&self) -> Option<Job> {
        let mut state = self.state();
        let job =
            std::iter::from_fn(|| state.waiting.pop_front()).find_map(|job| job.upgrade()?.take());
        state.spare_threads += usize::from(job.is_none());
        job
    }

    fn state(&self) -> MutexGuard<'_, QueueState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn jobs_run_in_order_while_the_async_thread_is_busy() {
        let queue = WorkQueue::new(1);
        let (release, released) = mpsc::channel();
        let _first = queue.push(move || {
            released.recv().unwrap();
            panic!("this must not end the thread");
        });
        let (report, reports) = mpsc::channel();
        let [_second, dropped, withdrawn, last] = [2, 3, 4, 5].map(|number| {
            let report = report.clone();
            queue.push(move || report.send(number).unwrap())
        });
        drop(dropped);
        assert!(withdrawn.withdraw());
        release.send(()).unwrap();
        assert_eq!(
            [(); 2].map(|()| reports.recv_timeout(Duration::from_secs(60)).unwrap()),
            [2, 5]
        );
        assert!(!last.withdraw());
    }
}
