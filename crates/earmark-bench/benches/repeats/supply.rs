//! Gives out the audio of a folder, each part once.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use earmark_core::{Audio, find_audio};
use earmark_synth::{Sound, silence};
use fastrand::Rng;

pub const RATE: u32 = 22_050;
/// When a folder is used up, it is played again at a speed at which it is no repeat.
const SPEEDS: [f64; 5] = [1.0, 0.8, 1.25, 0.64, 1.56];
/// The root mean square of every file, which leaves room to mix and amplify it.
const LOUDNESS: f64 = 0.08;

pub struct AudioSupply {
    files: Vec<PathBuf>,
    used: usize,
    rest: Sound,
}

impl AudioSupply {
    pub fn new(folder: &Path, rng: &mut Rng) -> Self {
        let mut files = find_audio([folder]).files;
        rng.shuffle(&mut files);
        Self { files, used: 0, rest: silence(0.0) }
    }

    pub fn file(&mut self) -> Result<Sound> {
        let speed = self.used.checked_div(self.files.len()).and_then(|round| SPEEDS.get(round));
        let rate = f64::from(RATE) / speed.context("a folder has too little audio")?;
        let audio = Audio::open(&self.files[self.used % self.files.len()])?;
        self.used += 1;
        Ok(levelled(&Sound { samples: earmark_bench::samples(audio, rate as u32)?, rate: RATE }))
    }

    /// The next seconds, from as many files as that takes.
    pub fn take(&mut self, seconds: f64) -> Result<Sound> {
        while self.rest.seconds() < seconds {
            self.rest = self.file().map(|file| self.rest.then(&file))?;
        }
        let taken = self.rest.cut(0.0, seconds);
        self.rest.samples.drain(..taken.samples.len());
        Ok(taken)
    }

    pub fn middle_of_file(&mut self, seconds: f64) -> Result<Sound> {
        let file = self.file()?;
        Ok(file.cut((file.seconds() - seconds).max(0.0) / 2.0, seconds))
    }
}

pub fn levelled(audio: &Sound) -> Sound {
    let energy = audio.samples.iter().map(|it| f64::from(it * it)).sum::<f64>();
    audio.gain(LOUDNESS / (energy / audio.samples.len() as f64).sqrt().max(1e-6))
}
