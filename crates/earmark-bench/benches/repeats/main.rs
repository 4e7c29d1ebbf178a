//! The accuracy and the cost of finding repeats. `docs/repeats.md` says how to run it.

mod accuracy;
mod buried;
mod cost;
mod planted;
mod programme;
mod supply;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
enum Benchmark {
    /// Plant items in programmes, encode those with ffmpeg, and score what is found in them
    Accuracy {
        songs: PathBuf,
        speech: PathBuf,
        #[arg(long, default_value_t = 1)]
        seed: u64,
        #[arg(long, default_value_t = 10.0)]
        hours: f64,
        /// Keep the programmes in this folder, and use those that are there
        #[arg(long)]
        keep: Option<PathBuf>,
    },
    /// Mix music with talk of several loudnesses, and count how often it is called buried
    Buried {
        songs: PathBuf,
        speech: PathBuf,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// Time the search on some hours of audio, and on a tenth of that
    Cost {
        songs: PathBuf,
        #[arg(long, default_value_t = 100)]
        hours: usize,
    },
}

fn main() -> Result<()> {
    match Benchmark::parse_from(
        ["repeats".to_owned()].into_iter().chain(earmark_bench::arguments()),
    ) {
        Benchmark::Accuracy { songs, speech, seed, hours, keep } => {
            let scratch = tempfile::tempdir()?;
            let folder = keep.unwrap_or_else(|| scratch.path().to_owned());
            let truth = folder.join("truth.json");
            if !truth.exists() {
                let airings = programme::make(&songs, &speech, seed, hours, &folder.join("audio"))?;
                std::fs::write(&truth, serde_json::to_vec(&airings)?)?;
            }
            let airings: Vec<_> = serde_json::from_slice(&std::fs::read(truth)?)?;
            accuracy::check(&folder.join("audio"), &airings)
        }
        Benchmark::Buried { songs, speech, seed } => buried::measure(&songs, &speech, seed),
        Benchmark::Cost { songs, hours } => cost::measure(&songs, hours),
    }
}
