//! Decoded audio, a block at a time.

use std::fmt;

use earmark_fingerprint::Result;
use earmark_fingerprint::unstable::resample::clamp;

use super::Audio;
use super::fault::{Fault, without_panic};
use super::mixer::Mixer;

/// Short blocks let a search stop as soon as it has a confident match.
const MIN_BLOCKS_PER_SECOND: usize = 4;

/// Mono samples at one rate, decoded on demand, in constant memory.
pub struct Samples {
    audio: Audio,
    mixer: Mixer,
    rate: u32,
    max_block: usize,
    /// Zeros, for the time before a late start.
    silence: Vec<f32>,
    /// How much of the mixer's output has been returned.
    taken: usize,
    ended: bool,
    /// What ended the source early. The audio before it is returned first.
    fault: Option<Fault>,
}

impl Samples {
    pub(crate) fn new(mut audio: Audio, rate: u32) -> Self {
        let mixer = Mixer::new(rate, audio.on_frames.take());
        let max_block = rate as usize / MIN_BLOCKS_PER_SECOND;
        Self {
            audio,
            mixer,
            rate,
            max_block,
            silence: Vec::new(),
            taken: 0,
            ended: false,
            fault: None,
        }
    }

    /// The next samples, or `None` at the end.
    ///
    /// A block is never empty and at most a quarter of a second long. Every sample is within ±1.
    /// The samples do not depend on how a stream's bytes arrive, though the blocks' sizes do.
    ///
    /// # Errors
    /// `Error::Read` if the source fails, and `Error::Decode` or `Error::Limit` if the rest of it
    /// cannot be decoded. All audio before the problem is returned first. A damaged section is not
    /// an error; it becomes silence.
    pub fn next_block(&mut self) -> Result<Option<&[f32]>> {
        crate::unstable::cancel::check()?;
        while self.taken == self.mixer.output.len() {
            if self.ended {
                return self.fault.take().map_or(Ok(None), |f| Err(f.about(&self.audio.name)));
            }
            self.refill();
        }
        let block = if self.mixer.lead_in > 0 {
            self.silence.resize(self.mixer.lead_in.min(self.max_block), 0.0);
            self.mixer.lead_in -= self.silence.len();
            &mut self.silence[..]
        } else {
            let start = self.taken;
            self.taken = self.mixer.output.len().min(start + self.max_block);
            &mut self.mixer.output[start..self.taken]
        };
        if let Some(report) = &mut self.audio.on_progress {
            report(block.len() as f64 / f64::from(self.rate));
        }
        clamp(block);
        Ok(Some(block))
    }

    /// How many seconds so far could not be decoded, and were replaced by silence.
    pub fn damaged_seconds(&self) -> f64 {
        self.mixer.damaged_seconds
    }

    fn refill(&mut self) {
        let audio = &mut self.audio;
        let mixer = &mut self.mixer;
        mixer.output.clear();
        self.taken = 0;
        let more = without_panic(|| {
            while audio.decoder.decode(mixer)? {
                if audio.live || mixer.has_a_batch() || !mixer.output.is_empty() {
                    return Ok(true);
                }
            }
            Ok(false)
        });
        if let Ok(true) = more {
            mixer.resample();
        } else {
            mixer.finish();
            self.ended = true;
            self.fault = more.err();
        }
    }
}

#[cfg(feature = "live")]
impl Samples {
    pub(crate) fn uses_ffmpeg(&self) -> bool {
        self.audio.decoder.uses_ffmpeg()
    }

    pub(crate) fn source_rate(&self) -> u32 {
        self.audio.info.sample_rate
    }

    pub(crate) fn set_frame_hook(&mut self, hook: Option<crate::mixer::FrameHook>) {
        self.mixer.hook = hook;
    }
}

impl fmt::Debug for Samples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Samples").field("audio", &self.audio).finish_non_exhaustive()
    }
}
