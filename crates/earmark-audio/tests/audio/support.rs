//! A known signal, ways to save it, and ways to compare what comes back.

use std::f64::consts::TAU;
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::process::Command;

use earmark_audio::{Audio, Result};
use tempfile::TempDir;

pub const RATE: u32 = 8000;

/// Three gliding tones under 2 kHz. They never repeat, so there is one way to line them up.
pub fn signal(seconds: f64, rate: u32) -> Vec<f32> {
    let glide = |time: f64, hertz: f64, swing: f64, pace: f64| {
        0.2 * (TAU * hertz * time + swing / pace * (TAU * pace * time).sin()).sin()
    };
    let times = (0..(seconds * f64::from(rate)) as usize).map(|n| n as f64 / f64::from(rate));
    let at = |t| {
        glide(t, 331.0, 90.0, 0.31) + glide(t, 947.0, 260.0, 0.23) + glide(t, 1603.0, 310.0, 0.17)
    };
    times.map(|time| at(time) as f32).collect()
}

pub fn to_i16(samples: &[f32]) -> Vec<i16> {
    samples.iter().map(|sample| (sample * 32_768.0) as i16).collect()
}

pub fn to_f32(samples: &[i16]) -> Vec<f32> {
    samples.iter().map(|&sample| f32::from(sample) / 32_768.0).collect()
}

pub fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

pub fn format_fields(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let frame = channels.wrapping_mul(bits / 8);
    let counts = [tag, channels].map(u16::to_le_bytes).concat();
    let rates = [rate, rate.wrapping_mul(frame.into())].map(u32::to_le_bytes).concat();
    [counts, rates, [frame, bits].map(u16::to_le_bytes).concat()].concat()
}

pub fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

pub fn le_bytes(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|sample| sample.to_le_bytes()).collect()
}

/// A plain WAV, whose header is 44 bytes.
pub fn wav(samples: &[i16], channels: u16, rate: u32) -> Vec<u8> {
    riff(&[
        chunk(b"fmt ", &format_fields(1, channels, rate, 16)),
        chunk(b"data", &le_bytes(samples)),
    ])
}

pub fn aiff(samples: &[i16], channels: u16, rate: u32) -> Vec<u8> {
    let chunk =
        |name: &[u8], body: &[u8]| [name, &(body.len() as u32).to_be_bytes(), body].concat();
    let common = [
        &channels.to_be_bytes()[..],
        &(samples.len() as u32 / u32::from(channels)).to_be_bytes(),
        &16u16.to_be_bytes(),
        &(16_383 + rate.ilog2() as u16).to_be_bytes(),
        &(u64::from(rate) << (63 - rate.ilog2())).to_be_bytes(),
    ];
    let sound: Vec<u8> = [0; 4].iter().chain(samples).flat_map(|s| s.to_be_bytes()).collect();
    let chunks = [b"AIFF".to_vec(), chunk(b"COMM", &common.concat()), chunk(b"SSND", &sound)];
    chunk(b"FORM", &chunks.concat())
}

/// Returns its bytes in pieces of random size.
pub struct Pipe(Cursor<Vec<u8>>, fastrand::Rng);

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = out.len().min(self.1.usize(1..600));
        self.0.read(&mut out[..len])
    }
}

pub fn piped(name: &str, bytes: &[u8]) -> Result<Audio> {
    Audio::from_reader(name, Pipe(Cursor::new(bytes.to_vec()), fastrand::Rng::with_seed(7)))
}

pub fn uploaded(bytes: &[u8]) -> Result<Audio> {
    Audio::from_bytes("upload", bytes.to_vec())
}

/// All the samples and the damaged seconds. Every block is checked against the contract.
pub fn try_decode(audio: Result<Audio>, rate: u32) -> Result<(Vec<f32>, f64)> {
    let mut samples = audio?.at_rate(rate)?;
    let mut all = Vec::new();
    while let Some(block) = samples.next_block()? {
        assert!((1..=rate as usize / 4).contains(&block.len()));
        assert!(block.iter().all(|sample| sample.abs() <= 1.0));
        all.extend_from_slice(block);
    }
    Ok((all, samples.damaged_seconds()))
}

/// The samples of a source that has no damage.
#[track_caller]
pub fn decode(audio: Result<Audio>) -> Vec<f32> {
    let name = audio.as_ref().map(|audio| audio.name().to_owned()).unwrap_or_default();
    let (samples, damaged_seconds) = try_decode(audio, RATE).unwrap();
    assert_eq!(damaged_seconds, 0.0, "{name}");
    samples
}

#[track_caller]
pub fn error_of(audio: Result<Audio>) -> String {
    try_decode(audio, RATE).map(|(samples, _)| samples.len()).unwrap_err().to_string()
}

/// How late the signal's half second from `start` comes in `samples`, in milliseconds.
/// Infinite if it is not there within 200 ms.
pub fn lateness_ms(samples: &[f32], start: f64) -> f64 {
    let first = (start * f64::from(RATE)) as usize;
    let wanted = &signal(start + 0.5, RATE)[first..];
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let energy = dot(wanted, wanted);
    let likeness = |at: usize| {
        let found = samples.get(at..at + wanted.len())?;
        Some((dot(wanted, found) / (energy * dot(found, found) + 1e-9).sqrt(), at))
    };
    let places = (first.saturating_sub(1600)..first + 1600).filter_map(likeness);
    let best = places.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.85);
    best.map_or(f64::INFINITY, |(_, at)| (at as f64 - first as f64) * 1000.0 / f64::from(RATE))
}

pub fn seconds(samples: &[f32]) -> f64 {
    samples.len() as f64 / f64::from(RATE)
}

/// A folder that holds the signal as `source.wav`, in stereo at 44.1 kHz.
pub struct Studio(TempDir);

impl Studio {
    pub fn new(seconds: f64) -> Self {
        let studio = Self(TempDir::new().unwrap());
        let stereo: Vec<_> =
            signal(seconds, 44_100).iter().flat_map(|s| [s * 1.2, s * 0.8]).collect();
        studio.write("source.wav", &wav(&to_i16(&stereo), 2, 44_100));
        studio
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// Runs a program in the folder, and returns its standard output.
    pub fn run(&self, line: &str) -> Vec<u8> {
        let words: Vec<_> = line.split_whitespace().collect();
        let done = Command::new(words[0]).args(&words[1..]).current_dir(&self.0).output().unwrap();
        assert!(done.status.success(), "{line}: {}", String::from_utf8_lossy(&done.stderr));
        done.stdout
    }

    /// Saves the signal with ffmpeg, which writes to a pipe if the options end in `-`.
    pub fn save(&self, name: &str, options: &str) -> Vec<u8> {
        let line = format!("ffmpeg -v error -y -i source.wav {options}");
        if options.ends_with(" -") {
            self.write(name, &self.run(&line));
        } else {
            self.run(&format!("{line} file:{name}"));
        }
        std::fs::read(self.path(name)).unwrap()
    }
}
