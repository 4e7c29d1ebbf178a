//! Fingerprinting one input, whole or in chunks.

use std::fmt;
use std::path::Path;
use std::time::{Instant, SystemTime};

use anyhow::{Result, bail, ensure};
use earmark_core::chromaprint::{Fingerprinter, SAMPLE_RATE};
use earmark_core::live::{self, Kind};
use earmark_core::{Audio, AudioOptions, Error, Samples};

use super::flags::FpcalcFlags;
use super::report::FpcalcOutput;
use crate::output;

/// A stream that arrives slower than this many times real time is live, and has no end to wait for.
const LIVE_SPEED: f64 = 4.0;
/// Seconds. A stream that continues for longer has no end either.
const MAX_RECORDING_SECONDS: f64 = 24.0 * 3600.0;

/// An input ended early after some of it was fingerprinted and printed.
#[derive(Debug)]
pub struct EndedEarly(Error);

impl fmt::Display for EndedEarly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for EndedEarly {}

pub fn fingerprint(path: &Path, flags: &FpcalcFlags) -> Result<()> {
    let Some(url) = path.to_str().filter(|text| live::is_url(text)) else {
        return fingerprint_audio(flags.framing.open(path)?, path, flags, path.is_file());
    };
    let name = live::without_password(url);
    ensure!(!flags.framing.is_raw(), "Raw samples cannot be read from {name}; pipe them in");
    live::read_url(url, AudioOptions::default(), |audio, kind| {
        fingerprint_audio(audio, Path::new(&name), flags, kind == Kind::Recording)
    })
}

fn fingerprint_audio(audio: Audio, path: &Path, flags: &FpcalcFlags, is_file: bool) -> Result<()> {
    let mut chunks = Chunks::new(flags, path);
    let claimed = audio.info().duration;
    let mut samples = audio.at_rate(SAMPLE_RATE)?;
    let limit = Some(count(flags.length)).filter(|&limit| limit > 0).unwrap_or(usize::MAX);
    let mut heard = 0;
    let mut failure = None;
    while heard < limit {
        match samples.next_block() {
            Ok(Some(block)) => {
                chunks.push(&block[..block.len().min(limit - heard)])?;
                heard += block.len();
            }
            Ok(None) => break,
            Err(error) if heard == 0 => return Err(error.into()),
            Err(error) => {
                failure = Some(error);
                break;
            }
        }
    }
    let whole = match claimed {
        _ if flags.chunk > 0.0 => None,
        Some(claimed) => Some(claimed),
        None if heard < limit => Some(seconds(heard)),
        None => Some(seconds(count_rest(&mut samples, is_file).map_or(limit, |rest| heard + rest))),
    };
    chunks.finish(whole)?;
    failure.filter(|_| !flags.ignore_errors).map_or(Ok(()), |error| Err(EndedEarly(error).into()))
}

/// How many samples are left, unless the input has no end. AcoustID needs the whole duration.
fn count_rest(samples: &mut Samples, is_file: bool) -> Option<usize> {
    let start = Instant::now();
    let mut rest = 0;
    while let Ok(Some(block)) = samples.next_block() {
        rest += block.len();
        let is_live = !is_file && start.elapsed().as_secs_f64() > 1.0 + seconds(rest) / LIVE_SPEED;
        if is_live || seconds(rest) > MAX_RECORDING_SECONDS {
            return None;
        }
    }
    Some(rest)
}

fn count(seconds: f64) -> usize {
    (seconds * f64::from(SAMPLE_RATE)) as usize
}

fn seconds(count: usize) -> f64 {
    count as f64 / f64::from(SAMPLE_RATE)
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_secs_f64())
}

/// Prints a fingerprint for each chunk. Without `-chunk`, the input is one chunk.
struct Chunks<'a> {
    flags: &'a FpcalcFlags,
    path: &'a Path,
    fingerprinter: Fingerprinter,
    /// Samples in a chunk, and those that it shares with the one before.
    length: usize,
    overlap: usize,
    /// Samples in the present chunk, with the shared ones.
    filled: usize,
    timestamp: f64,
    is_first: bool,
}

impl<'a> Chunks<'a> {
    fn new(flags: &'a FpcalcFlags, path: &'a Path) -> Self {
        let chunk = count(flags.chunk);
        let overlap = if flags.overlap && chunk > 0 { flags.variant.delay() } else { 0 };
        Self {
            flags,
            path,
            fingerprinter: Fingerprinter::new(flags.variant),
            length: if chunk > 0 { chunk + overlap } else { usize::MAX },
            overlap,
            filled: 0,
            timestamp: if flags.clock_time { now() } else { 0.0 },
            is_first: true,
        }
    }

    fn push(&mut self, mut samples: &[f32]) -> Result<()> {
        while let Some((last, rest)) = samples.split_at_checked(self.length - self.filled) {
            self.fingerprinter.push(last);
            self.print(seconds(self.length))?;
            self.timestamp = match self.flags.clock_time {
                true => now(),
                false => self.timestamp + seconds(self.length),
            } - seconds(self.overlap);
            if self.overlap == 0 {
                self.fingerprinter = Fingerprinter::new(self.flags.variant);
            }
            self.filled = self.overlap;
            self.is_first = false;
            samples = rest;
        }
        self.fingerprinter.push(samples);
        self.filled += samples.len();
        Ok(())
    }

    /// `duration`, if given, overrides the last chunk's duration.
    fn finish(mut self, duration: Option<f64>) -> Result<()> {
        if self.is_first && self.filled == 0 {
            bail!("Not enough audio data in {}", self.path.display());
        }
        self.print(duration.unwrap_or(seconds(self.filled)))
    }

    fn print(&mut self, duration: f64) -> Result<()> {
        let fingerprint = self.fingerprinter.take();
        let is_first = self.is_first;
        if fingerprint.items.is_empty() {
            ensure!(!is_first, "Empty fingerprint of {}; it needs 3 s", self.path.display());
            return Ok(());
        }
        let report = FpcalcOutput { fingerprint, timestamp: self.timestamp, duration, is_first };
        output::print(report.text(self.flags).as_bytes())
    }
}
