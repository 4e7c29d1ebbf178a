//! The CPU time of `earmark fpcalc` against that of Chromaprint's `fpcalc`, on three minutes of
//! CD audio. It needs bash, ffmpeg and fpcalc, and fails if a ratio is under its target.

use std::path::Path;
use std::process::{Command, ExitCode};

const ROUNDS: usize = 5;
const RUNS_PER_ROUND: usize = 4;
/// A file, ffmpeg's options for making it, and how many times as fast as fpcalc earmark must be.
const CASES: [(&str, &[&str], f64); 3] =
    [("song.wav", &[], 1.5), ("song.flac", &[], 1.0), ("song.mp3", &["-b:a", "192k"], 1.0)];

fn main() -> ExitCode {
    let earmark = earmark_bench::process::earmark().expect("earmark builds");
    let earmark = earmark.get_program().to_string_lossy();
    let folder = tempfile::tempdir().expect("a temporary folder");
    for (name, seed) in [("left.wav", 1), ("right.wav", 2)] {
        earmark_synth::music(seed, 180.0).write_wav(folder.path().join(name)).expect("room");
    }
    println!("file       fpcalc ms  earmark ms  ratio  target");
    let mut status = ExitCode::SUCCESS;
    for (name, options, target) in CASES {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg
            .args("-v error -i left.wav -i right.wav -filter_complex amerge -ar 44100".split(' '));
        let made = ffmpeg.args(options).arg(name).current_dir(&folder).status();
        assert!(made.expect("ffmpeg is installed").success());

        let file = folder.path().join(name);
        let (mut theirs, mut ours) = (f64::MAX, f64::MAX);
        for _ in 0..ROUNDS {
            theirs = theirs.min(milliseconds(&["fpcalc"], &file));
            ours = ours.min(milliseconds(&[&earmark, "fpcalc"], &file));
        }
        let ratio = theirs / ours;
        println!("{name:10} {theirs:9.1} {ours:11.1} {ratio:6.2} {target:7.1}");
        if ratio < target {
            status = ExitCode::FAILURE;
        }
    }
    status
}

/// The user and system time of one run.
fn milliseconds(program: &[&str], file: &Path) -> f64 {
    let runs = "\"$@\" > /dev/null || exit; ".repeat(RUNS_PER_ROUND);
    let script = format!("TIMEFORMAT='%3U %3S'; time {{ {runs} }}");
    let mut bash = Command::new("bash");
    bash.args(["-c", &script, "bash"]).args(program).arg(file).env("LC_ALL", "C");
    let output = bash.output().expect("bash is installed");
    let times = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{program:?} failed: {times}");
    let seconds = times.split_whitespace().map(|time| time.parse::<f64>().expect("two times"));
    1000.0 * seconds.sum::<f64>() / RUNS_PER_ROUND as f64
}
