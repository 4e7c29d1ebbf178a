//! A station's endless programme: a filler in a loop, and whatever a test plays in between.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use earmark_support::wav::{HEADER_BYTES, SampleEncoding, WavFormat};
use earmark_synth::Sound;

/// How long each of [`Playout::blocks`] plays.
pub const BLOCK_LENGTH: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Playout {
    rate: u32,
    filler: Arc<[u8]>,
    item: Arc<Mutex<VecDeque<u8>>>,
}

impl Playout {
    pub fn new(filler: &Sound) -> Self {
        let samples = &filler.wav_bytes()[HEADER_BYTES..];
        Self { rate: filler.rate, filler: samples.into(), item: Arc::default() }
    }

    /// Plays `item` once, from the next block on.
    #[cfg(unix)]
    pub fn play(&self, item: &Sound) {
        *self.item.lock().unwrap() = item.wav_bytes().split_off(HEADER_BYTES).into();
    }

    /// The header of a WAV stream, and then its samples for ever.
    pub fn blocks(&self) -> impl Iterator<Item = Vec<u8>> {
        let format = WavFormat {
            encoding: SampleEncoding::Integer,
            bits: 16,
            big_endian: false,
            channels: 1,
            rate: self.rate,
        };
        let bytes = 2 * (f64::from(self.rate) * BLOCK_LENGTH.as_secs_f64()) as usize;
        let mut filler = self.filler.iter().copied().cycle();
        let blocks = std::iter::repeat_with(move || {
            let mut item = self.item.lock().unwrap();
            std::iter::from_fn(|| item.pop_front()).chain(&mut filler).take(bytes).collect()
        });
        std::iter::once(format.header(None)).chain(blocks)
    }
}
