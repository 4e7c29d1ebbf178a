//! The headers of WAV, RF64, Wave64 and AIFF, which are all lists of named chunks.

use crate::input::{big_endian, little_endian};

/// [`Dialect::detect`] looks at this many bytes.
pub const DETECTED_BYTES: usize = 40;

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Riff,
    /// Big-endian WAV.
    Rifx,
    /// WAV with sizes of 64 bits in its first chunk.
    Rf64,
    Wave64,
    Aiff,
}

#[derive(Debug, PartialEq)]
pub struct ChunkHeader {
    pub id: [u8; 4],
    pub body_bytes: u64,
}

impl Dialect {
    /// The dialect of a file that starts with `head`.
    pub fn detect(head: &[u8]) -> Self {
        match head.first_chunk() {
            Some(b"FORM") => Self::Aiff,
            Some(b"RIFX") => Self::Rifx,
            Some(b"riff") => Self::Wave64,
            _ if head.len() >= DETECTED_BYTES && &head[12..16] == b"ds64" => Self::Rf64,
            _ => Self::Riff,
        }
    }

    /// The bytes before the first chunk.
    pub fn file_header_bytes(self) -> usize {
        if self == Self::Wave64 { 40 } else { 12 }
    }

    pub fn chunk_header_bytes(self) -> usize {
        if self == Self::Wave64 { 24 } else { 8 }
    }

    pub fn is_big_endian(self) -> bool {
        matches!(self, Self::Rifx | Self::Aiff)
    }

    pub fn number(self, bytes: &[u8]) -> u64 {
        if self.is_big_endian() { big_endian(bytes) } else { little_endian(bytes) }
    }

    /// The header that `bytes` start with.
    pub fn chunk_header(self, bytes: &[u8]) -> Option<ChunkHeader> {
        let header = bytes.get(..self.chunk_header_bytes())?;
        let body_bytes = match self {
            // Its ids have 16 bytes, and its sizes include the header.
            Self::Wave64 => self.number(&header[16..]).saturating_sub(header.len() as u64),
            _ => self.number(&header[4..]),
        };
        Some(ChunkHeader { id: *header.first_chunk()?, body_bytes })
    }

    /// The bytes between a chunk's body, which `next_byte` follows, and the next chunk.
    pub fn padding(self, body_bytes: u64, next_byte: Option<u8>) -> u64 {
        match next_byte {
            _ if self == Self::Wave64 => body_bytes.wrapping_neg() % 8,
            // Some writers forget the byte that pads a chunk to an even length.
            Some(byte) if !byte.is_ascii_alphabetic() => body_bytes % 2,
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_dialect_has_its_own_way_to_write_a_size() {
        let expected = Some(ChunkHeader { id: *b"data", body_bytes: 3 });
        assert_eq!(Dialect::Riff.chunk_header(b"data\x03\0\0\0"), expected);
        assert_eq!(Dialect::Aiff.chunk_header(b"data\0\0\0\x03"), expected);
        assert_eq!(Dialect::Wave64.chunk_header(b"data____________\x1b\0\0\0\0\0\0\0"), expected);
    }

    #[test]
    fn a_forgotten_padding_byte_is_not_skipped() {
        assert_eq!(Dialect::Riff.padding(3, Some(0)), 1);
        assert_eq!(Dialect::Riff.padding(3, Some(b'L')), 0);
        assert_eq!(Dialect::Wave64.padding(3, Some(0)), 5);
    }
}
