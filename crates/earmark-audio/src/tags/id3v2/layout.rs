//! Finds the frames in the body of an ID3v2 tag, even where a size is wrong.

use std::ops::Range;

use crate::input::big_endian;
use crate::tags::block::MAX_FIELDS;

/// How a tag writes the headers of its frames.
#[derive(Clone, Copy)]
pub struct FrameLayout {
    /// 2, 3 or 4.
    pub version: u8,
    /// Sizes have seven bits to the byte. Version 4 requires it, but old iTunes ignored that.
    pub synchsafe: bool,
}

#[derive(Default)]
pub struct FrameRanges {
    /// Each with its header.
    pub ranges: Vec<Range<usize>>,
    /// Where the padding starts.
    pub end: usize,
    /// Some frames were found only by searching for them.
    pub is_damaged: bool,
}

impl FrameLayout {
    /// The layout that fits `body` best, and its frames.
    pub fn detect(version: u8, body: &[u8]) -> (Self, FrameRanges) {
        let walk = |synchsafe| {
            let layout = Self { version, synchsafe };
            (layout, layout.frames(body))
        };
        let merit = |frames: &FrameRanges| {
            let is_padded = body[frames.end..].iter().all(|&byte| byte == 0);
            (!frames.is_damaged && is_padded, frames.ranges.len(), !frames.is_damaged)
        };
        let standard = walk(version == 4);
        if version == 2 || merit(&standard.1).0 {
            return standard;
        }
        let other = walk(version != 4);
        if merit(&other.1) > merit(&standard.1) { other } else { standard }
    }

    pub fn id_bytes(self) -> usize {
        if self.version == 2 { 3 } else { 4 }
    }

    pub fn header_bytes(self) -> usize {
        if self.version == 2 { 6 } else { 10 }
    }

    fn frames(self, body: &[u8]) -> FrameRanges {
        let mut frames = FrameRanges::default();
        // The next position that is certainly a frame. It is kept so that no byte is searched
        // twice.
        let mut sure = Some(0);
        while !self.is_padding(&body[frames.end..]) && frames.ranges.len() < MAX_FIELDS {
            let start = frames.end;
            let rest = &body[frames.end..];
            let claimed = self.frame_len(rest).map(|len| start + len);
            let mut end = claimed.filter(|&end| self.is_boundary(&body[end..]));
            if end.is_none() {
                // Either this frame's size is wrong, or what follows it is not a frame.
                if sure.is_some_and(|sure| sure <= start) {
                    sure = (start + 1..body.len()).find(|&at| self.is_surely_frame(&body[at..]));
                }
                end = claimed.filter(|&end| self.has_id(rest) && sure.is_none_or(|at| at >= end));
                frames.is_damaged |= end.is_none() && sure.is_some();
            }
            let Some(end) = end.or(sure) else { break };
            frames.ranges.push(start..end);
            frames.end = end;
        }
        frames
    }

    /// The length of the frame that `bytes` start with, if it fits in them.
    fn frame_len(self, bytes: &[u8]) -> Option<usize> {
        let size = bytes.get(self.id_bytes()..2 * self.id_bytes())?;
        let size = match self.synchsafe {
            true if size.iter().any(|&byte| byte > 0x7f) => return None,
            true => from_synchsafe(size),
            false => big_endian(size),
        };
        let len = usize::try_from(size + self.header_bytes() as u64).ok()?;
        (len <= bytes.len()).then_some(len)
    }

    fn is_padding(self, bytes: &[u8]) -> bool {
        bytes.iter().take(self.header_bytes()).all(|&byte| byte == 0)
    }

    /// Programs have written ids in lower case, and ids of version 2 with a zero or a space added.
    fn has_id(self, bytes: &[u8]) -> bool {
        bytes.get(..3).is_some_and(|id| id.iter().all(u8::is_ascii_graphic))
    }

    fn is_boundary(self, bytes: &[u8]) -> bool {
        self.is_padding(bytes) || self.has_id(bytes) && self.frame_len(bytes).is_some()
    }

    fn is_surely_frame(self, bytes: &[u8]) -> bool {
        let is_regular = |byte: &u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();
        bytes.iter().take(self.id_bytes()).all(is_regular)
            && (self.frame_len(bytes))
                .is_some_and(|len| len > self.header_bytes() && self.is_boundary(&bytes[len..]))
    }
}

pub fn from_synchsafe(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f))
}

/// `None` if `value` does not fit.
pub fn to_synchsafe<const N: usize>(value: u64) -> Option<[u8; N]> {
    let bytes = std::array::from_fn(|at| (value >> (7 * (N - 1 - at))) as u8 & 0x7f);
    (value >> (7 * N) == 0).then_some(bytes)
}

/// Puts a zero after each 0xff, so that no two bytes look like the start of an MPEG frame.
pub fn unsynchronise(bytes: &[u8]) -> Vec<u8> {
    let escape = |&byte: &u8| [byte].into_iter().chain((byte == 0xff).then_some(0));
    bytes.iter().flat_map(escape).collect()
}

/// The positions of the bytes that remain when [`unsynchronise`] is undone.
pub fn resynchronised_positions(bytes: &[u8]) -> impl Iterator<Item = usize> {
    (0..bytes.len()).filter(|&at| !bytes[..=at].ends_with(&[0xff, 0]))
}

pub fn resynchronise(bytes: &[u8]) -> Vec<u8> {
    resynchronised_positions(bytes).map(|at| bytes[at]).collect()
}
