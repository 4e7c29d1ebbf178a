//! Whether `duplicates` keeps the right copy, and how its cost grows. Linux only, as it reads CPU
//! time from `/proc`.
//!
//! ```sh
//! cargo bench -p earmark-bench --bench duplicates -- cost
//! cargo bench -p earmark-bench --bench duplicates -- best-copy SONGS [WORK]   # needs ffmpeg
//! ```
//!
//! `SONGS` is a folder of 100 songs or more. The pairs are kept in `WORK` for the next run.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use earmark_bench::process::{cpu_seconds, earmark};
use earmark_bench::spread;
use earmark_core::{Engine, find_audio};
use earmark_synth::{Sound, music, performed};
use rayon::prelude::*;
use serde_json::Value;

const MAX_COST_GROWTH: f64 = 12.0;
const MAX_SECOND_SCAN_SHARE: f64 = 0.05;
/// Short files leave the searches, which are what could grow, their largest share of the cost.
const FILE_SECONDS: f64 = 6.0;
/// One file in so many is a copy of the one before it, 2% fast.
const COPY_EVERY: u64 = 20;

const SONGS: usize = 100;
const MIN_ORIGINALS_BEST: usize = 97;
/// The excerpt starts between the frames of any codec that the song itself has been through.
const EXCERPT: [&str; 4] = ["-ss", "10.013", "-t", "15"];
/// Each song takes the next of these: a file's extension, and its encoder's options.
const ENCODINGS: [(&str, &str); 11] = [
    ("mp3", "-b:a 128k"),
    ("m4a", "-b:a 128k"),
    ("opus", "-b:a 96k"),
    ("mp3", "-q:a 2"),
    ("m4a", "-b:a 192k"),
    ("opus", "-b:a 128k"),
    ("mp3", "-b:a 320k"),
    ("m4a", "-b:a 256k"),
    ("opus", "-b:a 160k"),
    ("m4a", "-b:a 64k"),
    ("m4a", "-b:a 96k -ar 48000"),
];
/// Every copy has better tags than its original, and most have a larger format too.
const COPY_FORMATS: [&str; 4] = [
    "-sample_fmt s16",
    "-sample_fmt s32",
    "-sample_fmt s16 -ar 48000",
    "-sample_fmt s32 -ar 96000",
];
/// The reasons that the samples give. Any other comes from a header or from tags.
const AUDIO_REASONS: [&str; 3] = ["channels", "bandwidth", "codec_noise"];

fn main() -> Result<()> {
    let arguments = earmark_bench::arguments();
    let folder = tempfile::tempdir()?;
    let is_met = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] | ["cost"] => cost(folder.path())?,
        ["best-copy", songs] => best_copy(songs.as_ref(), folder.path())?,
        ["best-copy", songs, work] => best_copy(songs.as_ref(), work.as_ref())?,
        _ => bail!("give cost, or best-copy SONGS [WORK]"),
    };
    ensure!(is_met, "a target was missed");
    Ok(())
}

/// The groups in `files`, and the CPU seconds that finding them took.
fn scan(files: &Path, cache: &Path) -> Result<(Vec<Value>, f64)> {
    let mut command = earmark()?;
    command.args(["duplicates", "--format=jsonl", "--cache"]).args([cache, files]);
    let before = cpu_seconds()?;
    let output = command.output()?;
    let seconds = cpu_seconds()? - before;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let groups = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    Ok((groups.collect::<Result<_, _>>()?, seconds))
}

fn cost(folder: &Path) -> Result<bool> {
    let few = cost_with(folder, 0..1000)?;
    let many = cost_with(folder, 1000..10_000)?;
    println!("ten times the files cost {:.1} times as much", many / few);
    Ok(many / few <= MAX_COST_GROWTH)
}

/// Adds the files with these `numbers` to the library, and scans all of it with a new cache.
fn cost_with(folder: &Path, numbers: Range<u64>) -> Result<f64> {
    let files = folder.join("files");
    let count = numbers.end;
    fs::create_dir_all(&files)?;
    let write = |number| library_file(number).write_wav(files.join(format!("{number}.wav")));
    numbers.into_par_iter().try_for_each(write)?;
    let cache = folder.join(format!("cache-{count}"));
    let (groups, cost) = scan(&files, &cache)?;
    let (_, again) = scan(&files, &cache)?;
    let found = groups.iter().filter(|group| group["files"][1].is_object()).count();
    println!("{count} files in {cost:.1} s, and again in {again:.2} s");
    println!("{} groups, {found} with a copy; {} planted", groups.len(), count / COPY_EVERY);
    ensure!(found as u64 == count / COPY_EVERY, "not every planted copy was called one");
    ensure!(again / cost <= MAX_SECOND_SCAN_SHARE, "the second scan is too slow");
    Ok(cost)
}

/// It is at the engine's own rate and not compressed, so decoding costs next to nothing.
fn library_file(number: u64) -> Sound {
    let rate = Engine::default().sample_rate();
    let slowing = f64::from(music(0, 0.0).rate) / f64::from(rate);
    let is_copy = number % COPY_EVERY == 1;
    let audio = performed(number - u64::from(is_copy), FILE_SECONDS / slowing, slowing, slowing);
    // Resampling removes the top of the band. Both of a pair lose it, or one would be a filtered copy.
    let audio = match number % COPY_EVERY {
        0 => audio.speed(0.99),
        1 => audio.speed(1.01),
        _ => audio,
    };
    Sound { rate, ..audio }
}

fn best_copy(songs: &Path, work: &Path) -> Result<bool> {
    let songs = find_audio([songs]).files;
    ensure!(songs.len() >= SONGS, "it needs {SONGS} songs");
    let pairs = work.join("pairs");
    let chosen: Vec<_> = spread(&songs, SONGS).take(SONGS).collect();
    let make = |(number, song): (usize, &&PathBuf)| make_pair(song, number, &pairs);
    let originals = chosen.par_iter().enumerate().map(make).collect::<Result<Vec<_>>>()?;
    let (groups, _) = scan(&pairs, tempfile::tempdir()?.path())?;

    let mut originals_best = 0;
    let mut by_header = 0;
    for (number, original) in originals.iter().enumerate() {
        let is_original = |file: &Value| file["path"].as_str() == original.to_str();
        let mut files = groups.iter().map(|group| &group["files"]);
        match files.find(|files| is_original(&files[0]) || is_original(&files[1])) {
            Some(files) if is_original(&files[0]) => originals_best += 1,
            Some(files) => {
                let reason = files[0]["reason"].as_str().unwrap_or_default();
                by_header += usize::from(!AUDIO_REASONS.contains(&reason));
                println!("{number}, {:?}: the copy is best, by {reason}", encoding(number));
            }
            None => println!("{number}, {:?}: the original heads no group", encoding(number)),
        }
    }
    let same = groups.iter().filter(|group| group["files"][1].is_object()).count();
    println!("{same} of {SONGS} pairs are the same; the original is best in {originals_best}");
    println!("the copy is best by its header or tags in {by_header}");
    Ok(originals_best >= MIN_ORIGINALS_BEST && by_header == 0)
}

fn encoding(number: usize) -> (&'static str, &'static str) {
    ENCODINGS[number % ENCODINGS.len()]
}

/// Writes an excerpt of `song` as a CD would hold it, and a FLAC that is made from a lossy copy of
/// that. It returns the path of the former.
fn make_pair(song: &Path, number: usize, pairs: &Path) -> Result<PathBuf> {
    let original = pairs.join(format!("{number}-original.flac"));
    let copy = pairs.join(format!("{number}-copy.flac"));
    if !copy.exists() {
        let (extension, options) = encoding(number);
        let lossy = pairs.join(format!("{number}.{extension}"));
        let format = COPY_FORMATS[number % COPY_FORMATS.len()];
        fs::create_dir_all(pairs)?;
        ffmpeg(&EXCERPT, song, "-vn -map_metadata -1 -ar 44100 -sample_fmt s16", &original)?;
        ffmpeg(&[], &original, options, &lossy)?;
        ffmpeg(&[], &lossy, &format!("{format} -metadata title=Song"), &copy)?;
        fs::remove_file(lossy)?;
    }
    Ok(original)
}

fn ffmpeg(before: &[&str], input: &Path, options: &str, output: &Path) -> Result<()> {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-y"]).args(before).arg("-i").arg(input);
    let status = command.args(options.split(' ')).arg(output).status().context("needs ffmpeg")?;
    ensure!(status.success(), "ffmpeg cannot convert {}", input.display());
    Ok(())
}
