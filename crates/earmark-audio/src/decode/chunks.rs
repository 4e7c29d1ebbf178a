//! The headers of WAV, RF64, Wave64 and AIFF, which are all lists of named chunks.

use super::pcm::{Encoding, Layout};
use crate::fault::{Fault, Outcome, check_limits};
use crate::input::{Input, big_endian, little_endian};

/// Every field that matters lies within this much of its chunk.
const FIELD_BYTES: usize = 40;
/// Real files have a dozen. This stops an endless stream of zeros.
const MAX_CHUNKS: usize = 10_000;

pub(super) enum Content {
    Pcm(Layout),
    Adpcm,
    MpegFrames,
    Other(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Riff,
    /// Big-endian WAV.
    Rifx,
    Wave64,
    Aiff,
}

impl Dialect {
    fn number(self, bytes: &[u8]) -> u64 {
        match self {
            Self::Riff | Self::Wave64 => little_endian(bytes),
            Self::Rifx | Self::Aiff => big_endian(bytes),
        }
    }

    /// The next chunk's name and the length of its body.
    fn read_chunk(self, input: &mut Input) -> Outcome<Option<([u8; 4], u64)>> {
        Ok(if self == Self::Wave64 {
            input.take_array::<24>()?.map(|[a, b, c, d, rest @ ..]| {
                ([a, b, c, d], self.number(&rest[12..]).saturating_sub(24))
            })
        } else {
            input.take_array::<8>()?.map(|[a, b, c, d, len @ ..]| ([a, b, c, d], self.number(&len)))
        })
    }
}

/// Reads up to the first byte of audio.
pub(super) fn read_header(input: &mut Input) -> Outcome<Content> {
    let (dialect, preamble) = match input.peek(4)?.first_chunk() {
        Some(b"FORM") => (Dialect::Aiff, 12),
        Some(b"RIFX") => (Dialect::Rifx, 12),
        Some(b"riff") => (Dialect::Wave64, 40),
        _ => (Dialect::Riff, 12),
    };
    input.skip(preamble)?;
    let mut content = None;
    let mut sound = None;
    let mut long_len = None;
    for _ in 0..MAX_CHUNKS {
        let Some((name, len)) = dialect.read_chunk(input)? else { break };
        let body = input.position();
        match &name {
            b"fmt " => content = Some(wave_format(&fields(input, len)?, dialect)?),
            b"COMM" => content = Some(aiff_format(&fields(input, len)?)?),
            b"ds64" => long_len = Some(little_endian(&fields(input, len)?[8..16])),
            b"data" => sound = Some((body, long_len.unwrap_or(len))),
            b"SSND" => {
                let offset = 8 + big_endian(&fields(input, 8)?[..4]);
                sound = Some((body + offset, len.saturating_sub(offset)));
            }
            _ => {}
        }
        if let Some((start, len)) = sound
            && let Some(mut content) = content.take()
        {
            input.seek_to(start)?;
            if let Content::Pcm(layout) = &mut content {
                layout.claimed_bytes = len;
            }
            return Ok(content);
        }
        input.skip(len)?;
        if dialect == Dialect::Wave64 {
            input.skip(len.wrapping_neg() % 8)?;
        } else if len % 2 == 1 && !input.peek(1)?.first().is_some_and(u8::is_ascii_alphabetic) {
            // Some writers forget the byte that pads a chunk to an even length.
            input.skip(1)?;
        }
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
pub(super) fn wave_layout(chunk: &[u8]) -> Option<Layout> {
    let fields = std::array::from_fn(|at| chunk.get(at).copied().unwrap_or(0));
    if let Ok(Content::Pcm(layout)) = wave_format(&fields, Dialect::Riff) {
        Some(layout)
    } else {
        None
    }
}

fn wave_format(fields: &[u8; FIELD_BYTES], dialect: Dialect) -> Outcome<Content> {
    const EXTENSIBLE: u64 = 0xfffe;
    let number = |start: usize, len: usize| dialect.number(&fields[start..start + len]);
    let channels = number(2, 2) as u32;
    let rate = number(4, 4) as u32;
    check_limits(rate, channels)?;
    let tag = if number(0, 2) == EXTENSIBLE { number(24, 2) } else { number(0, 2) };
    let bits = number(14, 2) as u32;
    // 24 bits may be stored in four bytes, which only the frame size reveals.
    let padded = bits == 24 && number(12, 2) == 4 * u64::from(channels);
    let encoding = match (tag, bits.div_ceil(8) + u32::from(padded)) {
        (1, 1) => Encoding::U8,
        (1, bytes @ 2..=4) => Encoding::signed(bytes),
        (3, 4) => Encoding::F32,
        (3, 8) => Encoding::F64,
        (6, _) => Encoding::ALaw,
        (7, _) => Encoding::MuLaw,
        (0x02 | 0x11, _) => return Ok(Content::Adpcm),
        (0x50 | 0x55, _) => return Ok(Content::MpegFrames),
        (0x31, _) => return Ok(Content::Other("GSM".into())),
        _ => return Ok(Content::Other(format!("WAV with codec {tag:#06x}"))),
    };
    let big_endian = dialect == Dialect::Rifx;
    Ok(Content::Pcm(Layout { encoding, big_endian, rate, channels, bits, claimed_bytes: 0 }))
}

fn aiff_format(fields: &[u8; FIELD_BYTES]) -> Outcome<Content> {
    let channels = big_endian(&fields[..2]) as u32;
    let bits = big_endian(&fields[6..8]) as u32;
    // The rate is an 80-bit float.
    let exponent = big_endian(&fields[8..10]) as i32 - 16_383 - 63;
    let rate = (big_endian(&fields[10..18]) as f64 * 2f64.powi(exponent)).round() as u32;
    check_limits(rate, channels)?;
    let codec = fields[18..22].to_ascii_lowercase();
    let encoding = match (&codec[..], bits.div_ceil(8)) {
        (b"\0\0\0\0" | b"none" | b"twos" | b"sowt" | b"in24" | b"in32", bytes @ 1..=4) => {
            Encoding::signed(bytes)
        }
        (b"raw ", _) => Encoding::U8,
        (b"fl32", _) => Encoding::F32,
        (b"fl64", _) => Encoding::F64,
        (b"alaw", _) => Encoding::ALaw,
        (b"ulaw", _) => Encoding::MuLaw,
        _ => return Ok(Content::Other(format!("AIFF with codec {}", codec.escape_ascii()))),
    };
    let big_endian = codec != b"sowt";
    Ok(Content::Pcm(Layout { encoding, big_endian, rate, channels, bits, claimed_bytes: 0 }))
}
