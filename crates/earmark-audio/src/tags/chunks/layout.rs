//! Where the chunks of a WAV, RF64, Wave64 or AIFF file lie.

use std::io;
use std::ops::Range;

use crate::headers::riff::{ChunkHeader, DETECTED_BYTES, Dialect};
use crate::input::little_endian;
use crate::tags::block::MAX_FIELDS;
use crate::tags::source::{FileBytes, cannot_write, length};

/// The size of a file or a chunk that is given elsewhere, or was not known when it was written.
pub const OPEN_SIZE: u64 = u32::MAX as u64;
/// Where RF64 keeps the sizes of the file and of its audio, in its first chunk.
const LONG_FILE_SIZE: Range<usize> = 20..28;
const LONG_AUDIO_SIZE: Range<usize> = 28..36;
/// That chunk holds at least those two, and is never large.
const MIN_SIZES_BYTES: u64 = 16;
const MAX_SIZES_BYTES: u64 = 1 << 20;

impl Dialect {
    pub fn size(self, size: impl TryInto<u32>) -> io::Result<[u8; 4]> {
        let size = length(size)?;
        Ok(if self.is_big_endian() { size.to_be_bytes() } else { size.to_le_bytes() })
    }

    pub fn chunk(self, id: &[u8], body: &[u8]) -> io::Result<Vec<u8>> {
        Ok([id, &self.size(body.len())?, body, &[0][..body.len() % 2]].concat())
    }
}

pub struct ChunkExtent {
    pub id: [u8; 4],
    pub body: Range<u64>,
    /// With its header and its padding.
    pub whole: Range<u64>,
    /// It claims more bytes than the file has.
    is_truncated: bool,
}

pub struct ChunkList {
    pub dialect: Dialect,
    /// Up to the first chunk. In RF64 it includes the sizes in the `ds64` chunk.
    pub header: Vec<u8>,
    pub chunks: Vec<ChunkExtent>,
    pub range: Range<u64>,
}

impl ChunkList {
    pub fn parse(source: &FileBytes, range: Range<u64>) -> io::Result<Self> {
        let head = source.read(range.start..range.start + DETECTED_BYTES as u64)?;
        let dialect = Dialect::detect(&head);
        let mut header_bytes = dialect.file_header_bytes() as u64;
        if dialect == Dialect::Rf64
            && let Some(sizes) = dialect.chunk_header(&head[dialect.file_header_bytes()..])
        {
            header_bytes += dialect.chunk_header_bytes() as u64;
            header_bytes += sizes.body_bytes.clamp(MIN_SIZES_BYTES, MAX_SIZES_BYTES);
        }
        let header = source.read(range.start..range.start + header_bytes)?;
        let mut file = Self { dialect, header, chunks: Vec::new(), range };
        while file.chunks.len() < MAX_FIELDS
            && let Some(chunk) = file.next_chunk(source)?
        {
            file.chunks.push(chunk);
        }
        Ok(file)
    }

    /// Where the known chunks end.
    pub fn end(&self) -> u64 {
        self.chunks.last().map_or(self.range.start + self.header.len() as u64, |c| c.whole.end)
    }

    fn next_chunk(&self, source: &FileBytes) -> io::Result<Option<ChunkExtent>> {
        let start = self.end();
        let is_wave64 = self.dialect == Dialect::Wave64;
        let body_start = start + self.dialect.chunk_header_bytes() as u64;
        let header = self.dialect.chunk_header(&source.read(start..body_start)?);
        let Some(ChunkHeader { id, body_bytes }) = header.filter(|_| body_start <= self.range.end)
        else {
            return Ok(None);
        };
        let len = match self.dialect {
            Dialect::Rf64 if &id == b"data" => little_endian(&self.header[LONG_AUDIO_SIZE]),
            _ => body_bytes,
        };
        let fits = len <= self.range.end - body_start;
        // Another file may be joined to this one.
        let is_id =
            is_wave64 || id.iter().all(|byte| (b' '..=b'~').contains(byte)) && &id != b"RIFF";
        if !is_id || !fits && !is_audio(&id) {
            return Ok(None);
        }
        let body = body_start..if fits { body_start + len } else { self.range.end };
        let padding = self.dialect.padding(len, source.array(body.end)?.map(|[byte]| byte));
        Ok(Some(ChunkExtent {
            id,
            is_truncated: !fits,
            whole: start..self.range.end.min(body.end + padding),
            body,
        }))
    }

    /// The size that the header claims for all that follows its first eight bytes.
    pub fn claimed_size(&self) -> u64 {
        match self.dialect {
            Dialect::Rf64 => little_endian(&self.header[LONG_FILE_SIZE]),
            dialect => dialect.number(&self.header[4..8]),
        }
    }

    pub fn header_with_size(&self, size: u64) -> io::Result<Vec<u8>> {
        let mut header = self.header.clone();
        match self.dialect {
            Dialect::Rf64 => header[LONG_FILE_SIZE].copy_from_slice(&size.to_le_bytes()),
            dialect => header[4..8].copy_from_slice(&dialect.size(size)?),
        }
        Ok(header)
    }

    /// The number of the chunk before which new chunks go. They go last, so that the audio stays
    /// where it is, unless the end of the file is uncertain.
    pub fn place_for_new_chunks(&self) -> io::Result<usize> {
        let audio = self.chunks.iter().position(|chunk| is_audio(&chunk.id));
        let audio = audio.ok_or_else(|| cannot_write("its chunks are damaged"))?;
        let len = self.range.end - self.range.start;
        let is_regular = self.end() == self.range.end
            && self.claimed_size() == len - 8
            && len.is_multiple_of(2)
            && !self.chunks[audio].is_truncated;
        Ok(if is_regular { self.chunks.len() } else { audio })
    }
}

fn is_audio(id: &[u8; 4]) -> bool {
    id == b"data" || id == b"SSND"
}
