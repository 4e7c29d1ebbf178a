//! Searches a large catalogue, first from memory and then from the disk.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use earmark_bench::{Answers, identify, spread};
use earmark_core::{Catalogue, Effort};
use earmark_support::statistics::median;
use rustix::fs::{Advice, fadvise};

use crate::HEAP;

/// One clip in so many gets a thorough search, which can take seconds.
const THOROUGH_EVERY: usize = 10;
/// These clips of each set are searched beforehand, since a mapping's first reads pay for its page
/// tables.
const WARM_UP: usize = 20;
const MAX_COLD: usize = 7;

/// The catalogues take turns on each clip, so that all get the same machine. The first is the
/// newest version's, and a second is the baseline.
pub fn warm(folders: &[PathBuf], sets: &[(String, Vec<PathBuf>)]) -> Result<()> {
    let catalogues = folders.iter().map(Catalogue::open).collect::<Result<Vec<_>, _>>()?;
    for file in folders.iter().map(|folder| segments(folder)).collect::<Result<Vec<_>>>()?.concat()
    {
        std::io::copy(&mut File::open(file)?, &mut std::io::sink())?;
    }
    println!(
        "\n{:12} {:9} {} {:>8}  of version 1's",
        "clips",
        "effort",
        Answers::HEADING,
        "heap MB"
    );
    for clip in sets.iter().flat_map(|(_, clips)| spread(clips, WARM_UP)) {
        for catalogue in &catalogues {
            identify(catalogue, clip, Effort::Normal)?;
        }
    }
    for (name, clips) in sets {
        for effort in [Effort::Fast, Effort::Normal, Effort::Thorough] {
            HEAP.reset_peak_usage();
            let held = HEAP.current_usage_as_mb();
            let mut answers: Vec<_> = catalogues.iter().map(|_| Answers::default()).collect();
            let every = if effort == Effort::Thorough { THOROUGH_EVERY } else { 1 };
            for clip in clips.iter().step_by(every) {
                std::fs::read(clip)?;
                for (catalogue, answers) in catalogues.iter().zip(&mut answers) {
                    answers.take(|| identify(catalogue, clip, effort))?;
                }
            }
            let heap = HEAP.peak_usage_as_mb() - held;
            print!("{name:12} {:9} {} {heap:8.0}", effort.to_string(), answers[0].row());
            if let [newest, first] = &answers[..] {
                let ratio = |share| newest.quantile(share) / first.quantile(share);
                print!("  median {:.2}, p99 {:.2}", ratio(0.5), ratio(0.99));
            }
            println!();
        }
    }
    Ok(())
}

/// Opens the catalogue and searches it once, with none of its segments in the system's cache.
pub fn cold(folder: &Path, sets: &[(String, Vec<PathBuf>)]) -> Result<()> {
    println!("\n{:12} {:>14} {:>14}", "cold clips", "median MB read", "median ms");
    for (name, clips) in sets {
        let mut megabytes = Vec::new();
        let mut milliseconds = Vec::new();
        for clip in spread(clips, MAX_COLD) {
            std::fs::read(clip)?;
            for segment in segments(folder)? {
                fadvise(File::open(segment)?, 0, None, Advice::DontNeed)?;
            }
            let before = bytes_read()?;
            let started = Instant::now();
            identify(&Catalogue::open(folder)?, clip, Effort::Normal)?;
            milliseconds.push(1e3 * started.elapsed().as_secs_f64());
            megabytes.push((bytes_read()? - before) / 1e6);
        }
        let megabytes = median(megabytes).context("there are no clips")?;
        let milliseconds = median(milliseconds).context("there are no clips")?;
        println!("{name:12} {megabytes:14.0} {milliseconds:14.0}");
    }
    Ok(())
}

fn segments(folder: &Path) -> Result<Vec<PathBuf>> {
    folder.join("segments").read_dir()?.map(|entry| Ok(entry?.path())).collect()
}

/// The bytes that this process has had read from a disk. Only Linux tells.
fn bytes_read() -> Result<f64> {
    let counters = std::fs::read_to_string("/proc/self/io").context("cannot read /proc/self/io")?;
    let count = counters.lines().find_map(|line| line.strip_prefix("read_bytes: "));
    Ok(count.context("/proc/self/io has no read_bytes")?.parse()?)
}
