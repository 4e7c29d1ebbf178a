//! What the benchmarks share: their music and clips, and timing. `docs/performance.md` says how to
//! run them.

#![allow(clippy::missing_errors_doc, reason = "only benchmarks call these, and any error ends one")]

pub mod process;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cpu_time::ProcessTime;
use earmark_core::{Audio, Catalogue, Effort, IdentifyOptions, Search, find_audio};
use earmark_synth::music;
use tempfile::TempDir;

/// The benchmark's own arguments, without the flag that cargo adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|word| word != "--bench").collect()
}

/// Music, and named sets of clips.
#[derive(Debug)]
pub struct Material {
    /// The files in `$EARMARK_MUSIC`.
    pub music: Vec<PathBuf>,
    /// Each folder in `$EARMARK_CLIPS` by name, with its files.
    pub clips: Vec<(String, Vec<PathBuf>)>,
    /// Deleted at the end.
    pub scratch: TempDir,
}

impl Material {
    /// Without `$EARMARK_MUSIC`, it synthesises a little music and some clips of it.
    pub fn from_environment() -> Result<Self> {
        let scratch = tempfile::tempdir()?;
        let (music, clips) = match std::env::var_os("EARMARK_MUSIC") {
            Some(music) => (music.into(), std::env::var_os("EARMARK_CLIPS").map(PathBuf::from)),
            None => {
                println!("EARMARK_MUSIC is not set, so the music is synthetic.");
                synthesise(scratch.path())?;
                (scratch.path().join("music"), Some(scratch.path().join("clips")))
            }
        };
        ensure!(Path::is_dir(&music), "{} is not a folder", music.display());
        let music = find_audio([music]).files;
        ensure!(!music.is_empty(), "EARMARK_MUSIC holds no audio");
        let clips = clips.map(|folder| clip_sets(&folder)).transpose()?.unwrap_or_default();
        Ok(Self { music, clips, scratch })
    }
}

fn clip_sets(folder: &Path) -> Result<Vec<(String, Vec<PathBuf>)>> {
    let mut sets = Vec::new();
    for entry in folder.read_dir().with_context(|| format!("cannot read {}", folder.display()))? {
        let entry = entry?;
        sets.push((entry.file_name().display().to_string(), find_audio([entry.path()]).files));
    }
    sets.retain(|(_, files)| !files.is_empty());
    sets.sort();
    Ok(sets)
}

fn synthesise(folder: &Path) -> Result<()> {
    for seed in 0..20 {
        let piece = music(seed, 120.0);
        let clip = piece.cut(30.0, 5.0);
        let (changed, unknown) = (clip.speed(1.07).with_noise(seed, 10.0), music(seed + 100, 5.0));
        let sounds = [
            ("music", piece),
            ("clips/clean", clip),
            ("clips/changed", changed),
            ("clips/unknown", unknown),
        ];
        for (set, sound) in sounds {
            std::fs::create_dir_all(folder.join(set))?;
            sound.write_wav(folder.join(format!("{set}/{seed}.wav")))?;
        }
    }
    Ok(())
}

/// All of `audio` as mono samples at `rate`.
pub fn samples(audio: Audio, rate: u32) -> Result<Vec<f32>> {
    let (mut blocks, mut samples) = (audio.at_rate(rate)?, Vec::new());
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

/// Whether the clip at `path` gets an answer.
pub fn identify(catalogue: &Catalogue, path: &Path, effort: Effort) -> Result<bool> {
    let mut options = IdentifyOptions::default();
    options.effort = effort;
    Ok(!catalogue.identify_with(Audio::open(path)?, &options)?.matches.is_empty())
}

/// The CPU times of a set of clips, and how many got an answer.
#[derive(Debug, Default)]
pub struct Answers {
    seconds: Vec<f64>,
    answered: usize,
}

impl Answers {
    /// The heading of [`Self::row`].
    pub const HEADING: &str = "answered   mean ms  median ms    p99 ms";

    /// Times one clip.
    pub fn take(&mut self, answer: impl FnOnce() -> Result<bool>) -> Result<()> {
        let mut seconds = 0.0;
        self.answered += usize::from(timed(&mut seconds, answer)?);
        self.seconds.push(seconds);
        Ok(())
    }

    /// Seconds.
    pub fn mean(&self) -> f64 {
        self.seconds.iter().sum::<f64>() / self.seconds.len() as f64
    }

    /// The seconds that this percentage of the clips take at most.
    pub fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.seconds.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() * percent / 100]
    }

    /// Its figures, as a row of a table.
    pub fn row(&self) -> String {
        let [median, p99] = [50, 99].map(|percent| 1e3 * self.percentile(percent));
        let share = 100.0 * self.answered as f64 / self.seconds.len() as f64;
        format!("{share:7.1}% {:9.2} {median:10.2} {p99:9.2}", 1e3 * self.mean())
    }
}
