//! The header of an MP4 box, which QuickTime calls an atom: a length and a name of four letters.

use crate::input::big_endian;

pub const SHORT_HEADER_BYTES: usize = 8;
/// With a length of 64 bits.
pub const LONG_HEADER_BYTES: usize = 16;
/// Two lengths are too short for a box, and have other meanings.
const RUNS_TO_THE_END: u64 = 0;
const LONG_LENGTH_FOLLOWS: u64 = 1;

#[derive(Debug, PartialEq)]
pub struct BoxHeader {
    pub name: [u8; 4],
    pub header_bytes: usize,
    /// With the header. `None` if the box runs to the end of its parent.
    pub total_bytes: Option<u64>,
}

impl BoxHeader {
    /// The header that `bytes` start with.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (length, rest) = bytes.split_first_chunk::<4>()?;
        let (&name, rest) = rest.split_first_chunk()?;
        let (header_bytes, total_bytes) = match big_endian(length) {
            RUNS_TO_THE_END => (SHORT_HEADER_BYTES, None),
            LONG_LENGTH_FOLLOWS => (LONG_HEADER_BYTES, Some(big_endian(rest.get(..8)?))),
            len => (SHORT_HEADER_BYTES, Some(len)),
        };
        let is_valid = total_bytes.is_none_or(|len| len >= header_bytes as u64);
        is_valid.then_some(Self { name, header_bytes, total_bytes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_is_short_long_or_open_and_covers_its_header() {
        let sizes = |bytes| BoxHeader::parse(bytes).map(|it| (it.header_bytes, it.total_bytes));
        assert_eq!(sizes(b"\0\0\0\x09mdat"), Some((8, Some(9))));
        assert_eq!(sizes(b"\0\0\0\x01mdat\0\0\0\x01\0\0\0\0"), Some((16, Some(1 << 32))));
        assert_eq!(sizes(b"\0\0\0\0mdat"), Some((8, None)));
        assert_eq!(sizes(b"\0\0\0\x07mdat"), None);
        assert_eq!(sizes(b"\0\0\0\x01mdat\0\0"), None);
    }
}
