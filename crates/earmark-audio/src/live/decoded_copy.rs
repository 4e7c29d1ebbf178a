//! Keeps a stream as decoded audio, where its own bytes would not prove what aired when.
//!
//! A chunk's time is that of the audio that was decoded before it. That holds only if the decoder
//! reads no further than it has decoded, and ffmpeg reads seconds ahead.

use std::sync::{Arc, Mutex};

use earmark_support::wav::{SampleEncoding, WavFormat};

use super::chunker::Chunk;
use super::lock;
use crate::Samples;
use crate::mixer::Mixer;

/// In hertz. It keeps as much treble as earmark hears in HE-AAC, and takes 384 kbit/s.
const MAX_RATE: u32 = 24_000;
/// Seconds. A copy that is further behind has missed the silence that a decoder puts for damage.
const MAX_LAG: f64 = 0.25;

pub(super) struct DecodedCopy {
    mixer: Arc<Mutex<Mixer>>,
    rate: u32,
    header: Arc<[u8]>,
    /// The seconds that were heard, less those that were copied.
    lag: f64,
    is_continued: bool,
}

impl DecodedCopy {
    /// Copies what `samples` decodes from now on.
    pub fn start(samples: &mut Samples) -> Self {
        let rate = samples.source_rate().min(MAX_RATE);
        let mixer = Arc::new(Mutex::new(Mixer::new(rate, None)));
        let shared = Arc::clone(&mixer);
        samples.set_frame_hook(Some(Box::new(move |frames, channels, frame_rate| {
            let mut mixer = lock(&shared);
            // The decoder's own mixer has accepted this format.
            let _ = mixer.set_format(frame_rate, channels);
            mixer.push_interleaved(frames, channels, |&sample| sample);
        })));
        let encoding = SampleEncoding::Integer;
        let format = WavFormat { encoding, bits: 16, big_endian: false, channels: 1, rate };
        Self { mixer, rate, header: format.header(None).into(), lag: 0.0, is_continued: false }
    }

    /// The audio that was decoded since the last call, during which `seconds` were heard.
    pub fn take(&mut self, seconds: f64) -> Option<Chunk> {
        let mut mixer = lock(&self.mixer);
        mixer.resample();
        let mut samples = std::mem::take(&mut mixer.output);
        let rate = f64::from(self.rate);
        self.lag += seconds - samples.len() as f64 / rate;
        if self.lag > MAX_LAG {
            samples.resize(samples.len() + (self.lag * rate).round() as usize, 0.0);
            self.lag = 0.0;
        }
        let encode = |sample: &f32| ((sample * f32::from(i16::MAX)).round() as i16).to_le_bytes();
        (!samples.is_empty()).then(|| Chunk {
            bytes: samples.iter().flat_map(encode).collect(),
            media_type: "audio/wav",
            extension: "wav",
            header: Arc::clone(&self.header),
            is_first: !std::mem::replace(&mut self.is_continued, true),
        })
    }
}
