//! The samples of a WAV, AIFF or similar file, whose header may give the wrong length.

use super::Decoder;
use super::chunks::{ChunkedAudio, read_header};
use super::pcm::PcmLayout;
use crate::AudioInfo;
use crate::fault::Outcome;
use crate::input::Input;
use crate::mixer::{BATCH_FRAMES, Mixer};

/// Programs that write to a pipe claim about 2 GiB or more, meaning that the length is unknown.
const PLACEHOLDER_BYTES: u64 = 0x7f00_0000;

pub(super) struct PcmDecoder {
    input: Input,
    layout: PcmLayout,
    bytes_left: u64,
}

impl PcmDecoder {
    pub fn new(mut input: Input, layout: PcmLayout) -> Self {
        input.hold(false);
        Self { input, bytes_left: layout.claimed_bytes, layout }
    }

    /// Looks past the claimed end. A recorder that was interrupted leaves more audio there, and
    /// `cat` leaves another file.
    fn continues(&mut self) -> Outcome<bool> {
        const NAME_AND_LEN_BYTES: usize = 8;
        let ragged = self.bytes_left as usize;
        let ahead = self.input.peek(ragged + 1 + NAME_AND_LEN_BYTES)?;
        let Some(next) = ahead.get(ragged..).filter(|next| next.len() > NAME_AND_LEN_BYTES) else {
            return Ok(false);
        };
        let padding = usize::from(self.layout.claimed_bytes % 2 == 1 && next[0] == 0);
        let next = &next[padding..];
        if next.starts_with(b"RIFF") {
            self.input.consume(ragged + padding);
            let Ok(ChunkedAudio::Pcm(layout)) = read_header(&mut self.input) else {
                return Ok(false);
            };
            self.bytes_left = layout.claimed_bytes;
            self.layout = layout;
            return Ok(true);
        }
        let is_name = next[..4].iter().all(|&c| c.is_ascii_alphanumeric() || b" _()".contains(&c));
        let top_of_len = next[if self.layout.big_endian { 4 } else { 7 }];
        let tags: [&[u8]; 5] = [b"LIST", b"id3 ", b"ID3", b"TAG", b"APETAGEX"];
        let is_wave64_chunk = next[4..8] == *b"\xf3\xac\xd3\x11" || next.starts_with(b"list");
        self.bytes_left = u64::MAX;
        Ok(!(is_name && top_of_len == 0
            || is_wave64_chunk
            || tags.iter().any(|t| next.starts_with(t))))
    }
}

impl Decoder for PcmDecoder {
    fn info(&self) -> AudioInfo {
        let PcmLayout { rate, claimed_bytes, .. } = self.layout;
        let present = self.input.len().map(|len| len.saturating_sub(self.input.position()));
        let bytes = match (claimed_bytes, present) {
            (0, _) | (PLACEHOLDER_BYTES.., None) => present,
            _ => Some(claimed_bytes.min(present.unwrap_or(u64::MAX))),
        };
        let frames = bytes.map(|bytes| bytes / self.layout.frame_bytes() as u64);
        self.layout.describe(frames.map(|frames| frames as f64 / f64::from(rate)))
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        let frame_bytes = self.layout.frame_bytes();
        if self.bytes_left < frame_bytes as u64 {
            return self.continues();
        }
        let max_len = self.bytes_left.min((BATCH_FRAMES * frame_bytes) as u64) as usize;
        let bytes = self.input.peek(frame_bytes)?;
        let len = bytes.len().min(max_len) / frame_bytes * frame_bytes;
        self.layout.mix(&bytes[..len], mixer)?;
        self.input.consume(len);
        self.bytes_left -= len as u64;
        Ok(len > 0)
    }
}
