//! One page of an Ogg file.

use std::io;

use crate::headers::ogg::{CHECKSUM_FIELD, HEADER_BYTES, PageHeader, SIGNATURE};
use crate::input::little_endian;
use crate::tags::source::FileBytes;

/// The maximum segments in a page, and the length of a segment that does not end its packet.
pub const FULL: u8 = 255;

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
    pub fn read(source: &FileBytes, start: u64) -> io::Result<Option<Self>> {
        let head = source.read(start..start + (HEADER_BYTES + usize::from(FULL)) as u64)?;
        let Some(header) = PageHeader::parse(&head) else { return Ok(None) };
        let body = header.body(&head).filter(|body| start + body.end as u64 <= source.len());
        let Some(body) = body else { return Ok(None) };
        let mut page = Self {
            flags: header.flags,
            granule_position: header.granule_position,
            serial: header.serial,
            sequence: header.sequence,
            checksum_error: 0,
            lacing: head[header.lacing()].to_vec(),
            body: source.read(start + body.start as u64..start + body.end as u64)?,
        };
        page.checksum_error = header.checksum ^ little_endian(&page.bytes()[CHECKSUM_FIELD]) as u32;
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
            [SIGNATURE, &[self.flags], &position, &numbers, &count, &self.lacing, &self.body];
        let mut bytes = parts.concat();
        let checksum = checksum(&bytes) ^ self.checksum_error;
        bytes[CHECKSUM_FIELD].copy_from_slice(&checksum.to_le_bytes());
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
