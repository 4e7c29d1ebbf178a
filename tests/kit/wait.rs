//! Waiting for other processes.

use std::time::{Duration, Instant};

/// Only a hang takes this long.
pub const TIMEOUT: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_until(mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < TIMEOUT, "it never came about");
        std::thread::sleep(Duration::from_millis(20));
    }
}
