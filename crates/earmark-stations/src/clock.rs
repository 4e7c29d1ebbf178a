//! The only place where this crate asks for the time, so that tests can run on virtual time.

use std::sync::LazyLock;
#[cfg(test)]
use std::sync::{Arc, Mutex};
use std::time::{Instant, SystemTime};

#[cfg(test)]
use crate::lock;
use crate::time::{self, Millis};

/// The machine's two clocks, or those of a test. Clones show the same time.
#[derive(Debug, Clone)]
#[cfg_attr(not(test), derive(Default))]
pub(crate) enum Clock {
    #[cfg_attr(not(test), default)]
    System,
    #[cfg(test)]
    Manual(Arc<Mutex<ManualTime>>),
}

#[cfg(test)]
#[derive(Debug)]
pub(crate) struct ManualTime {
    now: Millis,
    steady: Millis,
}

impl Clock {
    /// The time of day. It jumps when the clock is set.
    pub fn now(&self) -> Millis {
        match self {
            Self::System => time::of_system(SystemTime::now()),
            #[cfg(test)]
            Self::Manual(time) => lock(time).now,
        }
    }

    /// A time that never jumps, for measuring waits. It means nothing to another process.
    pub fn steady(&self) -> Millis {
        static ZERO: LazyLock<Instant> = LazyLock::new(Instant::now);
        match self {
            Self::System => time::millis(ZERO.elapsed().as_secs_f64()),
            #[cfg(test)]
            Self::Manual(time) => lock(time).steady,
        }
    }
}

#[cfg(test)]
impl Default for Clock {
    fn default() -> Self {
        THREAD_CLOCK.with_borrow(Clone::clone).unwrap_or(Self::System)
    }
}

#[cfg(test)]
thread_local! {
    static THREAD_CLOCK: std::cell::RefCell<Option<Clock>> = const { std::cell::RefCell::new(None) };
}

#[cfg(test)]
impl Clock {
    /// A clock that stands still until it is moved.
    pub fn manual(now: Millis) -> Self {
        Self::Manual(Arc::new(Mutex::new(ManualTime { now, steady: 0 })))
    }

    /// Makes it the clock of every log and logger that this thread opens from now on.
    pub fn set_for_thread(&self) {
        THREAD_CLOCK.set(Some(self.clone()));
    }

    /// Lets time pass.
    pub fn advance(&self, length: Millis) {
        self.step(length);
        self.manual_time().steady += length;
    }

    /// Sets the time of day ahead, or back if `change` is negative.
    pub fn step(&self, change: Millis) {
        self.manual_time().now += change;
    }

    fn manual_time(&self) -> std::sync::MutexGuard<'_, ManualTime> {
        let Self::Manual(time) = self else { panic!("a test cannot move the machine's clock") };
        lock(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Log;

    #[test]
    fn a_log_takes_the_clock_of_its_thread_whose_steps_leave_the_steady_time() {
        let clock = Clock::manual(5000);
        clock.set_for_thread();
        let folder = tempfile::tempdir().unwrap();
        let log = Log::open_or_create(folder.path()).unwrap();
        clock.advance(30);
        clock.step(-1000);
        assert_eq!((log.clock().now(), log.clock().steady()), (4030, 30));
    }
}
