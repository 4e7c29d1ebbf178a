//! Where a stream of bare FLAC may be cut.

use crate::decode::flac::header::{FlacFormat, FlacFrameHeader, STREAM_INFO_BYTES, StreamInfo};
use crate::input::big_endian;

const SIGNATURE: &[u8] = b"fLaC";
/// A metadata block starts with its kind and three bytes of length.
const BLOCK_HEADER_BYTES: usize = 4;
const LAST_BLOCK: u8 = 0x80;
/// The stream's length starts in the low half of this byte of its information. Its checksum follows.
const LENGTH_BYTE: usize = 13;

/// Takes the metadata out of `buffer`, once it is complete. Gives a header for any run of frames.
pub(super) fn take_header(buffer: &mut Vec<u8>) -> Option<(Vec<u8>, FlacFormat)> {
    let mut end = SIGNATURE.len();
    loop {
        let &[kind, ref length @ ..] = buffer.get(end..)?.first_chunk::<BLOCK_HEADER_BYTES>()?;
        end += BLOCK_HEADER_BYTES + big_endian(length) as usize;
        if kind & LAST_BLOCK != 0 {
            break;
        }
    }
    let info_start = SIGNATURE.len() + BLOCK_HEADER_BYTES;
    let mut header = buffer.get(..end)?.get(..info_start + STREAM_INFO_BYTES)?.to_vec();
    let format = StreamInfo::parse(&header[info_start..])?.format;
    header[SIGNATURE.len()] |= LAST_BLOCK;
    // A file that is cut from the stream has another length and checksum. Zero means unknown.
    header[info_start + LENGTH_BYTE] &= 0xF0;
    header[info_start + LENGTH_BYTE + 1..].fill(0);
    buffer.drain(..end);
    Some((header, format))
}

/// How many of `bytes` come before the last frame that starts in them.
pub(super) fn whole_frames(bytes: &[u8], format: FlacFormat) -> usize {
    let starts_frame = |&at: &usize| FlacFrameHeader::parse(&bytes[at..], Some(format)).is_some();
    memchr::memrchr_iter(0xFF, bytes).find(starts_frame).unwrap_or(0)
}
