//! The CPU time of `earmark fpcalc` against that of Chromaprint's `fpcalc`, on three minutes of
//! CD audio. It needs ffmpeg and fpcalc, and fails if a ratio is under its target.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use earmark_bench::process::{cpu_seconds, earmark};

const ROUNDS: usize = 5;
/// The system counts CPU time in hundredths of a second, which is too coarse for one run.
const RUNS_PER_ROUND: usize = 10;
/// Each file, and how many times as fast as fpcalc earmark must be on it.
const TARGETS: [(&str, f64); 3] = [("song.wav", 1.5), ("song.flac", 1.0), ("song.mp3", 1.0)];

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    earmark_synth::music(1, 180.0).write_wav(folder.path().join("left.wav"))?;
    earmark_synth::music(2, 180.0).write_wav(folder.path().join("right.wav"))?;
    println!("file       fpcalc ms  earmark ms  ratio  target");
    let mut is_fast_enough = true;
    for (name, target) in TARGETS {
        encode(folder.path(), name)?;
        let file = folder.path().join(name);
        let mut theirs = f64::MAX;
        let mut ours = f64::MAX;
        for _ in 0..ROUNDS {
            theirs = theirs.min(milliseconds(Command::new("fpcalc").arg(&file))?);
            ours = ours.min(milliseconds(earmark()?.arg("fpcalc").arg(&file))?);
        }
        let ratio = theirs / ours;
        println!("{name:10} {theirs:9.1} {ours:11.1} {ratio:6.2} {target:7.1}");
        is_fast_enough &= ratio >= target;
    }
    ensure!(is_fast_enough, "a ratio is under its target");
    Ok(())
}

fn encode(folder: &Path, name: &str) -> Result<()> {
    let options = "-v error -i left.wav -i right.wav -filter_complex amerge -ar 44100 -b:a 192k";
    let status =
        Command::new("ffmpeg").args(options.split(' ')).arg(name).current_dir(folder).status();
    ensure!(status.context("cannot start ffmpeg")?.success(), "ffmpeg failed");
    Ok(())
}

fn milliseconds(command: &mut Command) -> Result<f64> {
    let before = cpu_seconds()?;
    for _ in 0..RUNS_PER_ROUND {
        let output = command.output().with_context(|| format!("cannot start {command:?}"))?;
        ensure!(output.status.success(), "{command:?} failed");
    }
    Ok(1e3 * (cpu_seconds()? - before) / RUNS_PER_ROUND as f64)
}
