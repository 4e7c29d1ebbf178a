//! Decodes a clip's sections into one WAV file, a block at a time. Its length is known beforehand.

use std::f32::consts::{PI, TAU};

use earmark_core::{Result, Samples};
use earmark_support::wav::{SampleEncoding, WavFormat};

use super::{AudioRun, ClipContent, ClipSection};
use crate::time::{Millis, SECOND};

/// Audio may be this much shorter than the log says, since a file's ends are known only to within
/// a frame or a page. Silence makes up for that, and beeps for more.
pub(super) const MAX_SHORTFALL: Millis = SECOND;
/// In hertz. Every browser plays the rates between these.
const MIN_RATE: u32 = 8000;
const MAX_RATE: u32 = 48_000;
const SAMPLE_BYTES: usize = 2;

/// Silence would pass for dead air, so a gap holds a beep that no programme could be taken for.
const BEEP_INTERVAL: Millis = 2 * SECOND;
const BEEP_LENGTH: Millis = 100;
const BEEP_HERTZ: f32 = 880.0;
/// About -30 dBFS.
const BEEP_LEVEL: f32 = 0.03;

pub(super) fn decode(sections: &[ClipSection]) -> Result<ClipContent> {
    let mut rate = MIN_RATE;
    for section in sections {
        if let ClipSection::Audio(run) = section {
            rate = rate.max(run.open()?.0.info().sample_rate.min(MAX_RATE));
        }
    }
    let samples: usize = sections.iter().map(|section| count(section.length(), rate)).sum();
    let encoding = SampleEncoding::Integer;
    let format = WavFormat { encoding, bits: 16, big_endian: false, channels: 1, rate };
    let header = format.header(Some(samples * SAMPLE_BYTES));
    let length = (header.len() + samples * SAMPLE_BYTES) as u64;
    let sections = sections.to_vec();
    let blocks = sections.into_iter().flat_map(move |section| section_blocks(&section, rate));
    let blocks = std::iter::once(Ok(header)).chain(blocks);
    let media_type = "audio/wav".to_owned();
    Ok(ClipContent { media_type, extension: "wav".to_owned(), length, blocks: Box::new(blocks) })
}

fn section_blocks(section: &ClipSection, rate: u32) -> super::Blocks {
    let samples = count(section.length(), rate);
    match section {
        ClipSection::Gap(_) => Box::new(beeps(samples, rate).map(Ok)),
        ClipSection::Audio(run) => match RunDecoder::new(run, samples, rate) {
            Ok(decoder) => Box::new(decoder),
            Err(error) => Box::new(std::iter::once(Err(error))),
        },
    }
}

fn beeps(samples: usize, rate: u32) -> impl Iterator<Item = Vec<u8>> {
    let mut period = vec![0.0; count(BEEP_INTERVAL, rate)];
    let beep_samples = count(BEEP_LENGTH, rate);
    for (index, sample) in period[..beep_samples].iter_mut().enumerate() {
        let fade = (PI * index as f32 / beep_samples as f32).sin();
        *sample = BEEP_LEVEL * fade * (TAU * BEEP_HERTZ * index as f32 / rate as f32).sin();
    }
    let starts = (0..samples).step_by(period.len());
    starts.map(move |start| encode(&period[..period.len().min(samples - start)]))
}

/// Gives exactly the samples that are asked for, or an error.
struct RunDecoder {
    samples: Samples,
    rate: u32,
    to_skip: usize,
    to_give: usize,
    /// What stands for the rest, once the audio has ended.
    filler: Option<Box<dyn Iterator<Item = Vec<u8>> + Send>>,
}

impl RunDecoder {
    fn new(run: &AudioRun, to_give: usize, rate: u32) -> Result<Self> {
        let (audio, lead_in) = run.open()?;
        let samples = audio.at_rate(rate)?;
        Ok(Self { samples, rate, to_skip: count(lead_in, rate), to_give, filler: None })
    }

    fn decode(&mut self) -> Result<Option<Vec<u8>>> {
        while self.to_give > 0 {
            let Some(block) = self.samples.next_block()? else {
                self.filler = Some(filler(std::mem::take(&mut self.to_give), self.rate));
                break;
            };
            let skipped = self.to_skip.min(block.len());
            self.to_skip -= skipped;
            let given = self.to_give.min(block.len() - skipped);
            self.to_give -= given;
            if given > 0 {
                return Ok(Some(encode(&block[skipped..][..given])));
            }
        }
        Ok(self.filler.as_mut().and_then(Iterator::next))
    }
}

impl Iterator for RunDecoder {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.decode().transpose()
    }
}

fn filler(samples: usize, rate: u32) -> Box<dyn Iterator<Item = Vec<u8>> + Send> {
    if samples > count(MAX_SHORTFALL, rate) {
        Box::new(beeps(samples, rate))
    } else {
        Box::new(std::iter::once(vec![0; samples * SAMPLE_BYTES]))
    }
}

/// The samples in `length`.
fn count(length: Millis, rate: u32) -> usize {
    (length.max(0) * Millis::from(rate) / SECOND) as usize
}

fn encode(samples: &[f32]) -> Vec<u8> {
    const FULL_SCALE: f32 = 32_768.0;
    // The cast saturates.
    samples.iter().flat_map(|sample| ((sample * FULL_SCALE) as i16).to_le_bytes()).collect()
}
