//! A progress bar on standard error, which shows only on a terminal.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

const TEMPLATE: &str = "{wide_bar} {human_pos}/{human_len} files  {msg}{eta} left";
/// Often enough to show that a long file has not hung the program.
const REDRAW_EVERY: Duration = Duration::from_millis(250);

/// Clones are the same bar, and any thread may advance it.
#[derive(Clone)]
pub struct Progress {
    bar: ProgressBar,
    sound_milliseconds: Arc<AtomicU64>,
}

impl Progress {
    pub(super) fn hidden() -> Self {
        Self { bar: ProgressBar::hidden(), sound_milliseconds: Arc::default() }
    }

    pub(super) fn new(files: usize) -> Self {
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
        let bar = ProgressBar::new(files as u64).with_style(style);
        if !bar.is_hidden() {
            bar.enable_steady_tick(REDRAW_EVERY);
        }
        Self { bar, sound_milliseconds: Arc::default() }
    }

    /// Counts a file, and towards the rate the `seconds` of sound that were read from it.
    pub fn advance(&self, seconds: f64) {
        if seconds > 0.0 {
            let added = (seconds * 1e3) as u64;
            let total = self.sound_milliseconds.fetch_add(added, Ordering::Relaxed) + added;
            let rate = total as f64 / 1e3 / self.bar.elapsed().as_secs_f64();
            self.bar.set_message(format!("{rate:.0}× real time  "));
        }
        self.bar.inc(1);
    }

    /// Keeps the bar out of the way of whatever `print` prints.
    pub fn suspend<R>(&self, print: impl FnOnce() -> R) -> R {
        self.bar.suspend(print)
    }

    pub(super) fn clear(&self) {
        self.bar.finish_and_clear();
    }
}
