//! The codec of an audio track, from its sample description in any of QuickTime's or ISO's layouts.

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::well_known::*;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters};

use super::boxes::{children, find, number};
use crate::decode::pcm::{PcmEncoding, PcmLayout};

pub(super) enum Description {
    Pcm(PcmLayout),
    /// MP3 stands for all three layers, which only a packet distinguishes.
    Coded(AudioCodecParameters),
    CopyProtected,
    /// Holds the codec's name.
    Other(&'static str),
}

/// The fields that every audio description has.
struct SampleEntry<'a> {
    name: [u8; 4],
    rate: u32,
    channels: u32,
    bits: u32,
    /// For `lpcm`: Core Audio's format flags, and the bytes of a frame.
    lpcm: Option<(u64, u64)>,
    extensions: &'a [u8],
}

/// Reads the body of an `stsd` box. `timescale` is the track's ticks per second.
pub(super) fn parse(stsd: &[u8], timescale: u32) -> Option<Description> {
    if number(stsd, 4, 4)? != 1 {
        return Some(Description::Other("a sound track whose format changes"));
    }
    let entry = SampleEntry::parse(stsd, timescale)?;
    let after = |name, skipped: usize| Some(entry.extension(name)?.get(skipped..)?.to_vec());
    let (codec, extra_data) = match &entry.name {
        b"mp4a" => match elementary_stream(entry.extension("esds")?) {
            Some(found) => found,
            None => return Some(Description::Other("its codec")),
        },
        b".mp3" | b".mp2" | b".mp1" | b"ms\0U" | b"ms\0P" => (CODEC_ID_MP3, None),
        b"alac" => (CODEC_ID_ALAC, Some(after("alac", 4)?)),
        b"fLaC" => (CODEC_ID_FLAC, Some(after("dfLa", 8)?)),
        b"Opus" => (CODEC_ID_OPUS, Some([b"OpusHead", entry.extension("dOps")?].concat())),
        b"drms" | b"enca" | b"aavd" => return Some(Description::CopyProtected),
        b"ac-3" => return Some(Description::Other("AC3")),
        b"ec-3" => return Some(Description::Other("EAC3")),
        b"samr" | b"sawb" => return Some(Description::Other("AMR")),
        _ => return Some(entry.pcm().map_or(Description::Other("its codec"), Description::Pcm)),
    };
    // ISO's description always says two channels, so the codec's own header is used.
    let own = |at: usize| Some(u32::from(*extra_data.as_ref()?.get(at)?));
    let channels = match codec {
        CODEC_ID_OPUS => own(9)?,
        CODEC_ID_VORBIS => own(11)?,
        _ => entry.channels,
    };
    let mut parameters = AudioCodecParameters::new();
    parameters.for_codec(codec).with_sample_rate(entry.rate);
    parameters.with_channels(Channels::Discrete(channels as u16));
    parameters.bits_per_sample = own(5).filter(|_| codec == CODEC_ID_ALAC);
    parameters.extra_data = extra_data.map(Vec::into_boxed_slice);
    Some(Description::Coded(parameters))
}

impl<'a> SampleEntry<'a> {
    fn parse(stsd: &'a [u8], timescale: u32) -> Option<Self> {
        let (name, body) = children(stsd.get(8..)?).next()?;
        let field = |start, len| number(body, start, len).map(|value| value as u32);
        let channels = field(16, 2)?;
        let bits = field(18, 2)?;
        let mut rate = field(24, 2)?;
        // The field has 16 bits. For higher rates, writers leave it empty or let it overflow.
        if rate == 0 || rate == timescale & 0xffff {
            rate = timescale;
        }
        let entry = Self { name, rate, channels, bits, lpcm: None, extensions: &[] };
        // ISO's version 1, which has a list of version 1 too, adds no fields.
        let mut entry = match (field(8, 2)?, stsd[0]) {
            (1, 0) => Self { extensions: body.get(44..)?, ..entry },
            (2, _) => Self {
                rate: f64::from_bits(number(body, 32, 8)?).round() as u32,
                channels: field(40, 4)?,
                bits: field(48, 4)?,
                lpcm: number(body, 52, 4).zip(number(body, 56, 4)),
                extensions: body.get(64..)?,
                name,
            },
            _ => Self { extensions: body.get(28..)?, ..entry },
        };
        if let Some(rate) = entry.extension("srat").and_then(|srat| number(srat, 4, 4)) {
            entry.rate = rate as u32;
        }
        Some(entry)
    }

    /// QuickTime wraps extensions in a `wave` box.
    fn extension(&self, name: &str) -> Option<&'a [u8]> {
        find(self.extensions, name).or_else(|| find(find(self.extensions, "wave")?, name))
    }

    fn pcm(&self) -> Option<PcmLayout> {
        const FLOAT: u64 = 1;
        const BIG_ENDIAN: u64 = 2;
        const SIGNED: u64 = 4;
        const ALIGNED_HIGH: u64 = 16;
        let usual_order = self.extension("enda").and_then(|enda| number(enda, 0, 2)) != Some(1);
        let (encoding, big_endian) = match &self.name {
            b"raw " | b"NONE" if self.bits == 8 => (PcmEncoding::U8, true),
            b"raw " | b"NONE" | b"twos" => (PcmEncoding::of(false, self.bits)?, usual_order),
            b"sowt" => (PcmEncoding::of(false, self.bits)?, false),
            b"in24" => (PcmEncoding::I24, usual_order),
            b"in32" => (PcmEncoding::I32, usual_order),
            b"fl32" => (PcmEncoding::F32, usual_order),
            b"fl64" => (PcmEncoding::F64, usual_order),
            b"alaw" => (PcmEncoding::ALaw, true),
            b"ulaw" => (PcmEncoding::MuLaw, true),
            b"ipcm" | b"fpcm" => {
                let &[flags, bits] = self.extension("pcmC")?.get(4..)?.first_chunk()?;
                (PcmEncoding::of(&self.name == b"fpcm", bits.into())?, flags & 1 == 0)
            }
            b"lpcm" => {
                let (flags, frame_bytes) = self.lpcm?;
                let stored_bits = (frame_bytes * 8).checked_div(self.channels.into())? as u32;
                let encoding = match (flags & (FLOAT | SIGNED), stored_bits) {
                    (0, 8) => PcmEncoding::U8,
                    (0, _) => return None,
                    _ if stored_bits != self.bits && flags & ALIGNED_HIGH == 0 => return None,
                    _ => PcmEncoding::of(flags & FLOAT != 0, stored_bits)?,
                };
                (encoding, flags & BIG_ENDIAN != 0)
            }
            _ => return None,
        };
        Some(PcmLayout::packed(encoding, big_endian, self.rate, self.channels))
    }
}

/// The codec and its header, from the descriptors of ISO 14496-1 in an `esds` box.
fn elementary_stream(esds: &[u8]) -> Option<(AudioCodecId, Option<Vec<u8>>)> {
    let stream = descriptor(esds.get(4..)?, 3)?;
    let flags = *stream.get(2)?;
    let mut start = 3;
    start += if flags & 0x80 == 0 { 0 } else { 2 };
    start += if flags & 0x40 == 0 { 0 } else { 1 + usize::from(*stream.get(start)?) };
    start += if flags & 0x20 == 0 { 0 } else { 2 };
    let decoder = descriptor(stream.get(start..)?, 4)?;
    let header = decoder.get(13..).and_then(|rest| descriptor(rest, 5));
    match decoder.first()? {
        0x40 | 0x66..=0x68 => Some((CODEC_ID_AAC, header.map(<[u8]>::to_vec))),
        0x69 | 0x6b => Some((CODEC_ID_MP3, None)),
        0xdd => Some((CODEC_ID_VORBIS, Some(vorbis_headers(header?)?))),
        _ => None,
    }
}

/// The body of the descriptor that `bytes` start with, if it has this tag.
fn descriptor(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    let bytes = bytes.strip_prefix(&[tag])?;
    let (len, rest) = bytes.split_at(1 + bytes.iter().take(4).position(|byte| byte & 0x80 == 0)?);
    let len = len.iter().fold(0, |len, byte| len << 7 | usize::from(byte & 0x7f));
    Some(&rest[..len.min(rest.len())])
}

/// Of three headers with Xiph lacing, the decoder takes the first and the last.
fn vorbis_headers(laced: &[u8]) -> Option<Vec<u8>> {
    let mut rest = laced.strip_prefix(&[2])?;
    let mut length = || {
        let (parts, after) = rest.split_at(1 + rest.iter().position(|&part| part != 255)?);
        rest = after;
        Some(parts.iter().map(|&part| usize::from(part)).sum::<usize>())
    };
    let identification = length()?;
    let comment = length()?;
    Some([rest.get(..identification)?, rest.get(identification + comment..)?].concat())
}
