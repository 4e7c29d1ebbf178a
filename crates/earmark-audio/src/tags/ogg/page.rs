//! One page of an Ogg file.

use std::io;

use crate::input::little_endian;
use crate::tags::source::Source;

pub const CONTINUED: u8 = 1;
pub const FIRST: u8 = 2;
pub const LAST: u8 = 4;
/// The maximum segments in a page, and the length of a segment that does not end its packet.
pub const FULL: u8 = 255;
pub const MAX_PAGE_BYTES: u64 = HEADER_BYTES as u64 + 255 * 256;
/// The granule position of a page in which no packet ends.
pub const NO_POSITION: u64 = u64::MAX;
const HEADER_BYTES: usize = 27;

#[derive(Clone)]
pub struct Page {
    pub flags: u8,
    pub granule_position: u64,
    pub serial: u32,
    pub sequence: u32,
    /// The stored checksum XOR the right one. It is kept, so that a damaged page stays marked as
    /// damaged.
    pub checksum_error: u32,
    /// The length of each segment.
    pub lacing: Vec<u8>,
    pub body: Vec<u8>,
}

impl Page {
    /// The page at `start`, if a whole one is there.
    pub fn read(source: &Source, start: u64) -> io::Result<Option<Self>> {
        let header = source.array::<HEADER_BYTES>(start)?;
        let Some(header) = header.filter(|header| header.starts_with(b"OggS\0")) else {
            return Ok(None);
        };
        let lacing_start = start + HEADER_BYTES as u64;
        let body_start = lacing_start + u64::from(header[26]);
        let lacing = source.read(lacing_start..body_start)?;
        let end = body_start + lacing.iter().copied().map(u64::from).sum::<u64>();
        if end > source.len() {
            return Ok(None);
        }
        let number = |at: usize| little_endian(&header[at..at + 4]) as u32;
        let mut page = Self {
            flags: header[5],
            granule_position: little_endian(&header[6..14]),
            serial: number(14),
            sequence: number(18),
            checksum_error: 0,
            lacing,
            body: source.read(body_start..end)?,
        };
        page.checksum_error = number(22) ^ little_endian(&page.bytes()[22..26]) as u32;
        Ok(Some(page))
    }

    pub fn len(&self) -> u64 {
        (HEADER_BYTES + self.lacing.len() + self.body.len()) as u64
    }

    pub fn bytes(&self) -> Vec<u8> {
        let numbers = [self.serial, self.sequence, 0].map(u32::to_le_bytes).concat();
        let position = self.granule_position.to_le_bytes();
        let count = [self.lacing.len() as u8];
        let parts: [&[u8]; 7] =
            [b"OggS\0", &[self.flags], &position, &numbers, &count, &self.lacing, &self.body];
        let mut bytes = parts.concat();
        let checksum = checksum(&bytes) ^ self.checksum_error;
        bytes[22..26].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }
}

/// Ogg's CRC-32, which unlike zlib's takes the highest bit first.
fn checksum(bytes: &[u8]) -> u32 {
    static TABLE: [u32; 256] = {
        let (mut table, mut step) = ([0; 256], 0);
        while step < 256 * 8 {
            let byte = step / 8;
            let crc = if step % 8 == 0 { (byte as u32) << 24 } else { table[byte] };
            table[byte] = crc << 1 ^ ((crc >> 31) * 0x04c1_1db7);
            step += 1;
        }
        table
    };
    bytes.iter().fold(0, |crc, &byte| crc << 8 ^ TABLE[usize::from((crc >> 24) as u8 ^ byte)])
}
