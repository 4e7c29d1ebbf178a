//! The folders of real audio that programmes are made from, and their two parts.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use earmark_core::{Audio, find_audio};
use earmark_synth::Sound;
use fastrand::Rng;

use super::RATE;

/// The RMS level of everything that is drawn from a folder.
const LEVEL: f64 = 0.06;

/// Which files of each folder are used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Two thirds of them.
    Fitted,
    /// The remaining third.
    HeldOut,
}

impl Part {
    /// Whether the file is in this part.
    pub fn has(self, file: &Path) -> bool {
        is_fitted(file) == (self == Self::Fitted)
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Fitted { "fitted" } else { "held-out" })
    }
}

/// Whether a file may be fitted on. That depends on its name alone, so it is on the same side for
/// every model.
pub fn is_fitted(file: &Path) -> bool {
    let name = file.file_stem().unwrap_or_default().as_encoded_bytes();
    !xxhash_rust::xxh3::xxh3_64(name).is_multiple_of(3)
}

/// A folder that holds the folders `music`, `more-music`, `talk`, `ambience`, `place` and `microphone`.
#[derive(Debug, Clone)]
pub struct Folders(pub PathBuf);

impl Folders {
    /// The files of one part of the folder called `name`.
    pub fn part(&self, name: &str, part: Part) -> Result<SoundFolder> {
        let mut folder = self.whole(name)?;
        folder.files.retain(|file| part.has(file));
        ensure!(!folder.files.is_empty(), "{name} has no file in its {part} part");
        Ok(folder)
    }

    /// All files of the folder called `name`.
    pub fn whole(&self, name: &str) -> Result<SoundFolder> {
        let path = self.0.join(name);
        let mut files = find_audio([&path]).files;
        ensure!(!files.is_empty(), "{} holds no audio", path.display());
        files.sort();
        Ok(SoundFolder { files })
    }
}

/// Audio files to draw from.
#[derive(Debug, Clone)]
pub struct SoundFolder {
    /// In the order of their paths.
    pub files: Vec<PathBuf>,
}

impl SoundFolder {
    /// The same files in a random order.
    #[must_use]
    pub fn shuffled(&self, rng: &mut Rng) -> Self {
        let mut files = self.files.clone();
        rng.shuffle(&mut files);
        Self { files }
    }

    /// `seconds` from a random place in a random file, continued by others if that is too short.
    pub fn draw(&self, seconds: f64, rng: &mut Rng) -> Result<Sound> {
        self.shuffled(rng).take(seconds, rng)
    }

    /// Like [`Self::draw`], but from the last files, which are then used up.
    pub fn take(&mut self, seconds: f64, rng: &mut Rng) -> Result<Sound> {
        let mut drawn = Sound { samples: Vec::new(), rate: RATE };
        let count = (seconds * f64::from(RATE)).round() as usize;
        while drawn.samples.len() < count {
            let file = self.files.pop().context("a folder has too little audio")?;
            let samples = crate::samples(Audio::open(file)?, RATE)?;
            let wanted = samples.len().min(count - drawn.samples.len());
            let start = rng.usize(..=samples.len() - wanted);
            drawn.samples.extend(at_usual_level(&samples[start..start + wanted]));
        }
        Ok(drawn)
    }
}

fn at_usual_level(samples: &[f32]) -> impl Iterator<Item = f32> {
    let energy: f64 = samples.iter().map(|&sample| f64::from(sample).powi(2)).sum();
    let rms = (energy / samples.len() as f64).sqrt().max(1e-4);
    samples.iter().map(move |sample| sample * (LEVEL / rms) as f32)
}

/// The gain of so many decibels.
pub fn decibels(level: f64) -> f64 {
    10f64.powf(level / 20.0)
}
