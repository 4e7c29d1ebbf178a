//! Just enough of Matroska's structure to read its header and tags, and to resume after damage.

use std::io;

use super::chunks::wave_layout;
use super::pcm::{PcmEncoding, PcmLayout};
use crate::input::{Input, big_endian};

const EBML: u32 = 0x1a45_dfa3;
pub const SEGMENT: u32 = 0x1853_8067;
pub const INFO: u32 = 0x1549_a966;
const TRACKS: u32 = 0x1654_ae6b;
pub const CLUSTER: u32 = 0x1f43_b675;
const TRACK_ENTRY: u32 = 0xae;
const TRACK_NUMBER: u32 = 0xd7;
const TRACK_TYPE: u32 = 0x83;
const FLAG_ENABLED: u32 = 0xb9;
const FLAG_DEFAULT: u32 = 0x88;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63a2;
const AUDIO: u32 = 0xe1;
const SAMPLING_FREQUENCY: u32 = 0xb5;
const CHANNELS: u32 = 0x9f;
const BIT_DEPTH: u32 = 0x6264;
const AUDIO_TRACK_TYPE: u64 = 2;
/// Far more than the headers and tags of a real file, whose pictures are stored elsewhere.
pub const MAX_BODY_BYTES: u64 = 4 << 20;
/// An id of four bytes and a length of eight.
const MAX_HEADER_BYTES: usize = 12;

pub struct Element {
    pub id: u32,
    pub header_bytes: usize,
    /// `None` if a live writer left the length open.
    pub body_bytes: Option<u64>,
}

impl Element {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let width = |bytes: &[u8]| Some(bytes.first()?.leading_zeros() as usize + 1);
        let (id, rest) = bytes.split_at_checked(width(bytes).filter(|&width| width <= 4)?)?;
        let len = rest.get(..width(rest).filter(|&width| width <= 8)?)?;
        let open = (1 << (7 * len.len())) - 1;
        Some(Self {
            id: big_endian(id) as u32,
            header_bytes: id.len() + len.len(),
            body_bytes: Some(big_endian(len) & open).filter(|&len| len != open),
        })
    }

    pub(crate) fn peek(input: &mut Input) -> io::Result<Option<Self>> {
        Ok(Self::parse(input.peek(MAX_HEADER_BYTES)?))
    }
}

/// Reads up to the first cluster. Returns a header with only what decoding needs, which any
/// cluster of the file may follow.
pub(crate) fn read_preamble(input: &mut Input) -> io::Result<Vec<u8>> {
    let mut preamble = Vec::new();
    while let Some(Element { id, header_bytes, body_bytes }) = Element::peek(input)? {
        match (id, body_bytes) {
            _ if preamble.len() as u64 > MAX_BODY_BYTES => break,
            (SEGMENT, _) => {
                const OPEN_LENGTH: u64 = 0x01ff_ffff_ffff_ffff;
                preamble.extend(SEGMENT.to_be_bytes().into_iter().chain(OPEN_LENGTH.to_be_bytes()));
                input.consume(header_bytes);
            }
            (CLUSTER, _) | (_, None) => break,
            (EBML | INFO | TRACKS, Some(len @ ..=MAX_BODY_BYTES)) => {
                let len = header_bytes + len as usize;
                preamble.extend(input.peek(len)?.iter().take(len));
                input.consume(len);
            }
            (_, Some(len)) => input.skip(header_bytes as u64 + len)?,
        }
    }
    Ok(preamble)
}

/// Goes to the next cluster, if there is one.
pub(super) fn find_cluster(input: &mut Input) -> io::Result<bool> {
    let id = CLUSTER.to_be_bytes();
    loop {
        let bytes = input.peek(id.len())?;
        let Some(last) = bytes.len().checked_sub(id.len()) else { return Ok(false) };
        let found = bytes.windows(id.len()).position(|window| window == id);
        input.consume(found.unwrap_or(last + 1));
        if found.is_some() {
            return Ok(true);
        }
    }
}

/// The bodies of the children that have this id. One of open length counts as empty, so that its
/// own children follow it.
pub fn children(mut bytes: &[u8], id: u32) -> impl Iterator<Item = &[u8]> {
    let all = std::iter::from_fn(move || {
        let child = Element::parse(bytes)?;
        let len = usize::try_from(child.body_bytes.unwrap_or(0)).ok()?;
        let body;
        (body, bytes) = bytes[child.header_bytes..].split_at_checked(len)?;
        Some((child.id, body))
    });
    all.filter_map(move |(child, body)| (child == id).then_some(body))
}

/// What Symphonia does not report about an audio track. It treats a missing default flag as false,
/// although the standard says true, and omits codecs that it does not know.
pub(super) struct AudioTrack {
    pub number: u32,
    pub is_default: bool,
    pub pcm: Option<PcmLayout>,
}

fn track_entries(preamble: &[u8]) -> impl Iterator<Item = &[u8]> {
    children(preamble, TRACKS).flat_map(|tracks| children(tracks, TRACK_ENTRY))
}

/// The tracks of any kind in the result of [`read_preamble`].
pub(super) fn track_count(preamble: &[u8]) -> usize {
    track_entries(preamble).count()
}

/// Takes the result of [`read_preamble`].
pub(super) fn audio_tracks(preamble: &[u8]) -> Vec<AudioTrack> {
    let entries = track_entries(preamble);
    let audio = entries.filter(|entry| unsigned(entry, TRACK_TYPE) == Some(AUDIO_TRACK_TYPE));
    let track = |entry| AudioTrack {
        number: unsigned(entry, TRACK_NUMBER).unwrap_or(0) as u32,
        is_default: [FLAG_ENABLED, FLAG_DEFAULT].iter().all(|&id| unsigned(entry, id) != Some(0)),
        pcm: pcm_layout(entry),
    };
    audio.map(track).collect()
}

/// An empty element has its default value, as a missing one has.
fn unsigned(parent: &[u8], id: u32) -> Option<u64> {
    children(parent, id).next().filter(|body| !body.is_empty()).map(big_endian)
}

fn pcm_layout(entry: &[u8]) -> Option<PcmLayout> {
    let codec = children(entry, CODEC_ID).next()?;
    let audio = children(entry, AUDIO).next()?;
    let bits = unsigned(audio, BIT_DEPTH).unwrap_or(0) as u32;
    let (encoding, is_big_endian) = match codec.split(|&byte| byte == 0).next()? {
        b"A_MS/ACM" => return wave_layout(children(entry, CODEC_PRIVATE).next()?),
        b"A_PCM/INT/LIT" | b"A_PCM/INT/BIG" if bits == 8 => (PcmEncoding::U8, false),
        b"A_PCM/INT/LIT" => (PcmEncoding::of(false, bits)?, false),
        b"A_PCM/INT/BIG" => (PcmEncoding::of(false, bits)?, true),
        b"A_PCM/FLOAT/IEEE" => (PcmEncoding::of(true, bits)?, false),
        _ => return None,
    };
    let rate = match children(audio, SAMPLING_FREQUENCY).next() {
        Some(rate) if rate.len() == 4 => f32::from_bits(big_endian(rate) as u32).into(),
        Some(rate) if rate.len() == 8 => f64::from_bits(big_endian(rate)),
        _ => 8000.0,
    };
    let channels = unsigned(audio, CHANNELS).unwrap_or(1) as u32;
    Some(PcmLayout::packed(encoding, is_big_endian, rate.round() as u32, channels))
}
