//! Ending in good order on Ctrl-C or SIGTERM.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};

/// The status of a program that Ctrl-C has killed.
const INTERRUPTED: i32 = 130;

pub static STOP: AtomicBool = AtomicBool::new(false);

/// From now on the first signal sets [`STOP`], and a second ends the program at once.
pub fn on_signal() -> Result<()> {
    let stop = || {
        if STOP.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED);
        }
    };
    ctrlc::set_handler(stop).context("cannot catch Ctrl-C")
}
