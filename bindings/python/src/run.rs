//! Runs a call on threads of its own. The caller waits without the GIL, and watches for Ctrl-C.
//!
//! Those threads never touch Python. No thread outlives its call, so a process may fork later.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use earmark_core::Result;
use earmark_core::cancel::CancellationToken;
use pyo3::prelude::*;

use crate::convert::{Object, ToPython, exception, internal_error};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// How long cancelled work gets to delete its temporary files. Work that is blocked, on a pipe or
/// a server for example, is left to end by itself.
const CLEAN_UP_TIMEOUT: Duration = Duration::from_millis(500);

/// Takes how many steps are done, and how many there are.
pub type ProgressReport<'a> = &'a (dyn Fn(usize, usize) + Sync);

enum WorkerMessage<T> {
    Progress(usize, usize),
    Done(std::thread::Result<Result<T>>),
}

/// Runs `work` on one thread.
pub fn run<T: ToPython + Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<Object<'_>> {
    run_parallel(py, 1, None, |_| work())?.to_python(py)
}

/// Runs `work` in a rayon pool of `threads`, where 0 means one for each core. Its reports go to
/// the Python function `progress`, and an exception from that cancels it.
pub fn run_parallel<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    progress: Option<Object<'_>>,
    work: impl FnOnce(ProgressReport<'_>) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let token = CancellationToken::default();
    let shared = token.clone();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    let pool = pool.start_handler(move |_| shared.set_for_this_thread()).build();
    let (sender, mut messages) = mpsc::channel();
    pool.map_err(internal_error)?.spawn(move || {
        // Sending fails only if the caller has stopped waiting.
        let report = |done, total| drop(sender.send(WorkerMessage::Progress(done, total)));
        let result = catch_unwind(AssertUnwindSafe(|| work(&report)));
        drop(sender.send(WorkerMessage::Done(result)));
    });
    match wait(py, &mut messages, progress) {
        Ok(Ok(result)) => result.map_err(exception),
        Ok(Err(panic)) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            Err(internal_error(text.or(panic.downcast_ref().copied()).unwrap_or("a panic")))
        }
        Err(interruption) => {
            token.cancel();
            let deadline = Instant::now() + CLEAN_UP_TIMEOUT;
            let time_left = move || deadline.saturating_duration_since(Instant::now());
            py.detach(move || while messages.recv_timeout(time_left()).is_ok() {});
            Err(interruption)
        }
    }
}

fn wait<T: Send>(
    py: Python<'_>,
    messages: &mut Receiver<WorkerMessage<T>>,
    progress: Option<Object<'_>>,
) -> PyResult<std::thread::Result<Result<T>>> {
    // Reports from several threads may be out of order, or repeat.
    let mut shown = 0;
    loop {
        let messages = &mut *messages;
        let message = py.detach(move || messages.recv_timeout(SIGNAL_INTERVAL));
        py.check_signals()?;
        match (message, &progress) {
            (Ok(WorkerMessage::Done(result)), _) => return Ok(result),
            (Ok(WorkerMessage::Progress(done, total)), Some(show)) if done > shown => {
                shown = done;
                show.call1((done, total))?;
            }
            _ => {}
        }
    }
}
