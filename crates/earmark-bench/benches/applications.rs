//! The speed and memory of `monitor`. Linux only, as it reads CPU time and memory from `/proc`.
//!
//! ```sh
//! cargo bench -p earmark-bench --bench applications                            # both, on synthetic sound
//! cargo bench -p earmark-bench --bench applications -- speed CATALOGUE SHOW.mp3
//! cargo bench -p earmark-bench --bench applications -- memory
//! ```

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use earmark_bench::process::{Process, cpu_seconds, earmark};
use earmark_core::{Audio, Engine};
use earmark_synth::{Sound, music, talk};

const MIN_TIMES_REAL_TIME: f64 = 200.0;
const MAX_MEMORY_GROWTH: f64 = 1.1;

const TRACKS: u64 = 20;
const TRACK_SECONDS: f64 = 60.0;
const WAV_HEADER_BYTES: usize = 44;

fn main() -> Result<()> {
    let arguments = earmark_bench::arguments();
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let is_met = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => synthetic_speed(folder)? & memory(folder)?,
        ["speed"] => synthetic_speed(folder)?,
        ["speed", catalogue, show] => speed(catalogue.as_ref(), show.as_ref()).map(|_| true)?,
        ["memory"] => memory(folder)?,
        _ => bail!("give speed [CATALOGUE RECORDING] or memory"),
    };
    ensure!(is_met, "a target was missed");
    Ok(())
}

fn command(name: &str, catalogue: &Path) -> Result<Command> {
    let mut command = earmark()?;
    command.args([name, "--format=jsonl", "--db"]).arg(catalogue);
    Ok(command)
}

/// The lines that `command` prints, and its CPU seconds.
fn measure(command: &mut Command) -> Result<(usize, f64)> {
    let (before, output) = (cpu_seconds()?, command.output()?);
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok((String::from_utf8(output.stdout)?.lines().count(), cpu_seconds()? - before))
}

/// Makes the catalogue `db`, and returns a programme that plays each of its tracks once, with talk
/// and unknown music between.
fn station(folder: &Path) -> Result<Sound> {
    fs::create_dir_all(folder.join("music"))?;
    let mut programme = talk(0, 5.0);
    for seed in 1..=TRACKS {
        let track = music(seed, TRACK_SECONDS);
        track.write_wav(folder.join(format!("music/{seed}.wav")))?;
        let aired = if seed % 4 == 0 { track.speed(1.03) } else { track };
        let between = if seed % 4 == 1 { music(TRACKS + seed, 20.0) } else { talk(seed, 3.0) };
        programme.samples.extend(aired.fade(2.0, 2.0).then(&between).samples);
    }
    measure(command("add", &folder.join("db"))?.arg(folder.join("music")))?;
    Ok(programme)
}

fn synthetic_speed(folder: &Path) -> Result<bool> {
    station(folder)?.write_wav(folder.join("show.wav"))?;
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args("-v error -y -i show.wav -ar 44100 -ac 2 -b:a 128k show.mp3".split(' '));
    measure(ffmpeg.current_dir(folder)).context("cannot make an MP3 with ffmpeg")?;
    Ok(speed(&folder.join("db"), &folder.join("show.mp3"))? >= MIN_TIMES_REAL_TIME)
}

/// How many times faster than real time one core monitors `show`.
fn speed(catalogue: &Path, show: &Path) -> Result<f64> {
    let (before, rate, mut count) = (cpu_seconds()?, Engine::default().sample_rate(), 0);
    let mut samples = Audio::open(show)?.at_rate(rate)?;
    while let Some(block) = samples.next_block()? {
        count += block.len();
    }
    let (seconds, decoding) = (count as f64 / f64::from(rate), cpu_seconds()? - before);
    let (plays, cost) = measure(command("monitor", catalogue)?.arg(show))?;
    let (speed, ratio) = (seconds / cost, cost / decoding);
    println!(
        "monitor: {plays} plays in {seconds:.0} s; {speed:.0} times real time per core, at {ratio:.1} times the cost of decoding"
    );
    Ok(speed)
}

fn memory(folder: &Path) -> Result<bool> {
    let rate = Engine::default().sample_rate();
    let programme = station(folder)?;
    let programme = Sound { rate, ..programme.speed(f64::from(programme.rate) / f64::from(rate)) };
    let peak_mebibytes = |hours: f64| -> Result<f64> {
        let (log, mut monitor) = (folder.join("log"), command("monitor", &folder.join("db"))?);
        monitor.arg("-").stdin(Stdio::piped()).stdout(fs::File::create(&log)?);
        let mut child = Process(monitor.spawn()?);
        let (mut pipe, mut bytes) =
            (child.0.stdin.take().context("no pipe")?, programme.wav_bytes());
        // As from a recorder, the header gives no length.
        bytes[4..8].fill(0xFF);
        bytes[WAV_HEADER_BYTES - 4..WAV_HEADER_BYTES].fill(0xFF);
        pipe.write_all(&bytes[..WAV_HEADER_BYTES])?;
        let rounds = (hours * 3600.0 / programme.seconds()).ceil() as usize;
        (0..rounds).try_for_each(|_| pipe.write_all(&bytes[WAV_HEADER_BYTES..]))?;
        let peak = child.peak_mebibytes()?;
        drop(pipe);
        ensure!(child.0.wait()?.success(), "monitor failed");
        let plays = fs::read_to_string(log)?.lines().count();
        ensure!(plays == rounds * TRACKS as usize, "{plays} plays in {rounds} rounds");
        Ok(peak)
    };
    let (hour, day) = (peak_mebibytes(1.0)?, peak_mebibytes(24.0)?);
    println!(
        "monitor: {hour:.1} MiB for an hour, {day:.1} MiB for 24 hours; ratio {:.3}",
        day / hour
    );
    Ok(day / hour <= MAX_MEMORY_GROWTH)
}
