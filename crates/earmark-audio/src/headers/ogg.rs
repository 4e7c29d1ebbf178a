//! The header of an Ogg page. The length of each segment follows it, and then the segments.

use std::ops::Range;

use crate::input::little_endian;

/// The capture pattern, and the only version of the format.
pub const SIGNATURE: &[u8] = b"OggS\0";
pub const HEADER_BYTES: usize = 27;
pub const CHECKSUM_FIELD: Range<usize> = 22..26;
/// 255 segments of 255 bytes, and their lengths.
pub const MAX_PAGE_BYTES: usize = HEADER_BYTES + 255 * 256;
/// The flags of a page that continues a packet, and of a stream's first and last page.
pub const CONTINUED: u8 = 1;
pub const FIRST: u8 = 2;
pub const LAST: u8 = 4;
/// The granule position of a page in which no packet ends.
pub const NO_POSITION: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub struct PageHeader {
    pub flags: u8,
    pub granule_position: u64,
    pub serial: u32,
    pub sequence: u32,
    pub checksum: u32,
    segments: u8,
}

impl PageHeader {
    /// The header that `bytes` start with.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let header = bytes.get(..HEADER_BYTES).filter(|header| header.starts_with(SIGNATURE))?;
        Some(Self {
            flags: header[5],
            granule_position: little_endian(&header[6..14]),
            serial: little_endian(&header[14..18]) as u32,
            sequence: little_endian(&header[18..22]) as u32,
            checksum: little_endian(&header[CHECKSUM_FIELD]) as u32,
            segments: header[26],
        })
    }

    /// Where in the page the lengths of its segments are.
    pub fn lacing(&self) -> Range<usize> {
        HEADER_BYTES..HEADER_BYTES + usize::from(self.segments)
    }

    /// Where in the page its body is. `page` must reach to the end of [`Self::lacing`].
    pub fn body(&self, page: &[u8]) -> Option<Range<usize>> {
        let len: usize = page.get(self.lacing())?.iter().copied().map(usize::from).sum();
        let start = self.lacing().end;
        Some(start..start + len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_body_is_as_long_as_its_segments() {
        let page = [SIGNATURE, &[FIRST, 9], &[0; 7], &[7], &[0; 11], &[2, 255, 3]].concat();
        let header = PageHeader::parse(&page).unwrap();
        assert_eq!((header.flags, header.granule_position, header.serial), (FIRST, 9, 7));
        assert_eq!(header.body(&page), Some(29..29 + 258));
        assert_eq!(header.body(&page[..28]), None);
    }
}
