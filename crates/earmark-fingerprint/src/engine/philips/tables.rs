//! Haitsma's tables, measured again on synthetic music or on the files in `$EARMARK_MUSIC`.
//! Run these tests with `--include-ignored --nocapture` to see them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use earmark_audio::Audio;

use super::Philips;
use super::chance::BLOCK;
use super::extract::SAMPLE_RATE;
use super::query::{self, SubFingerprints};
use crate::engine::algorithm::{Algorithm, Purpose};

const ENGINE: Philips = Philips { subsample: 1, toggles: 10, speed: 0, threshold: 0.35 };
/// Of each track, from its start.
const SECONDS: usize = 30;

/// sox's options for the file that it writes, its effects, and whether the paper finds the block.
const DEGRADATIONS: &[(&str, &str, &str, bool)] = &[
    ("MP3 at 128 kbit/s", "-C 128 out.mp3", "", true),
    ("MP3 at 32 kbit/s", "-C 32 out.mp3", "", true),
    ("GSM", "-r 8000 -e gsm-full-rate out.wav", "", true),
    ("all-pass", "out.wav", "biquad 0.81 -1.64 1 1 -1.64 0.81", true),
    ("compression", "out.wav", "compand 0.005,0.1 -80,-90,-46.4,-36,-28.6,-25.7,0,-22.5", true),
    ("equalisation", "out.wav", EQUALISER, true),
    ("echo", "out.wav", "echo 1 0.6 100 0.5", true),
    ("band-pass", "out.wav", "highpass 100 lowpass 6000", true),
    ("time scale +4%", "out.wav", "tempo 1.04", true),
    ("time scale -4%", "out.wav", "tempo 0.96", true),
    ("speed +1%", "out.wav", "speed 1.01", true),
    ("speed -1%", "out.wav", "speed 0.99", true),
    ("speed +2%", "out.wav", "speed 1.02", false),
    ("speed -2%", "out.wav", "speed 0.98", false),
    ("speed +3%", "out.wav", "speed 1.03", false),
    ("speed -3%", "out.wav", "speed 0.97", false),
    ("speed +4%", "out.wav", "speed 1.04", false),
    ("speed -4%", "out.wav", "speed 0.96", false),
    // The mean of the audio and of noise of 512 steps in 32,768, at each one's own level.
    ("noise", "-m -v 1 in.wav -v 0.015625 noise.wav out.wav", "", true),
    ("resampling", "out.wav", "rate 22050 rate 44100", true),
];
const EQUALISER: &str = "equalizer 31 1o -3 equalizer 62 1o 3 equalizer 125 1o -3 \
    equalizer 250 1o 3 equalizer 500 1o -3 equalizer 1k 1o 3 equalizer 2k 1o -3 \
    equalizer 4k 1o 3 equalizer 8k 1o -3 equalizer 16k 1o 3";

fn tracks(folder: &Path) -> Vec<PathBuf> {
    if let Some(music) = std::env::var_os("EARMARK_MUSIC") {
        let files = std::fs::read_dir(music).unwrap().map(|entry| entry.unwrap().path());
        return Vec::from_iter(BTreeSet::from_iter(files));
    }
    let write = |seed| {
        let path = folder.join(format!("{seed}.wav"));
        earmark_synth::music(seed, SECONDS as f64).write_wav(&path).unwrap();
        path
    };
    (1..=6).map(write).collect()
}

fn stream(path: &Path) -> SubFingerprints {
    let mut samples = Audio::open(path).unwrap().at_rate(SAMPLE_RATE).unwrap();
    let mut extractor = ENGINE.extractor(Purpose::Query);
    let mut count = 0;
    while let Some(block) =
        samples.next_block().unwrap().filter(|_| count < SECONDS * SAMPLE_RATE as usize)
    {
        extractor.push(block);
        count += block.len();
    }
    query::decode(&extractor.finish(), &ENGINE).unwrap().remove(0)
}

fn error_rate(a: &[u32], b: &[u32], step: usize) -> f64 {
    let errors = a[..BLOCK].iter().zip(b).step_by(step).map(|(a, b)| (a ^ b).count_ones());
    f64::from(errors.sum::<u32>()) / (32 * BLOCK / step) as f64
}

#[test]
fn unrelated_blocks_differ_in_half_of_their_bits_and_a_block_compresses_by_half() {
    let folder = tempfile::tempdir().unwrap();
    let streams: Vec<_> = tracks(folder.path()).iter().map(|path| stream(path)).collect();
    let mut rng = fastrand::Rng::with_seed(1);
    for (step, papers) in [(1, 0.0149), (2, 0.0151), (4, 0.0157), (8, 0.0178), (16, 0.0251)] {
        let pair = |_| {
            let first = rng.usize(..streams.len());
            let [a, b] = [first, first + rng.usize(1..streams.len())].map(|number| {
                let words = &streams[number % streams.len()].words;
                &words[rng.usize(..words.len() - BLOCK)..]
            });
            error_rate(a, b, step) - 0.5
        };
        let squares = (0..20_000).map(pair).map(|error| error * error);
        let deviation = (squares.sum::<f64>() / 20_000.0).sqrt();
        println!("sub-sampled by {step}: deviation {deviation:.4}, the paper's {papers}");
        assert!((0.7..1.4).contains(&(deviation / papers)));
    }
    let frames: usize = streams.iter().map(|stream| stream.words.len()).sum();
    let bytes = query::encode(&streams).len() * BLOCK / frames;
    println!("a block of 2048 bytes compresses to {bytes}");
    assert!(bytes < 1024);
}

#[test]
#[ignore = "needs sox"]
fn a_block_survives_the_degradations_that_it_does_in_the_paper() {
    let folder = tempfile::tempdir().unwrap();
    let sox = |first: &Path, rest: &str| {
        let mut sox = Command::new("sox");
        sox.current_dir(&folder)
            .args(["-V1", "-R"])
            .args(Some(first).filter(|_| !rest.starts_with("-m")));
        assert!(sox.args(rest.split_whitespace()).status().unwrap().success(), "{rest}");
    };
    sox("-n".as_ref(), "-r 44100 noise.wav synth 5 whitenoise");
    let tracks = tracks(folder.path());
    let mut sums = vec![[0.0; 3]; DEGRADATIONS.len()];
    for track in &tracks {
        sox(track, "-r 44100 -c 1 in.wav trim 20 5");
        let original = stream(&folder.path().join("in.wav")).words;
        for ((_, output, effects, _), sums) in DEGRADATIONS.iter().zip(&mut sums) {
            sox("in.wav".as_ref(), &format!("{output} {effects}"));
            let degraded = stream(&folder.path().join(output.rsplit(' ').next().unwrap()));
            let figures = compare(&original, &degraded);
            sums.iter_mut().zip(figures).for_each(|(sum, one)| *sum += one / tracks.len() as f64);
        }
    }
    for ((name, .., survives), [rate, exact, toggled]) in DEGRADATIONS.iter().zip(sums) {
        println!("| {name} | {rate:.3} | {exact:.0}, {toggled:.0} |");
        assert!(!survives || (rate < ENGINE.threshold && toggled >= 1.0), "{name}");
    }
}

/// At the best offset: a block's bit error rate, its exact hits, and its hits with toggling.
fn compare(original: &[u32], degraded: &SubFingerprints) -> [f64; 3] {
    const MARGIN: usize = 20;
    let words = &degraded.words[MARGIN..];
    let unreliable = &degraded.unreliable[MARGIN..];
    let rate = |start: usize| error_rate(&original[start..], words, 1);
    let start = (0..2 * MARGIN).min_by(|&a, &b| rate(a).total_cmp(&rate(b))).unwrap();
    let errors = || original[start..][..BLOCK].iter().zip(words).map(|(a, b)| a ^ b);
    let toggled = errors().zip(unreliable).filter(|&(errors, free)| errors & !free == 0);
    [rate(start), errors().filter(|&errors| errors == 0).count() as f64, toggled.count() as f64]
}
