//! Watching stations, looking back, and reports on a large log. `docs/stations.md` and
//! `docs/reports.md` have the commands.

mod large_log;
mod programme;
mod reports;
mod rescan;
mod watch;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
enum Benchmark {
    /// Run `earmark serve` on many live MP3 streams; needs ffmpeg
    Watch {
        /// A catalogue whose tracks' files exist
        #[arg(long)]
        db: PathBuf,
        /// A folder of audio that is not in the catalogue, such as speech
        #[arg(long)]
        unknown: PathBuf,
        #[arg(long, default_value_t = 250)]
        stations: usize,
        #[arg(long, default_value_t = 600.0)]
        seconds: f64,
    },
    /// Find one advert in the kept air
    Rescan {
        /// A catalogue whose tracks' files exist
        #[arg(long)]
        db: PathBuf,
        #[arg(long, default_value_t = 100)]
        hours: u64,
    },
    /// Time reports and bookings on a large log
    Reports {
        #[arg(long, default_value_t = 10_000_000)]
        plays: i64,
        /// Keep the log in this folder, and use it again if it is there
        #[arg(long)]
        log: Option<PathBuf>,
    },
}

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let arguments = ["stations".to_owned()].into_iter().chain(earmark_bench::arguments());
    match Benchmark::parse_from(arguments) {
        Benchmark::Watch { db, unknown, stations, seconds } => {
            watch::run(scratch.path(), &db, &unknown, stations, seconds)
        }
        Benchmark::Rescan { db, hours } => rescan::run(scratch.path(), &db, hours),
        Benchmark::Reports { plays, log } => {
            reports::run(log.as_deref().unwrap_or(scratch.path()), plays)
        }
    }
}
