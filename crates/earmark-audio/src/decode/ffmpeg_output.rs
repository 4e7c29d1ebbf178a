//! What ffmpeg writes: float samples in Matroska, which unlike WAV keeps their time stamps.

use std::io;

use super::matroska::{self, CLUSTER, Element, MAX_BODY_BYTES};
use super::pcm::PcmLayout;
use crate::input::{Input, big_endian};

const TIMESTAMP: u32 = 0xe7;
const BLOCK_GROUP: u32 = 0xa0;
const BLOCK: u32 = 0xa1;
const SIMPLE_BLOCK: u32 = 0xa3;
/// A track number, a time within the cluster, and flags.
const BLOCK_HEADER_BYTES: usize = 4;
/// ffmpeg always counts milliseconds.
const TICKS_PER_SECOND: f64 = 1000.0;
/// A packet of Monkey's Audio, the longest, takes 10 MiB.
const MAX_BLOCK_BYTES: u64 = 16 * MAX_BODY_BYTES;

pub(super) struct FfmpegOutput {
    input: Input,
    cluster_ticks: f64,
    /// The size of the block that was returned last.
    unconsumed: usize,
}

impl FfmpegOutput {
    /// `None` if ffmpeg ended before it wrote a header.
    pub fn open(mut input: Input) -> io::Result<Option<(Self, PcmLayout)>> {
        let tracks = matroska::audio_tracks(&matroska::read_preamble(&mut input)?);
        let layout = tracks.into_iter().next().and_then(|track| track.pcm);
        Ok(layout.map(|layout| (Self { input, cluster_ticks: 0.0, unconsumed: 0 }, layout)))
    }

    /// The next samples, and their time in seconds.
    pub fn next(&mut self) -> io::Result<Option<(f64, &[u8])>> {
        self.input.consume(std::mem::take(&mut self.unconsumed));
        while let Some(Element { id, header_bytes, body_bytes }) = Element::peek(&mut self.input)? {
            self.input.consume(header_bytes);
            match (id, body_bytes) {
                (CLUSTER | BLOCK_GROUP, _) | (_, None) => {}
                (SIMPLE_BLOCK | BLOCK, Some(len @ ..=MAX_BLOCK_BYTES)) => {
                    self.unconsumed = len as usize;
                    let block = self.input.peek(len as usize)?.get(..len as usize);
                    let parts = block.and_then(<[u8]>::split_first_chunk::<BLOCK_HEADER_BYTES>);
                    return Ok(parts.map(|(&[_, high, low, _], samples)| {
                        let ticks = self.cluster_ticks + f64::from(i16::from_be_bytes([high, low]));
                        (ticks / TICKS_PER_SECOND, samples)
                    }));
                }
                (TIMESTAMP, Some(len @ ..=8)) => {
                    let ticks = self.input.peek(len as usize)?.get(..len as usize).map(big_endian);
                    self.cluster_ticks = ticks.unwrap_or(0) as f64;
                    self.input.consume(len as usize);
                }
                (_, Some(len)) => self.input.skip(len)?,
            }
        }
        Ok(None)
    }
}
