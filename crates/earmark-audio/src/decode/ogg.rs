//! What Symphonia does not report about an Ogg file: the order of its streams, and where it ends.

use crate::fault::Outcome;
use crate::input::{Input, little_endian};

/// More than any film has.
const MAX_STREAMS: usize = 64;

/// The serial numbers of the streams, in the order of their first pages. Nothing is consumed.
pub(super) fn stream_order(input: &mut Input) -> Outcome<Vec<u32>> {
    const HEADER_BYTES: usize = 27;
    const FIRST_PAGE: &[u8] = b"OggS\0\x02";
    let mut serials = Vec::new();
    let mut start = 0;
    while serials.len() < MAX_STREAMS {
        let table = start + HEADER_BYTES;
        let header = input.peek(table)?.get(start..table);
        let Some(header) = header.filter(|header| header.starts_with(FIRST_PAGE)) else { break };
        serials.push(little_endian(&header[14..18]) as u32);
        let body = table + usize::from(header[26]);
        let sizes = input.peek(body)?.get(table..body).unwrap_or_default();
        start = body + sizes.iter().map(|&size| usize::from(size)).sum::<usize>();
    }
    Ok(serials)
}

/// The stream number and the time stamp of an Ogg file's last page.
pub(super) fn last_stamp(input: &mut Input) -> Outcome<Option<(u32, u64)>> {
    const MAX_PAGE_BYTES: usize = 65_307;
    let (start, Some(len)) = (input.position(), input.len()) else { return Ok(None) };
    input.seek_to(len.saturating_sub(MAX_PAGE_BYTES as u64))?;
    let page = input.peek(MAX_PAGE_BYTES)?.windows(18).rfind(|page| page.starts_with(b"OggS\0"));
    let last = page.map(|page| (little_endian(&page[14..]) as u32, little_endian(&page[6..14])));
    input.seek_to(start)?;
    Ok(last.filter(|&(_, stamp)| stamp != u64::MAX))
}
