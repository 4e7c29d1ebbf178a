//! Samples that the caller has already decoded.

use earmark_fingerprint::unstable::resample::sanitize;

use super::Decoder;
use crate::AudioInfo;
use crate::fault::Outcome;
use crate::mixer::{BATCH_FRAMES, Mixer};

pub(crate) struct Blocks<I> {
    rate: u32,
    blocks: I,
    block: Vec<f32>,
    taken: usize,
}

impl<I> Blocks<I> {
    pub fn new(rate: u32, blocks: I) -> Self {
        Self { rate, blocks, block: Vec::new(), taken: 0 }
    }
}

impl<I: Iterator<Item = Vec<f32>> + Send> Decoder for Blocks<I> {
    fn info(&self) -> AudioInfo {
        AudioInfo {
            codec: "pcm".into(),
            lossless: true,
            sample_rate: self.rate,
            channels: 1,
            bits_per_sample: Some(32),
            duration: None,
            has_other_streams: false,
        }
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        if self.taken == self.block.len() {
            let Some(block) = self.blocks.next() else { return Ok(false) };
            self.block = block;
            self.taken = 0;
        }
        let end = self.block.len().min(self.taken + BATCH_FRAMES);
        mixer.set_format(self.rate, 1)?;
        mixer.push_mono(self.block[self.taken..end].iter().copied().map(sanitize));
        self.taken = end;
        Ok(true)
    }
}
