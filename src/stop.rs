//! Graceful shutdown on Ctrl-C or SIGTERM.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

/// The status of a program that Ctrl-C has killed.
const INTERRUPTED: i32 = 130;
/// Signals that are this close together count as one. `timeout` sends each signal twice.
const SAME_SIGNAL: Duration = Duration::from_millis(500);

pub static STOP: AtomicBool = AtomicBool::new(false);

/// From now on the first signal sets [`STOP`], and a second ends the program at once.
pub fn on_signal() -> Result<()> {
    let mut first = None;
    let stop = move || {
        STOP.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() > SAME_SIGNAL {
            std::process::exit(INTERRUPTED);
        }
    };
    ctrlc::set_handler(stop).context("cannot catch Ctrl-C")
}
