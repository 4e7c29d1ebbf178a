//! Just enough of Matroska's structure to read its header and tags, and to resume after damage.

use std::io;

use crate::audio::input::{Input, big_endian};

const EBML: u32 = 0x1a45_dfa3;
pub const SEGMENT: u32 = 0x1853_8067;
pub const INFO: u32 = 0x1549_a966;
const TRACKS: u32 = 0x1654_ae6b;
const CLUSTER: u32 = 0x1f43_b675;
/// Far more than the headers and tags of a real file, whose pictures are stored elsewhere.
pub const MAX_BODY_BYTES: u64 = 4 << 20;
/// An id of four bytes and a length of eight.
const MAX_HEADER_BYTES: usize = 12;

pub struct Element {
    pub id: u32,
    pub header_bytes: usize,
    /// A live writer leaves it open.
    pub body_bytes: Option<u64>,
}

impl Element {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let width = |bytes: &[u8]| Some(bytes.first()?.leading_zeros() as usize + 1);
        let (id, rest) = bytes.split_at_checked(width(bytes).filter(|&width| width <= 4)?)?;
        let len = rest.get(..width(rest).filter(|&width| width <= 8)?)?;
        let open = (1 << (7 * len.len())) - 1;
        Some(Self {
            id: big_endian(id) as u32,
            header_bytes: id.len() + len.len(),
            body_bytes: Some(big_endian(len) & open).filter(|&len| len != open),
        })
    }

    pub(in crate::audio) fn peek(input: &mut Input) -> io::Result<Option<Self>> {
        Ok(Self::parse(input.peek(MAX_HEADER_BYTES)?))
    }
}

/// Reads up to the first cluster. Returns a header with only what decoding needs, which any
/// cluster of the file may follow.
pub(super) fn read_preamble(input: &mut Input) -> io::Result<Vec<u8>> {
    let mut preamble = Vec::new();
    while let Some(Element { id, header_bytes, body_bytes }) = Element::peek(input)? {
        match (id, body_bytes) {
            _ if preamble.len() as u64 > MAX_BODY_BYTES => break,
            (SEGMENT, _) => {
                const OPEN_LENGTH: u64 = 0x01ff_ffff_ffff_ffff;
                preamble.extend(SEGMENT.to_be_bytes().into_iter().chain(OPEN_LENGTH.to_be_bytes()));
                input.consume(header_bytes);
            }
            (CLUSTER, _) | (_, None) => break,
            (EBML | INFO | TRACKS, Some(len @ ..=MAX_BODY_BYTES)) => {
                let len = header_bytes + len as usize;
                preamble.extend(input.peek(len)?.iter().take(len));
                input.consume(len);
            }
            (_, Some(len)) => input.skip(header_bytes as u64 + len)?,
        }
    }
    Ok(preamble)
}

/// Goes to the next cluster, if there is one.
pub(super) fn find_cluster(input: &mut Input) -> io::Result<bool> {
    let id = CLUSTER.to_be_bytes();
    loop {
        let bytes = input.peek(id.len())?;
        let Some(last) = bytes.len().checked_sub(id.len()) else { return Ok(false) };
        let found = bytes.windows(id.len()).position(|window| window == id);
        input.consume(found.unwrap_or(last + 1));
        if found.is_some() {
            return Ok(true);
        }
    }
}
