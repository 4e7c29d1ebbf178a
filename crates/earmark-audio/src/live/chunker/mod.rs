//! Cuts a stream's bytes where a player could start, and finds the titles in Ogg's headers.

mod flac;
mod matroska;

use std::ops::Range;
use std::sync::Arc;

use symphonia::core::codecs::audio::well_known::CODEC_ID_AAC;

use super::title;
use crate::decode::find_first_frame;
use crate::decode::flac::header::FlacFormat;
use crate::decode::frame_header::{FrameHeader, HEADER_BYTES};
use crate::headers::ogg::{self, PageHeader};
use crate::headers::riff::Dialect;
use crate::input::{Input, little_endian};
use crate::sniff::{Format, sniff};
use crate::tags::stream_tags;
use matroska::MatroskaCutter;

/// A stream that has shown no known format after this many bytes cannot be cut.
const MAX_SNIFFED_BYTES: usize = 32 << 10;
/// The format is looked for again when the bytes have grown by one part in this many. Doing so at
/// every read would take quadratic time on a stream that arrives in tiny pieces.
const SNIFF_GROWTH_DIVISOR: usize = 16;
/// A header may hold a picture. Also bounds what waits for the end of a frame.
const MAX_HEADER_BYTES: usize = 4 << 20;

/// Some bytes of a broadcast, as they came. `header`, followed by any run of chunks, is a file.
///
/// A stream that only ffmpeg decodes, or that cannot be cut, comes as decoded audio in WAV.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Chunk {
    /// Whole frames, pages or blocks.
    pub bytes: Vec<u8>,
    /// Such as `audio/mpeg`.
    pub media_type: &'static str,
    /// The usual ending of a file in this format, such as `mp3`.
    pub extension: &'static str,
    /// What a file that starts at this chunk must begin with. It is empty for MP3 and AAC.
    pub header: Arc<[u8]>,
    /// It does not continue the chunk before it, since the connection or the header is new.
    pub is_first: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum ChunkerOutput {
    Chunk(Chunk),
    Title(String),
}

enum StreamFormat {
    Mp3,
    Aac,
    Ogg,
    /// With the size of one sample of every channel.
    Wav(usize),
    Flac(FlacFormat),
    Matroska(MatroskaCutter),
    /// It cannot be cut, and gives no chunks.
    Other,
}

#[derive(Default)]
pub(super) struct Chunker {
    keep_bytes: bool,
    format: Option<StreamFormat>,
    /// The length of `buffer` at which the format is next looked for.
    next_sniff: usize,
    /// What has not been passed on yet.
    buffer: Vec<u8>,
    header: Arc<[u8]>,
    is_continued: bool,
    /// The header pages so far, while an Ogg stream is starting.
    ogg_header: Option<OggHeaderPages>,
}

#[derive(Default)]
struct OggHeaderPages {
    pages: Vec<u8>,
    bodies: Vec<Vec<u8>>,
}

impl Chunker {
    /// Without `keep_bytes` it gives only titles.
    pub fn new(keep_bytes: bool) -> Self {
        Self { keep_bytes, ..Self::default() }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Vec<ChunkerOutput> {
        if !self.keep_bytes && !matches!(self.format, None | Some(StreamFormat::Ogg)) {
            return Vec::new();
        }
        self.buffer.extend_from_slice(bytes);
        if self.format.is_none() && self.buffer.len() >= self.next_sniff {
            self.next_sniff = self.buffer.len() + self.buffer.len() / SNIFF_GROWTH_DIVISOR;
            self.format = self.sniff();
        }
        let whole = match &mut self.format {
            None => 0,
            Some(StreamFormat::Ogg) => return self.take_pages(),
            Some(_) if self.buffer.len() > MAX_HEADER_BYTES => self.buffer.len(),
            Some(StreamFormat::Mp3 | StreamFormat::Aac) => whole_frames(&self.buffer),
            Some(StreamFormat::Wav(block)) => self.buffer.len() / *block * *block,
            Some(StreamFormat::Flac(format)) => flac::whole_frames(&self.buffer, *format),
            Some(StreamFormat::Matroska(cutter)) => {
                let (whole, header) = cutter.cut(&self.buffer);
                self.header = header;
                whole
            }
            Some(StreamFormat::Other) => self.buffer.len(),
        };
        let bytes = self.buffer.drain(..whole).collect();
        self.chunk(bytes).into_iter().collect()
    }

    /// Also takes whatever precedes the audio out of the buffer.
    fn sniff(&mut self) -> Option<StreamFormat> {
        let mut input = Input::from_bytes(self.buffer.clone());
        let format = sniff(&mut input).ok()?;
        let tag_bytes = input.position() as usize;
        let (found, max_bytes) = match format {
            Format::Ogg => return Some(StreamFormat::Ogg),
            Format::Chunked if self.buffer.starts_with(b"RIFF") => {
                (self.take_wav_header(), MAX_HEADER_BYTES)
            }
            Format::Flac => {
                self.buffer.drain(..tag_bytes);
                (self.take_flac_header(), MAX_HEADER_BYTES)
            }
            Format::Matroska => {
                let cutter = MatroskaCutter::take_header(&mut self.buffer);
                (cutter.map(StreamFormat::Matroska), MAX_HEADER_BYTES)
            }
            Format::Chunked | Format::Mp4 | Format::Foreign(_) => return Some(StreamFormat::Other),
            Format::Unknown | Format::NotAudio(_) | Format::Empty => {
                (self.skip_to_frames(input), MAX_HEADER_BYTES.min(tag_bytes + MAX_SNIFFED_BYTES))
            }
        };
        found.or((self.buffer.len() > max_bytes).then_some(StreamFormat::Other))
    }

    /// `input` holds the same bytes as the buffer.
    fn skip_to_frames(&mut self, mut input: Input) -> Option<StreamFormat> {
        let header = find_first_frame(&mut input).ok()??;
        self.buffer.drain(..input.position() as usize);
        let is_aac = header.stream.codec == CODEC_ID_AAC;
        Some(if is_aac { StreamFormat::Aac } else { StreamFormat::Mp3 })
    }

    fn take_flac_header(&mut self) -> Option<StreamFormat> {
        let (header, format) = flac::take_header(&mut self.buffer)?;
        self.header = header.into();
        Some(StreamFormat::Flac(format))
    }

    fn take_wav_header(&mut self) -> Option<StreamFormat> {
        /// Where a format chunk has the size of one sample of every channel.
        const FRAME_BYTES_FIELD: Range<usize> = 12..14;
        let dialect = Dialect::Riff;
        let mut end = dialect.file_header_bytes();
        let mut frame_bytes = None;
        loop {
            let chunk = dialect.chunk_header(self.buffer.get(end..)?)?;
            end += dialect.chunk_header_bytes();
            match &chunk.id {
                b"data" => break,
                b"fmt " => {
                    frame_bytes = self.buffer[end..].get(FRAME_BYTES_FIELD).map(little_endian)
                }
                _ => {}
            }
            end = end.checked_add(chunk.body_bytes as usize)?;
            end += dialect.padding(chunk.body_bytes, Some(*self.buffer.get(end)?)) as usize;
        }
        let format = StreamFormat::Wav(frame_bytes?.max(1) as usize);
        let mut header: Vec<_> = self.buffer.drain(..end).collect();
        // A file that is cut from the stream has another length, so say that it is unknown.
        header[4..8].fill(0xFF);
        header[end - 4..].fill(0xFF);
        self.header = header.into();
        Some(format)
    }

    /// A station starts a new Ogg stream, with new headers, for each title.
    fn take_pages(&mut self) -> Vec<ChunkerOutput> {
        let mut parts = Vec::new();
        while let Some((header, page)) = take_page(&mut self.buffer) {
            if header.flags & ogg::FIRST != 0 {
                self.ogg_header.get_or_insert_default();
            }
            let has_no_audio = matches!(header.granule_position, 0 | ogg::NO_POSITION);
            if let Some(start) = &mut self.ogg_header
                && has_no_audio
                && start.pages.len() < MAX_HEADER_BYTES
            {
                start.pages.extend(&page);
                start.bodies.push(page[header.lacing().end..].to_vec());
                continue;
            }
            if let Some(start) = self.ogg_header.take() {
                self.header = start.pages.into();
                self.is_continued = false;
                let tags = stream_tags(&start.bodies);
                parts.extend(tags.as_ref().and_then(title::of_tags).map(ChunkerOutput::Title));
            }
            parts.extend(self.chunk(page));
        }
        parts
    }

    fn chunk(&mut self, bytes: Vec<u8>) -> Option<ChunkerOutput> {
        let (media_type, extension) = match self.format.as_ref()? {
            _ if bytes.is_empty() || !self.keep_bytes => return None,
            StreamFormat::Mp3 => ("audio/mpeg", "mp3"),
            StreamFormat::Aac => ("audio/aac", "aac"),
            StreamFormat::Ogg => ("audio/ogg", "ogg"),
            StreamFormat::Wav(_) => ("audio/wav", "wav"),
            StreamFormat::Flac(_) => ("audio/flac", "flac"),
            StreamFormat::Matroska(_) => ("audio/matroska", "mka"),
            StreamFormat::Other => return None,
        };
        let is_first = !std::mem::replace(&mut self.is_continued, true);
        let header = Arc::clone(&self.header);
        Some(ChunkerOutput::Chunk(Chunk { bytes, media_type, extension, header, is_first }))
    }
}

/// How many of `bytes` come before the first frame that is not complete.
fn whole_frames(bytes: &[u8]) -> usize {
    let mut end = 0;
    while end + HEADER_BYTES <= bytes.len() {
        match FrameHeader::parse(&bytes[end..]) {
            Some(header) if end + header.bytes > bytes.len() => break,
            header => end += header.map_or(1, |header| header.bytes),
        }
    }
    end
}

/// Takes the next Ogg page out of `buffer`, if it is complete.
fn take_page(buffer: &mut Vec<u8>) -> Option<(PageHeader, Vec<u8>)> {
    // The end may be the start of a signature.
    let searched = buffer.len().saturating_sub(ogg::SIGNATURE.len());
    buffer.drain(..memchr::memmem::find(buffer, ogg::SIGNATURE).unwrap_or(searched));
    let header = PageHeader::parse(buffer)?;
    let end = header.body(buffer)?.end;
    (end <= buffer.len()).then(|| (header, buffer.drain(..end).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(stream: &[u8]) -> (Vec<Chunk>, Vec<String>) {
        let mut chunker = Chunker::new(true);
        let mut chunks = Vec::new();
        let mut titles = Vec::new();
        for part in stream.chunks(100).flat_map(|bytes| chunker.push(bytes)) {
            match part {
                ChunkerOutput::Chunk(chunk) => chunks.push(chunk),
                ChunkerOutput::Title(title) => titles.push(title),
            }
        }
        (chunks, titles)
    }

    #[test]
    fn mp3_that_starts_within_a_frame_is_cut_at_frames() {
        // 128 kbit/s at 44.1 kHz, without padding.
        let frame = [&[0xFF, 0xFB, 0x90, 0][..], &[7; 413]].concat();
        let (chunks, _) = parts(&frame.repeat(21)[300..]);
        assert!(chunks.iter().all(|chunk| chunk.bytes.starts_with(&frame)));
        let bytes: Vec<_> = chunks.iter().flat_map(|chunk| chunk.bytes.clone()).collect();
        assert_eq!((bytes, chunks[0].media_type), (frame.repeat(20), "audio/mpeg"));
    }

    #[test]
    fn each_link_of_an_ogg_stream_has_its_header_and_its_title() {
        let page = |flags: u8, position: u64, body: &[u8]| {
            let size = [1, body.len() as u8];
            [b"OggS\0", &[flags][..], &position.to_le_bytes(), &[0; 12], &size, body].concat()
        };
        let header = |title: &[u8]| {
            let tags = [b"OpusTags\x01\0\0\0x\x02\0\0\0\x08\0\0\0ARTIST=A\x07\0\0\0title=", title];
            [page(2, 0, b"OpusHead"), page(0, 0, &tags.concat())].concat()
        };
        let (one, two, audio) = (header(b"1"), header(b"2"), page(0, 960, &[5; 200]));
        let (chunks, titles) = parts(&[&one[..], &audio, &audio, &two, &audio].concat());
        assert_eq!(titles, ["A - 1", "A - 2"]);
        assert!(chunks.iter().all(|chunk| chunk.bytes == audio));
        let starts: Vec<_> = chunks.iter().map(|chunk| (&*chunk.header, chunk.is_first)).collect();
        assert_eq!(starts, [(&*one, true), (&*one, false), (&*two, true)]);
    }
}
