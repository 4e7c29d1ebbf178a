//! Audio in memory, where it is read from, and the outside programs that work on it.

mod reader;
pub(crate) mod tools;

use std::io::Cursor;
use std::path::Path;

use earmark_core::Audio;
use serde::{Deserialize, Serialize};

use crate::error::Attempt;
pub(crate) use reader::{TrackReader, needs_ffmpeg};

/// The value of full scale in a 16-bit file.
pub(crate) const FULL_SCALE: f32 = 32768.0;

/// One or two channels of equal length. Samples may exceed ±1 until they are saved.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Signal {
    pub rate: u32,
    pub channels: Vec<Vec<f32>>,
}

/// What tracks are converted to before any filter. `None` keeps what the track has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct QueryFormat {
    pub rate: Option<u32>,
    pub channels: Option<u32>,
}

impl Signal {
    pub fn mono(rate: u32, samples: Vec<f32>) -> Self {
        Self { rate, channels: vec![samples] }
    }

    pub fn from_interleaved(rate: u32, channels: usize, samples: &[f32]) -> Self {
        let channel = |n: usize| samples.chunks_exact(channels).map(|frame| frame[n]).collect();
        Self { rate, channels: (0..channels).map(channel).collect() }
    }

    /// All of a file in any format, as one channel.
    pub fn read_mono(path: &Path) -> earmark_core::Result<Self> {
        let audio = Audio::open(path)?;
        let rate = audio.info().sample_rate;
        Ok(Self::mono(rate, decode(audio, rate)?))
    }

    /// The first channel of a file. One with several channels needs ffmpeg, unless it is WAV.
    pub fn read_first_channel(path: &Path) -> Attempt<Self> {
        let audio = Audio::open(path).map_err(|error| error.to_string())?;
        let rate = audio.info().sample_rate;
        let channels = audio.info().channels;
        match reader::first_channel_of_wav(path) {
            Some(samples) => Ok(Self::mono(rate, samples)),
            None if channels == 1 => Self::read_mono(path).map_err(|error| error.to_string()),
            None => tools::decode_first_channel(path, rate)
                .map_err(|cause| format!("cannot decode {}: {cause}", path.display())),
        }
    }

    pub fn interleaved(&self) -> impl Iterator<Item = f32> {
        (0..self.frames()).flat_map(|n| self.channels.iter().map(move |channel| channel[n]))
    }

    pub fn frames(&self) -> usize {
        self.channels[0].len()
    }

    pub fn seconds(&self) -> f64 {
        self.frames() as f64 / f64::from(self.rate)
    }

    pub fn frames_in(&self, seconds: f64) -> usize {
        (seconds * f64::from(self.rate)).round() as usize
    }

    /// `seconds` from `start`, or less if the audio ends sooner.
    pub fn cut(&self, start: f64, seconds: f64) -> Self {
        let from = self.frames_in(start).min(self.frames());
        let to = from.saturating_add(self.frames_in(seconds)).min(self.frames());
        let channels = self.channels.iter().map(|channel| channel[from..to].to_vec());
        Self { rate: self.rate, channels: channels.collect() }
    }

    /// Cuts the end off, or adds silence to it.
    pub fn set_frames(&mut self, frames: usize) {
        self.channels.iter_mut().for_each(|channel| channel.resize(frames, 0.0));
    }

    pub fn samples_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        self.channels.iter_mut().flatten()
    }

    pub fn scale(&mut self, factor: f32) {
        self.samples_mut().for_each(|sample| *sample *= factor);
    }

    pub fn peak(&self) -> f32 {
        self.channels.iter().flatten().fold(0.0, |peak, sample| peak.max(sample.abs()))
    }

    /// The mean square of all samples.
    pub fn power(&self) -> f64 {
        self.channels.iter().map(|channel| power(channel)).sum::<f64>() / self.channels.len() as f64
    }

    /// Silence stays silent.
    pub fn set_power(&mut self, power: f64) {
        let now = self.power();
        if now > 0.0 {
            self.scale((power / now).sqrt() as f32);
        }
    }

    pub fn mix_down(&mut self) {
        if let [left, right] = &mut self.channels[..] {
            left.iter_mut().zip(right).for_each(|(left, right)| *left = (*left + *right) / 2.0);
            self.channels.truncate(1);
        }
    }

    pub fn resample(&mut self, rate: u32) -> Attempt<()> {
        if rate == self.rate {
            return Ok(());
        }
        // The resampler clips at full scale. A power of two can be undone exactly.
        let headroom = (2.0 * self.peak().max(0.5)).log2().ceil().exp2();
        self.scale(1.0 / headroom);
        for channel in &mut self.channels {
            let audio = Audio::from_samples("a query", std::mem::take(channel), self.rate);
            *channel = audio.and_then(|audio| decode(audio, rate)).map_err(|e| e.to_string())?;
        }
        self.scale(headroom);
        self.rate = rate;
        Ok(())
    }

    pub fn convert(&mut self, format: QueryFormat) -> Attempt<()> {
        match format.channels {
            Some(1) => self.mix_down(),
            Some(channels) => self.channels.resize(channels as usize, self.channels[0].clone()),
            None => {}
        }
        self.resample(format.rate.unwrap_or(self.rate))
    }

    /// A 16-bit WAV file. Audio that exceeds full scale is turned down, so that nothing clips.
    pub fn wav_bytes(&self) -> Attempt<Vec<u8>> {
        let count = self.frames() * self.channels.len();
        let count = i32::try_from(count).map_err(|_| "it is too long for a WAV file")?;
        let spec = hound::WavSpec {
            channels: self.channels.len() as u16,
            sample_rate: self.rate,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut bytes = Cursor::new(Vec::new());
        let gain = FULL_SCALE / self.peak().max(1.0);
        let written = hound::WavWriter::new(&mut bytes, spec).and_then(|mut file| {
            let mut writer = file.get_i16_writer(count as u32);
            for sample in self.interleaved() {
                writer.write_sample((sample * gain + 0.5f32.copysign(sample)) as i16);
            }
            writer.flush()?;
            file.finalize()
        });
        written.map(|()| bytes.into_inner()).map_err(|error| error.to_string())
    }
}

pub(crate) fn power(samples: &[f32]) -> f64 {
    let energy: f64 = samples.iter().map(|sample| f64::from(sample * sample)).sum();
    energy / samples.len().max(1) as f64
}

fn decode(audio: Audio, rate: u32) -> earmark_core::Result<Vec<f32>> {
    let mut blocks = audio.at_rate(rate)?;
    let mut samples = Vec::new();
    while let Some(block) = blocks.next_block()? {
        samples.extend_from_slice(block);
    }
    Ok(samples)
}
