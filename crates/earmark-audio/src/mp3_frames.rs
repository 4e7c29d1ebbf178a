//! Finds the frames of MP3 whose length a player can work out from its size.

use std::ops::Range;

use symphonia::core::codecs::audio::well_known::CODEC_ID_MP3;

use crate::decode::frame_header::{FrameHeader, HEADER_BYTES};

/// What all frames of MP3 at a constant bit rate have in common.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mp3Layout {
    /// How long each frame plays.
    pub frame_seconds: f64,
    bytes_without_padding: usize,
    channels: u32,
}

/// The layout and the place of each frame, if `bytes` hold nothing but MP3 at a constant bit rate.
/// An encoder's summary, and a last frame that is cut short, are left out.
pub fn constant_rate_mp3(bytes: &[u8]) -> Option<(Mp3Layout, Vec<Range<usize>>)> {
    /// In the third byte of a frame's header.
    const PADDING_BIT: u8 = 2;
    let mut common = None;
    let mut frames = Vec::new();
    let mut start = 0;
    while start + HEADER_BYTES <= bytes.len() {
        let header = FrameHeader::parse(&bytes[start..])?;
        let place = start..start + header.bytes;
        let Some(frame) = bytes.get(place.clone()) else { break };
        start = place.end;
        if header.summary(frame).is_some() {
            continue;
        }
        let layout = Mp3Layout {
            frame_seconds: header.stream.frame_seconds(),
            bytes_without_padding: header.bytes - usize::from(frame[2] & PADDING_BIT != 0),
            channels: header.stream.channels,
        };
        if header.stream.codec != CODEC_ID_MP3 || *common.get_or_insert(layout) != layout {
            return None;
        }
        frames.push(place);
    }
    Some((common?, frames))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_does_not_change_the_bit_rate() {
        // 128 kbit/s at 44.1 kHz, without and with padding, and 64 kbit/s.
        let frame =
            |third: u8, size: usize| [&[0xFF, 0xFB, third, 0][..], &vec![7; size - 4]].concat();
        let constant = [frame(0x90, 417), frame(0x92, 418), frame(0x90, 100)].concat();
        assert_eq!(constant_rate_mp3(&constant).unwrap().1, [0..417, 417..835]);
        assert_eq!(constant_rate_mp3(&[frame(0x90, 417), frame(0x50, 208)].concat()), None);
    }
}
