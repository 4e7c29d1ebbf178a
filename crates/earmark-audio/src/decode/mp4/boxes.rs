//! The boxes that an MP4 file is made of: a length, a name of four letters, and a body.

use std::io::{self, Read};

use crate::fault::{Fault, Outcome};
use crate::headers::mp4::{BoxHeader, LONG_HEADER_BYTES};
use crate::input::{Input, big_endian};

/// The index of a two-day video takes about half of this.
const MAX_INDEX_BYTES: u64 = 512 << 20;

impl BoxHeader {
    pub(super) fn peek(input: &mut Input) -> io::Result<Option<Self>> {
        Ok(Self::parse(input.peek(LONG_HEADER_BYTES)?))
    }

    /// Where the box ends, if it is the next thing in `input`.
    pub(super) fn end(&self, input: &Input) -> u64 {
        input.position().saturating_add(self.total_bytes.unwrap_or(u64::MAX))
    }

    /// Consumes the box. `None` if the input ends inside it.
    pub(super) fn read_body(&self, input: &mut Input) -> Outcome<Option<Vec<u8>>> {
        let wanted = self.total_bytes.map(|len| len - self.header_bytes as u64);
        input.consume(self.header_bytes);
        let mut body = Vec::new();
        input.take(wanted.unwrap_or(u64::MAX).min(MAX_INDEX_BYTES + 1)).read_to_end(&mut body)?;
        if body.len() as u64 > MAX_INDEX_BYTES {
            let mebibytes = MAX_INDEX_BYTES >> 20;
            return Err(Fault::Limit(format!("an MP4's index may be at most {mebibytes} MiB")));
        }
        Ok(wanted.is_none_or(|wanted| wanted == body.len() as u64).then_some(body))
    }
}

/// The name and the body of each box in `bytes`, up to the first that is malformed.
pub(super) fn children(mut bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let header = BoxHeader::parse(bytes)?;
        let len = header.total_bytes.unwrap_or(u64::MAX).min(bytes.len() as u64);
        let (whole, rest) = bytes.split_at(len as usize);
        bytes = rest;
        Some((header.name, &whole[header.header_bytes..]))
    })
}

/// The bodies of the boxes in `bytes` that have this name.
pub(super) fn named<'a>(bytes: &'a [u8], name: &str) -> impl Iterator<Item = &'a [u8]> {
    children(bytes).filter(move |(own, _)| own == name.as_bytes()).map(|(_, body)| body)
}

/// The body of the first box at a path such as `mdia/hdlr`.
pub(super) fn find<'a>(bytes: &'a [u8], path: &str) -> Option<&'a [u8]> {
    path.split('/').try_fold(bytes, |parent, name| named(parent, name).next())
}

pub(super) fn number(bytes: &[u8], start: usize, len: usize) -> Option<u64> {
    bytes.get(start..start + len).map(big_endian)
}

/// The size of a time in a box whose first byte is its version.
pub(super) fn time_bytes(body: &[u8]) -> usize {
    if body.first() == Some(&1) { 8 } else { 4 }
}

/// The rows of a table that has its count at `start`, as far as they are there.
pub(super) fn rows(body: &[u8], start: usize, row_bytes: usize) -> impl Iterator<Item = &[u8]> {
    let count = number(body, start, 4).unwrap_or(0) as usize;
    body.get(start + 4..).unwrap_or_default().chunks_exact(row_bytes).take(count)
}
