//! Audio in memory, and ways to degrade it.

use std::io::{self, Cursor};
use std::path::Path;
use std::{fmt, fs};

use crate::filter::{OnePole, Passband, SecondOrder};
use crate::resample::resample;
use crate::sample_count;

/// The resonances of the three sections of a sixth-order Butterworth filter.
const BUTTERWORTH: [f64; 3] = [0.5176, std::f64::consts::FRAC_1_SQRT_2, 1.9319];
/// Corners of low-passes, in hertz and two octaves apart, whose sum falls by 3 dB per octave.
const PINK_CORNERS: [f64; 5] = [30.0, 120.0, 480.0, 1920.0, 7680.0];

/// Mono audio.
#[derive(Clone, PartialEq)]
pub struct Sound {
    /// Full scale is -1 to 1.
    pub samples: Vec<f32>,
    /// The sample rate in hertz.
    pub rate: u32,
}

impl Sound {
    /// The length in seconds.
    pub fn seconds(&self) -> f64 {
        self.samples.len() as f64 / f64::from(self.rate)
    }

    /// `seconds` from `start`, or less if the audio ends sooner.
    pub fn cut(&self, start: f64, seconds: f64) -> Sound {
        let rest = self.samples.get(self.count(start)..).unwrap_or_default();
        self.with(rest[..self.count(seconds).min(rest.len())].to_vec())
    }

    /// Played `factor` times as fast and as high, like a tape.
    ///
    /// # Panics
    /// If `factor` is not a positive number.
    pub fn speed(&self, factor: f64) -> Sound {
        assert!(factor > 0.0, "the speed must be positive");
        self.with(resample(&self.samples, factor))
    }

    /// Every sample multiplied by `factor`.
    pub fn gain(&self, factor: f64) -> Sound {
        self.with(self.samples.iter().map(|sample| sample * factor as f32).collect())
    }

    /// With pink noise whose power is `snr_db` decibels below this audio's. Silence stays silent.
    pub fn with_noise(&self, seed: u64, snr_db: f64) -> Sound {
        let mut noisy = self.pink_noise(seed);
        let ratio = energy(&self.samples) / energy(&noisy);
        let scale = (ratio / 10f64.powf(snr_db / 10.0)).sqrt() as f32;
        for (noise, sample) in noisy.iter_mut().zip(&self.samples) {
            *noise = *noise * scale + sample;
        }
        self.with(noisy)
    }

    /// Only the band from 300 to 3,400 Hz.
    pub fn telephone(&self) -> Sound {
        let mut sound = self.clone();
        for q in BUTTERWORTH {
            let mut high = SecondOrder::new(Passband::High, 300.0, q, self.rate);
            let mut low = SecondOrder::new(Passband::Low, 3400.0, q, self.rate);
            for sample in &mut sound.samples {
                *sample = low.next(high.next(f64::from(*sample))) as f32;
            }
        }
        sound
    }

    /// Faded in and out linearly.
    pub fn fade(&self, in_seconds: f64, out_seconds: f64) -> Sound {
        let mut sound = self.clone();
        ramp(sound.samples.iter_mut(), self.count(in_seconds));
        ramp(sound.samples.iter_mut().rev(), self.count(out_seconds));
        sound
    }

    /// Followed by `next`.
    pub fn then(&self, next: &Sound) -> Sound {
        self.mix(next, self.seconds())
    }

    /// With `other` added from `at_seconds` on, extended if needed.
    pub fn mix(&self, other: &Sound, at_seconds: f64) -> Sound {
        let other = resample(&other.samples, f64::from(other.rate) / f64::from(self.rate));
        let start = self.count(at_seconds);
        let mut samples = self.samples.clone();
        samples.resize(samples.len().max(start + other.len()), 0.0);
        for (sample, added) in samples[start..].iter_mut().zip(other) {
            *sample += added;
        }
        self.with(samples)
    }

    /// A 16-bit WAV file. Samples beyond full scale are clipped.
    pub fn wav_bytes(&self) -> Vec<u8> {
        let mut bytes = Cursor::new(Vec::new());
        self.encode(&mut bytes).expect("writing to memory cannot fail");
        bytes.into_inner()
    }

    /// Writes [`Sound::wav_bytes`] to a file.
    ///
    /// # Errors
    /// If the file cannot be created or written.
    pub fn write_wav(&self, path: impl AsRef<Path>) -> io::Result<()> {
        fs::write(path, self.wav_bytes())
    }

    fn encode(&self, out: &mut Cursor<Vec<u8>>) -> hound::Result<()> {
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: self.rate,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut file = hound::WavWriter::new(out, spec)?;
        let mut writer = file.get_i16_writer(self.samples.len() as u32);
        for sample in &self.samples {
            writer.write_sample((sample * 32767.0 + 0.5f32.copysign(*sample)) as i16);
        }
        writer.flush()?;
        file.finalize()
    }

    fn pink_noise(&self, seed: u64) -> Vec<f32> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut poles = PINK_CORNERS.map(|hertz| OnePole::new(hertz, self.rate));
        let mut noise = vec![0.0; self.samples.len()];
        for sample in &mut noise {
            let white = rng.f32() - 0.5;
            for pole in &mut poles {
                *sample += pole.next(white);
            }
        }
        noise
    }

    fn count(&self, seconds: f64) -> usize {
        sample_count(seconds, self.rate)
    }

    fn with(&self, samples: Vec<f32>) -> Sound {
        Sound { samples, rate: self.rate }
    }
}

impl fmt::Debug for Sound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sound({:.3} s at {} Hz)", self.seconds(), self.rate)
    }
}

fn energy(samples: &[f32]) -> f64 {
    samples.iter().map(|sample| f64::from(sample * sample)).sum()
}

fn ramp<'a>(samples: impl Iterator<Item = &'a mut f32>, length: usize) {
    for (n, sample) in samples.take(length).enumerate() {
        *sample *= n as f32 / length as f32;
    }
}
