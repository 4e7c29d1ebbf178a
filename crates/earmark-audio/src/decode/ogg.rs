//! What Symphonia does not report about an Ogg file: the order of its streams, and where it ends.

use crate::fault::Outcome;
use crate::headers::ogg::{FIRST, HEADER_BYTES, MAX_PAGE_BYTES, NO_POSITION, PageHeader};
use crate::input::Input;

/// More than any film has.
const MAX_STREAMS: usize = 64;

/// The serial numbers of the streams, in the order of their first pages. Nothing is consumed.
pub(super) fn stream_order(input: &mut Input) -> Outcome<Vec<u32>> {
    let mut serials = Vec::new();
    let mut start = 0;
    while serials.len() < MAX_STREAMS {
        let header = input.peek(start + HEADER_BYTES)?.get(start..).and_then(PageHeader::parse);
        let Some(header) = header.filter(|header| header.flags == FIRST) else { break };
        serials.push(header.serial);
        let page = &input.peek(start + header.lacing().end)?[start..];
        let Some(body) = header.body(page) else { break };
        start += body.end;
    }
    Ok(serials)
}

/// The header of an Ogg file's last page, if that has a time stamp.
pub(super) fn last_page(input: &mut Input) -> Outcome<Option<PageHeader>> {
    let Some(len) = input.len() else { return Ok(None) };
    let start = input.position();
    input.seek_to(len.saturating_sub(MAX_PAGE_BYTES as u64))?;
    let last = input.peek(MAX_PAGE_BYTES)?.windows(HEADER_BYTES).rev().find_map(PageHeader::parse);
    input.seek_to(start)?;
    Ok(last.filter(|page| page.granule_position != NO_POSITION))
}
