//! FLAC, which may start without its header, hold damage, and change its format between frames.
//!
//! Symphonia decodes the frames. They are found here, since its reader accepts only those that
//! agree with the header at the start of the file.

pub(crate) mod header;

use std::io;

use symphonia::core::checksum::Crc16Ansi;
use symphonia::core::io::Monitor;

use super::codec::Codec;
use super::{Decoder, OpenOutcome};
use crate::AudioInfo;
use crate::fault::{Fault, Outcome};
use crate::input::{Input, big_endian};
use crate::mixer::Mixer;
use crate::sniff::skip_tag;
use header::{FlacFormat, FlacFrameHeader, MAX_HEADER_BYTES, STREAM_INFO_BYTES, StreamInfo};

const SIGNATURE: &[u8] = b"fLaC";
/// How far to look for a first frame without a header. A live stream in another format waits for it.
const STREAM_SEARCH_BYTES: u64 = 32 << 10;
const FILE_SEARCH_BYTES: u64 = 1 << 20;
/// A frame's data looks like a header about once in 20 MB, so a frame with this many is damaged.
const MAX_FALSE_HEADERS: usize = 4;
/// What taggers and `cat` put after the last frame.
const TRAILERS: [&[u8]; 5] = [SIGNATURE, b"ID3", b"TAG", b"APETAGEX", b"LYRICS"];

/// A whole frame whose checksum is valid, at the input's position.
#[derive(Clone, Copy)]
struct FlacFrame {
    header: FlacFrameHeader,
    bytes: usize,
}

struct FlacFrameReader {
    input: Input,
    stream: Option<StreamInfo>,
    /// Bytes that were skipped since the last frame.
    skipped: u64,
    previous: Option<FlacFrameHeader>,
    /// Samples in each channel since the stream's header.
    samples_seen: u64,
}

struct FlacDecoder {
    frames: FlacFrameReader,
    info: AudioInfo,
    codec: Codec,
    /// The format and the longest block that `codec` supports.
    capacity: (FlacFormat, u16),
}

/// Opens a stream with its header, or else looks for frames near the start.
pub(super) fn open(mut input: Input) -> Outcome<OpenOutcome> {
    let has_header = input.peek(SIGNATURE.len())?.starts_with(SIGNATURE);
    let (limit, what) = match (has_header, input.is_stream()) {
        (true, _) => (u64::MAX, "this kind of FLAC"),
        (false, true) => (STREAM_SEARCH_BYTES, super::UNKNOWN_FORMAT),
        (false, false) => (FILE_SEARCH_BYTES, super::UNKNOWN_FORMAT),
    };
    let mut frames =
        FlacFrameReader { input, stream: None, skipped: 0, previous: None, samples_seen: 0 };
    let first = frames.next(limit)?.map(|frame| frame.header.format);
    // A header and nothing more is a recording of no length.
    let empty = frames.stream.filter(|_| frames.skipped == 0).map(|stream| stream.format);
    let capacity = first.or(empty).map(|format| (format, u16::MAX));
    let Some((capacity, codec)) =
        capacity.and_then(|c| Some((c, Codec::new(&c.0.parameters(c.1))?)))
    else {
        return Ok(OpenOutcome::declined(frames.input, what));
    };
    frames.input.hold(false);
    let length = frames.stream.map(|stream| stream.length).filter(|&length| length > 0);
    let info = codec.describe(length.map(|length| length as f64 / f64::from(capacity.0.rate)));
    Ok(OpenOutcome::Opened(Box::new(FlacDecoder { frames, info, codec, capacity })))
}

impl FlacFrameReader {
    /// Goes to the next frame, unless more than `limit` other bytes come first.
    fn next(&mut self, limit: u64) -> io::Result<Option<FlacFrame>> {
        while self.skipped <= limit {
            let format = self.stream.map(|stream| stream.format);
            let ahead = self.input.peek(MAX_HEADER_BYTES)?;
            if ahead.is_empty() {
                break;
            } else if let Some(header) = FlacFrameHeader::parse(ahead, format) {
                if let Some(bytes) = self.frame_bytes(&header)? {
                    return Ok(Some(FlacFrame { header, bytes }));
                }
            } else if ahead.starts_with(SIGNATURE) && ahead.get(4).is_some_and(|b| b & 0x7f < 7) {
                self.read_metadata()?;
                continue;
            } else if self.skipped == 0 && skip_tag(&mut self.input)? {
                continue;
            }
            self.input.consume(1);
            self.skipped += 1;
        }
        Ok(None)
    }

    fn read_metadata(&mut self) -> io::Result<()> {
        const LAST: u8 = 0x80;
        /// Higher numbers are reserved, so the block before had a wrong length.
        const MAX_KIND: u8 = 6;
        self.input.consume(SIGNATURE.len());
        self.skipped = 0;
        self.previous = None;
        self.samples_seen = 0;
        while let Some(&[kind, ref len @ ..]) = self.input.peek(4)?.first_chunk::<4>() {
            let len = big_endian(len);
            let is_past_the_end = self.input.len().is_some_and(|all| len > all);
            if is_past_the_end
                || (kind & !LAST > MAX_KIND && len > FILE_SEARCH_BYTES)
                || kind == 0xff
            {
                break;
            }
            self.input.consume(4);
            if kind & !LAST == 0 && len == STREAM_INFO_BYTES as u64 {
                self.stream = StreamInfo::parse(self.input.peek(STREAM_INFO_BYTES)?);
            }
            self.input.skip(len)?;
            if kind & LAST != 0 {
                break;
            }
        }
        Ok(())
    }

    /// A frame does not give its size. It ends at the next header before which its checksum is
    /// valid.
    fn frame_bytes(&mut self, header: &FlacFrameHeader) -> io::Result<Option<usize>> {
        let FlacFormat { channels, bits, .. } = header.format;
        // Four times the size of the uncompressed samples, which an encoder can always fall back
        // on.
        let limit = (header.block_len * channels * bits / 2) as usize + 1024;
        let stream = self.stream.map(|stream| stream.format);
        let mut crc = Crc16Ansi::new(0);
        let mut summed = 0;
        let mut searched = header.bytes;
        let mut false_headers = 0;
        let end = 'search: loop {
            let bytes = self.input.peek(searched + 2 * MAX_HEADER_BYTES)?;
            let has_ended = bytes.len() < searched + 2 * MAX_HEADER_BYTES;
            let end = (bytes.len() - if has_ended { 0 } else { MAX_HEADER_BYTES }).min(limit);
            for at in memchr::memchr_iter(0xff, &bytes[searched..end]).map(|at| searched + at) {
                if FlacFrameHeader::parse(&bytes[at..], stream).is_some() {
                    crc.process_buf_bytes(&bytes[summed..at]);
                    summed = at;
                    false_headers += 1;
                    if crc.crc() == 0 {
                        return Ok(Some(at));
                    } else if false_headers == MAX_FALSE_HEADERS {
                        break 'search at;
                    }
                }
            }
            if has_ended || end == limit {
                break end;
            }
            searched = end;
        };
        let samples = self.samples_seen + u64::from(header.block_len);
        let is_last = self.stream.is_some_and(|stream| stream.length == samples);
        let bytes = self.input.peek(end + MAX_HEADER_BYTES)?;
        Ok(frame_before_other_data(bytes, header.bytes..=end, is_last))
    }
}

/// The size of a frame that no header follows. A checksum matches by chance at one position in
/// 65,536, so that is not enough, unless the frame is known to be the last.
fn frame_before_other_data(
    bytes: &[u8],
    sizes: std::ops::RangeInclusive<usize>,
    is_last: bool,
) -> Option<usize> {
    let mut crc = Crc16Ansi::new(0);
    let mut last_match = None;
    for (size, &byte) in (1..=*sizes.end()).zip(bytes) {
        crc.process_byte(byte);
        if crc.crc() == 0 && size > *sizes.start() {
            let rest = &bytes[size..];
            let is_cut_header = matches!(rest, [] | [0xff] | [0xff, 0xf8 | 0xf9, ..]);
            let is_padding = rest.starts_with(&[0; 8]);
            if is_cut_header || is_padding || TRAILERS.iter().any(|mark| rest.starts_with(mark)) {
                return Some(size);
            }
            last_match = Some(size);
        }
    }
    last_match.filter(|_| is_last)
}

impl Decoder for FlacDecoder {
    fn info(&self) -> AudioInfo {
        self.info.clone()
    }

    fn decode(&mut self, mixer: &mut Mixer) -> Outcome<bool> {
        let Some(FlacFrame { header, bytes }) = self.frames.next(u64::MAX)? else {
            return self.codec.end();
        };
        let frames = &mut self.frames;
        let rate = f64::from(header.format.rate);
        mixer.push_gap(match frames.previous {
            Some(previous) => previous.seconds_until(&header),
            None if frames.stream.is_none() || frames.skipped == 0 => 0.0,
            None if header.counts_samples => header.number as f64 / rate,
            None => header.number as f64 * f64::from(header.block_len) / rate,
        });
        if header.format != self.capacity.0 || header.block_len > self.capacity.1.into() {
            let block_len = header.block_len.next_power_of_two().clamp(16, u16::MAX.into()) as u16;
            let unknown = || Fault::decode("it changes midway to a format that cannot be decoded");
            self.codec
                .replace(Codec::new(&header.format.parameters(block_len)).ok_or_else(unknown)?);
            self.capacity = (header.format, block_len);
        }
        if self.codec.decode(&frames.input.peek(bytes)?[..bytes], 0, 0.0, mixer)?.is_none() {
            mixer.push_gap(f64::from(header.block_len) / rate);
        }
        frames.input.consume(bytes);
        frames.samples_seen += u64::from(header.block_len);
        frames.previous = Some(header);
        frames.skipped = 0;
        Ok(true)
    }
}
