//! Periodic work. It is written as a step that never waits for time to pass, so that a thread can
//! repeat it in real time, and the simulation in virtual time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use earmark_core::Result;

use crate::faults::{FaultKey, Faults};

/// A step that fails is likely to fail again, so its next turn comes this many intervals later…
const RETRY_INTERVALS: u32 = 5;
/// …but no later than this.
const MAX_RETRY_WAIT: Duration = Duration::from_secs(10);

/// Repeats a step. Dropping it tells the step to stop, and does not wait.
pub(crate) struct BackgroundTask {
    stop: Stop,
    thread: Option<JoinHandle<()>>,
}

/// Tells a long step to return.
#[derive(Clone, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

type Step = Box<dyn FnMut(&Stop) -> Result<()> + Send>;

/// A step, and the fault that its errors raise. That fault ends with it.
pub(crate) struct RepeatedStep {
    step: Step,
    interval: Duration,
    stop: Stop,
    faults: Faults,
    fault: FaultKey,
}

impl RepeatedStep {
    /// Takes one turn, and returns how long to wait for the next.
    pub fn run(&mut self) -> Duration {
        let result = match catch_unwind(AssertUnwindSafe(|| (self.step)(&self.stop))) {
            Ok(result) => result.map_err(|error| error.to_string()),
            Err(_) => Err("a bug in earmark has interrupted it".to_owned()),
        };
        self.faults.note(&self.fault, &result);
        match result {
            Ok(()) => self.interval,
            Err(_) => (self.interval * RETRY_INTERVALS).min(MAX_RETRY_WAIT),
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.is_set()
    }

    fn run_until_stopped(mut self) {
        while !self.is_stopped() {
            let wait = self.run();
            let next_turn = Instant::now() + wait;
            while !self.is_stopped() && Instant::now() < next_turn {
                thread::park_timeout(next_turn.saturating_duration_since(Instant::now()));
            }
        }
    }
}

impl Drop for RepeatedStep {
    fn drop(&mut self) {
        self.faults.clear(&self.fault);
    }
}

impl BackgroundTask {
    /// Runs `step` again and again, with a pause of `interval`. An error, or a panic, raises `fault`
    /// until a later turn succeeds.
    pub fn repeat(
        faults: &Faults,
        fault: FaultKey,
        interval: Duration,
        step: impl FnMut(&Stop) -> Result<()> + Send + 'static,
    ) -> Self {
        let stop = Stop::default();
        let repeated = RepeatedStep {
            step: Box::new(step),
            interval,
            stop: stop.clone(),
            faults: faults.clone(),
            fault: fault.clone(),
        };
        #[cfg(test)]
        let Some(repeated) = crate::simulation::edges::spawn(repeated) else {
            return Self { stop, thread: None };
        };
        let thread = thread::Builder::new().spawn(move || repeated.run_until_stopped());
        Self { stop, thread: thread.inspect_err(|cause| faults.raise(&fault, cause)).ok() }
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
        #[cfg(test)]
        crate::simulation::edges::join();
        // Its panics are caught.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Drop for BackgroundTask {
    fn drop(&mut self) {
        self.stop();
    }
}
