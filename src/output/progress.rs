//! A progress bar on standard error, which shows only on a terminal.

use std::fmt::Write;
use std::io::IsTerminal;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use earmark_core::Audio;
use indicatif::{FormattedDuration, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};

use super::words;

/// Work that ends sooner shows no bar.
const SHOW_AFTER: Duration = Duration::from_millis(300);
/// Often enough to show that a long file has not hung the program.
const REDRAW_EVERY: Duration = Duration::from_millis(250);
/// The bar also moves within a file, by this many steps.
const STEPS_PER_FILE: u64 = 1000;

/// Clones are the same bar, and any thread may advance it.
#[derive(Clone)]
pub struct Progress {
    bar: ProgressBar,
    counts: Arc<Mutex<ProgressCounts>>,
}

#[derive(Default)]
struct ProgressCounts {
    files: u64,
    audio_seconds: f64,
    /// Steps that the bar took for files which have been read, and are not yet counted.
    steps_ahead: u64,
}

impl Progress {
    pub fn hidden() -> Self {
        Self { bar: ProgressBar::hidden(), counts: Arc::default() }
    }

    pub(super) fn new(files: usize) -> Self {
        let progress = Self::hidden();
        let counts = Arc::clone(&progress.counts);
        let status = move |state: &ProgressState, out: &mut dyn Write| {
            let left = (state.pos() > 0).then(|| state.eta());
            // Writing to a string cannot fail.
            let _ = out.write_str(&lock(&counts).describe(files, state.elapsed(), left));
        };
        let style = ProgressStyle::with_template("{wide_bar} {status}");
        progress.bar.set_style(style.expect("the template is valid").with_key("status", status));
        progress.bar.set_length(files as u64 * STEPS_PER_FILE);
        progress.shown()
    }

    /// For work that is not counted in files. [`Self::set`] moves it.
    pub(super) fn of_activity(activity: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%  {elapsed}");
        let progress = Self::hidden();
        progress.bar.set_style(style.expect("the template is valid"));
        progress.bar.set_message(activity);
        progress.set(0, 1);
        progress.shown()
    }

    /// For work whose length is not known.
    pub(super) fn spinner(activity: &'static str) -> Self {
        let progress = Self::hidden();
        let style = ProgressStyle::with_template("{spinner} {msg}  {elapsed}");
        progress.bar.set_style(style.expect("the template is valid"));
        progress.bar.set_message(activity);
        progress.shown()
    }

    fn shown(self) -> Self {
        if std::io::stderr().is_terminal() {
            let bar = self.bar.downgrade();
            std::thread::spawn(move || {
                std::thread::sleep(SHOW_AFTER);
                if let Some(bar) = bar.upgrade().filter(|bar| !bar.is_finished()) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    bar.enable_steady_tick(REDRAW_EVERY);
                }
            });
        }
        self
    }

    /// Moves the bar as `audio` is read. Its file must still be counted, with `advance(0.0)`.
    pub fn watch(&self, audio: Audio) -> Audio {
        let duration = audio.info().duration;
        let mut file = WatchedFile { progress: self.clone(), duration, seconds: 0.0, steps: 0 };
        audio.with_progress(move |seconds| file.read(seconds))
    }

    /// Counts a finished file. The `seconds` of audio read from it count towards the speed.
    pub fn advance(&self, seconds: f64) {
        let mut counts = lock(&self.counts);
        let taken = counts.steps_ahead.min(STEPS_PER_FILE);
        counts.steps_ahead -= taken;
        counts.files += 1;
        counts.audio_seconds += seconds;
        // Drawing the bar reads the counts.
        drop(counts);
        self.bar.inc(STEPS_PER_FILE - taken);
    }

    /// Shows that `done` of `total` is done, in any unit.
    pub fn set(&self, done: u64, total: u64) {
        self.bar.set_length(total);
        self.bar.set_position(done);
    }

    /// Keeps the bar out of the way of whatever `print` prints.
    pub fn suspend<R>(&self, print: impl FnOnce() -> R) -> R {
        self.bar.suspend(print)
    }

    /// Takes the bar away permanently.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}

fn lock(counts: &Mutex<ProgressCounts>) -> MutexGuard<'_, ProgressCounts> {
    counts.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ProgressCounts {
    fn describe(&self, files: usize, elapsed: Duration, left: Option<Duration>) -> String {
        let heard = self.audio_seconds;
        let rate = self.audio_seconds / elapsed.as_secs_f64();
        let parts = [
            (files > 1).then(|| format!("{}/{files} files", self.files)),
            (heard > 0.0)
                .then(|| format!("{} of audio  {rate:.0}× real time", words::clock(heard))),
            Some(match left {
                Some(left) => format!("{} left", FormattedDuration(left)),
                None => format!("{} so far", FormattedDuration(elapsed)),
            }),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    }
}

struct WatchedFile {
    progress: Progress,
    /// The duration that the file's header claims.
    duration: Option<f64>,
    seconds: f64,
    steps: u64,
}

impl WatchedFile {
    fn read(&mut self, seconds: f64) {
        self.seconds += seconds;
        lock(&self.progress.counts).audio_seconds += seconds;
        let share = self.duration.map_or(0.0, |duration| (self.seconds / duration).min(1.0));
        let steps = (share * STEPS_PER_FILE as f64) as u64;
        if steps > self.steps {
            self.progress.bar.inc(steps - self.steps);
            self.steps = steps;
        }
    }
}

impl Drop for WatchedFile {
    fn drop(&mut self) {
        lock(&self.progress.counts).steps_ahead += self.steps;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_moves_within_a_file_and_counts_the_file_once() {
        let progress = Progress::new(2);
        let audio = Audio::from_samples("a", vec![0.0; 16_000], 8000).unwrap();
        let mut samples = progress.watch(audio).at_rate(8000).unwrap();
        assert_eq!(samples.next_block().unwrap().unwrap().len(), 2000);
        assert_eq!(progress.bar.position(), STEPS_PER_FILE / 8);
        drop(samples);
        progress.advance(59.75);
        assert_eq!(progress.bar.position(), STEPS_PER_FILE);
        let words = lock(&progress.counts).describe(2, Duration::from_secs(3), None);
        assert_eq!(words, "1/2 files  1:00 of audio  20× real time  00:00:03 so far");
    }
}
