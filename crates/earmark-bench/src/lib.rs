//! What the benchmarks share: their music and clips, and timing. `docs/performance.md` says how to
//! run them.

#![allow(clippy::missing_errors_doc, reason = "only benchmarks call these, and any error ends one")]

pub mod made_up;
mod material;
pub mod process;
pub mod programmes;

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use cpu_time::ProcessTime;
use earmark_core::{Audio, Catalogue, Effort, IdentifyOptions, Search, Track};
use earmark_support::statistics::quantile;
pub use material::{KeptClip, Material, spread, stored_names, track_name};

/// The benchmark's own arguments, without the flag that cargo adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|word| word != "--bench").collect()
}

/// All of `audio` as mono samples at `rate`.
pub fn samples(audio: Audio, rate: u32) -> Result<Vec<f32>> {
    let mut blocks = audio.at_rate(rate)?;
    let mut samples = Vec::new();
    while let Some(block) = blocks.next_block()? {
        samples.extend_from_slice(block);
    }
    Ok(samples)
}

/// Runs `work`, and adds the seconds of CPU that this process spent on it to `total`.
pub fn timed<T>(total: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = ProcessTime::now();
    let result = std::hint::black_box(work());
    *total += start.elapsed().as_secs_f64();
    result
}

/// The track that the clip at `path` is taken for.
pub fn best_track(catalogue: &Catalogue, path: &Path, effort: Effort) -> Result<Option<Track>> {
    let mut options = IdentifyOptions::default();
    options.effort = effort;
    let matches = catalogue.identify_with(Audio::open(path)?, &options)?.matches;
    Ok(matches.into_iter().next().map(|best| best.track))
}

/// Whether the clip at `path` gets an answer.
pub fn identify(catalogue: &Catalogue, path: &Path, effort: Effort) -> Result<bool> {
    Ok(best_track(catalogue, path, effort)?.is_some())
}

/// The CPU times of a set of clips, and how many got an answer.
#[derive(Debug, Default)]
pub struct Answers {
    seconds: Vec<f64>,
    answered: usize,
    clock_seconds: f64,
}

impl Answers {
    /// The heading of [`Self::row`].
    pub const HEADING: &str = "answered   mean ms  median ms    p99 ms  mean by clock";

    /// Times one clip.
    pub fn take(&mut self, answer: impl FnOnce() -> Result<bool>) -> Result<()> {
        let mut seconds = 0.0;
        let started = Instant::now();
        self.answered += usize::from(timed(&mut seconds, answer)?);
        self.clock_seconds += started.elapsed().as_secs_f64();
        self.seconds.push(seconds);
        Ok(())
    }

    /// Seconds.
    pub fn mean(&self) -> f64 {
        self.seconds.iter().sum::<f64>() / self.seconds.len() as f64
    }

    /// The seconds that this share of the clips take at most.
    pub fn quantile(&self, share: f64) -> f64 {
        quantile(self.seconds.iter().copied(), share).unwrap_or(f64::NAN)
    }

    /// Its figures, as a row of a table.
    pub fn row(&self) -> String {
        let count = self.seconds.len() as f64;
        format!(
            "{:7.1}% {:9.2} {:10.2} {:9.2} {:14.2}",
            100.0 * self.answered as f64 / count,
            1e3 * self.mean(),
            1e3 * self.quantile(0.5),
            1e3 * self.quantile(0.99),
            1e3 * self.clock_seconds / count,
        )
    }
}
