//! The format of the audio in WAV, RF64, Wave64 and AIFF, and where that audio starts.

use std::ops::Range;

use super::pcm::{PcmEncoding, PcmLayout};
use crate::fault::{Fault, Outcome, check_limits};
use crate::headers::riff::{ChunkHeader, DETECTED_BYTES, Dialect};
use crate::input::{Input, big_endian, little_endian};

/// Every field that matters lies within this much of its chunk.
const FIELD_BYTES: usize = 40;
/// Real files have a dozen. This stops an endless stream of zeros.
const MAX_CHUNKS: usize = 10_000;

/// WAV's numbers for codecs.
mod tag {
    pub const INTEGER: u32 = 0x01;
    pub const MS_ADPCM: u32 = 0x02;
    pub const FLOAT: u32 = 0x03;
    pub const A_LAW: u32 = 0x06;
    pub const MU_LAW: u32 = 0x07;
    pub const IMA_ADPCM: u32 = 0x11;
    pub const GSM: u32 = 0x31;
    pub const MP2: u32 = 0x50;
    pub const MP3: u32 = 0x55;
    /// The real number comes later in the chunk.
    pub const EXTENSIBLE: u32 = 0xfffe;
}

pub(super) enum ChunkedAudio {
    Pcm(PcmLayout),
    Adpcm,
    MpegFrames,
    Other(String),
}

/// Reads up to the first byte of audio.
pub(super) fn read_header(input: &mut Input) -> Outcome<ChunkedAudio> {
    let dialect = Dialect::detect(input.peek(DETECTED_BYTES)?);
    input.skip(dialect.file_header_bytes() as u64)?;
    let mut content = None;
    let mut audio = None;
    let mut long_len = None;
    for _ in 0..MAX_CHUNKS {
        let header = dialect.chunk_header(input.peek(dialect.chunk_header_bytes())?);
        let Some(ChunkHeader { id, body_bytes: len }) = header else { break };
        input.consume(dialect.chunk_header_bytes());
        let body = input.position();
        match &id {
            b"fmt " => content = Some(wave_format(&fields(input, len)?, dialect)?),
            b"COMM" => content = Some(aiff_format(&fields(input, len)?)?),
            b"ds64" => long_len = Some(little_endian(&fields(input, len)?[8..16])),
            b"data" => audio = Some((body, long_len.unwrap_or(len))),
            b"SSND" => {
                let offset = 8 + big_endian(&fields(input, 8)?[..4]);
                audio = Some((body + offset, len.saturating_sub(offset)));
            }
            _ => {}
        }
        if let Some((start, len)) = audio
            && let Some(mut content) = content.take()
        {
            input.seek_to(start)?;
            if let ChunkedAudio::Pcm(layout) = &mut content {
                layout.claimed_bytes = len;
            }
            return Ok(content);
        }
        input.skip(len)?;
        let padding = dialect.padding(len, input.peek(1)?.first().copied());
        input.skip(padding)?;
    }
    Err(Fault::decode("its header is damaged or cut short"))
}

/// The start of a chunk's body, with zeros for missing bytes.
fn fields(input: &mut Input, len: u64) -> Outcome<[u8; FIELD_BYTES]> {
    let wanted = len.min(FIELD_BYTES as u64) as usize;
    let mut fields = [0; FIELD_BYTES];
    let bytes = input.peek(wanted)?.get(..wanted);
    fields[..wanted]
        .copy_from_slice(bytes.ok_or_else(|| Fault::decode("its header is cut short"))?);
    Ok(fields)
}

/// The PCM layout in a WAV format chunk that is embedded in another container, if it is PCM.
pub(super) fn wave_layout(chunk: &[u8]) -> Option<PcmLayout> {
    let fields = std::array::from_fn(|at| chunk.get(at).copied().unwrap_or(0));
    if let Ok(ChunkedAudio::Pcm(layout)) = wave_format(&fields, Dialect::Riff) {
        Some(layout)
    } else {
        None
    }
}

fn wave_format(fields: &[u8; FIELD_BYTES], dialect: Dialect) -> Outcome<ChunkedAudio> {
    let field = |range: Range<usize>| dialect.number(&fields[range]) as u32;
    let channels = field(2..4);
    let rate = field(4..8);
    let frame_bytes = field(12..14);
    let bits = field(14..16);
    check_limits(rate, channels)?;
    let tag = if field(0..2) == tag::EXTENSIBLE { field(24..26) } else { field(0..2) };
    // 24 bits may be stored in four bytes, which only the frame size reveals.
    let is_padded = bits == 24 && frame_bytes == 4 * channels;
    let encoding = match (tag, bits.div_ceil(8) + u32::from(is_padded)) {
        (tag::INTEGER, 1) => PcmEncoding::U8,
        (tag::INTEGER, bytes @ 2..=4) => PcmEncoding::signed(bytes),
        (tag::FLOAT, 4) => PcmEncoding::F32,
        (tag::FLOAT, 8) => PcmEncoding::F64,
        (tag::A_LAW, _) => PcmEncoding::ALaw,
        (tag::MU_LAW, _) => PcmEncoding::MuLaw,
        (tag::MS_ADPCM | tag::IMA_ADPCM, _) => return Ok(ChunkedAudio::Adpcm),
        (tag::MP2 | tag::MP3, _) => return Ok(ChunkedAudio::MpegFrames),
        (tag::GSM, _) => return Ok(ChunkedAudio::Other("GSM".into())),
        _ => return Ok(ChunkedAudio::Other(format!("WAV with codec {tag:#06x}"))),
    };
    let big_endian = dialect == Dialect::Rifx;
    Ok(ChunkedAudio::Pcm(PcmLayout {
        encoding,
        big_endian,
        rate,
        channels,
        bits,
        claimed_bytes: 0,
    }))
}

fn aiff_format(fields: &[u8; FIELD_BYTES]) -> Outcome<ChunkedAudio> {
    let channels = big_endian(&fields[..2]) as u32;
    let bits = big_endian(&fields[6..8]) as u32;
    // The rate is an 80-bit float.
    let exponent = big_endian(&fields[8..10]) as i32 - 16_383 - 63;
    let rate = (big_endian(&fields[10..18]) as f64 * 2f64.powi(exponent)).round() as u32;
    check_limits(rate, channels)?;
    let codec = fields[18..22].to_ascii_lowercase();
    let encoding = match (&codec[..], bits.div_ceil(8)) {
        (b"\0\0\0\0" | b"none" | b"twos" | b"sowt" | b"in24" | b"in32", bytes @ 1..=4) => {
            PcmEncoding::signed(bytes)
        }
        (b"raw ", _) => PcmEncoding::U8,
        (b"fl32", _) => PcmEncoding::F32,
        (b"fl64", _) => PcmEncoding::F64,
        (b"alaw", _) => PcmEncoding::ALaw,
        (b"ulaw", _) => PcmEncoding::MuLaw,
        _ => return Ok(ChunkedAudio::Other(format!("AIFF with codec {}", codec.escape_ascii()))),
    };
    let big_endian = codec != b"sowt";
    Ok(ChunkedAudio::Pcm(PcmLayout {
        encoding,
        big_endian,
        rate,
        channels,
        bits,
        claimed_bytes: 0,
    }))
}
