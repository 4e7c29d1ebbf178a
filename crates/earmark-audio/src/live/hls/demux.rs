//! Turns a segment of any kind into bare AAC or MP3 frames, as an Icecast server would send them.
//! Those can be decoded, cut and joined with no header, so a recording plays across any splice.

use std::io;

use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_MP3};

use super::transport_stream::{TransportDemuxer, find_packets};
use crate::AudioOptions;
use crate::decode::frame_header::FrameHeader;
use crate::decode::{find_first_frame, mp4};
use crate::fault::Fault;
use crate::headers::mp4::BoxHeader;
use crate::input::{Input, big_endian};
use crate::live::title;
use crate::tags::take_id3_tag;

/// The boxes that a fragmented MP4 or one of its segments may start with.
const FIRST_BOXES: [&[u8; 4]; 6] = [b"ftyp", b"styp", b"moov", b"moof", b"sidx", b"emsg"];

#[derive(Debug, PartialEq)]
pub(crate) enum SegmentPart {
    Audio(Vec<u8>),
    /// From a timed ID3 tag.
    Title(String),
}

#[derive(Debug)]
pub(crate) enum DemuxError {
    /// Its container, codec or encryption is not read here.
    NeedsFfmpeg,
    Failed(io::Error),
}

impl From<io::Error> for DemuxError {
    fn from(cause: io::Error) -> Self {
        Self::Failed(cause)
    }
}

impl From<Fault> for DemuxError {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault.into_io())
    }
}

impl From<DemuxError> for io::Error {
    /// For a stream that has begun, and can no longer be handed to ffmpeg.
    fn from(error: DemuxError) -> Self {
        match error {
            DemuxError::Failed(cause) => cause,
            DemuxError::NeedsFfmpeg => Self::other("it changes to a format that needs ffmpeg"),
        }
    }
}

impl SegmentPart {
    /// Takes a whole ID3 tag off the start of `bytes`, if there is one, and gives its title.
    pub(super) fn take_tag(bytes: &mut &[u8]) -> Option<Option<Self>> {
        take_id3_tag(bytes).map(|tags| title::of_tags(&tags).map(Self::Title))
    }
}

pub(super) fn push_audio(parts: &mut Vec<SegmentPart>, bytes: &[u8]) {
    match parts.last_mut() {
        Some(SegmentPart::Audio(audio)) => audio.extend(bytes),
        _ => parts.push(SegmentPart::Audio(bytes.to_vec())),
    }
}

/// Whether `bytes` start like an MP4 or a transport stream.
pub(super) fn is_container(bytes: &[u8]) -> bool {
    is_mp4(bytes) || find_packets(bytes) == Some(0)
}

fn is_mp4(bytes: &[u8]) -> bool {
    BoxHeader::parse(bytes).is_some_and(|header| FIRST_BOXES.contains(&&header.name))
}

/// Reads the segments between two discontinuities.
#[derive(Default)]
pub(crate) struct SegmentDemuxer {
    transport: TransportDemuxer,
}

impl SegmentDemuxer {
    /// `bytes` are a segment, after its initialization section if it has one. The kind is told by
    /// the content, since segments may have any name and media type.
    pub fn demux(
        &mut self,
        bytes: Vec<u8>,
        options: &AudioOptions,
    ) -> Result<Vec<SegmentPart>, DemuxError> {
        if is_mp4(&bytes) {
            return demux_mp4(bytes, options);
        }
        let mut parts = Vec::new();
        let mut rest = &bytes[..];
        while let Some(title) = SegmentPart::take_tag(&mut rest) {
            parts.extend(title);
        }
        let packets = if FrameHeader::parse(rest).is_some() { None } else { find_packets(rest) };
        match packets {
            Some(start) => parts.extend(self.transport.demux(&rest[start..], options)?),
            None if rest.is_empty() => {}
            None if is_frames(rest)? => demux_packed_audio(rest, &mut parts),
            None => return Err(DemuxError::NeedsFfmpeg),
        }
        Ok(parts)
    }
}

fn is_frames(bytes: &[u8]) -> io::Result<bool> {
    Ok(FrameHeader::parse(bytes).is_some()
        || find_first_frame(&mut Input::from_bytes(bytes.to_vec()))?.is_some())
}

/// Frames, with ID3 tags between any two of them.
fn demux_packed_audio(mut bytes: &[u8], parts: &mut Vec<SegmentPart>) {
    while !bytes.is_empty() {
        if let Some(title) = SegmentPart::take_tag(&mut bytes) {
            parts.extend(title);
            continue;
        }
        let len = FrameHeader::parse(bytes).map_or(1, |header| header.bytes.min(bytes.len()));
        push_audio(parts, &bytes[..len]);
        bytes = &bytes[len..];
    }
}

fn demux_mp4(bytes: Vec<u8>, options: &AudioOptions) -> Result<Vec<SegmentPart>, DemuxError> {
    let events = mp4::event_messages(&bytes);
    let mut parts: Vec<_> =
        events.filter_map(|mut data| SegmentPart::take_tag(&mut data)?).collect();
    let Some((parameters, packets)) = mp4::coded_packets(bytes, options)? else {
        return Err(DemuxError::NeedsFfmpeg);
    };
    let adts = match (parameters.codec, &parameters.extra_data) {
        (CODEC_ID_MP3, _) => None,
        (CODEC_ID_AAC, Some(config)) => {
            Some(AdtsFormat::parse(config).ok_or(DemuxError::NeedsFfmpeg)?)
        }
        _ => return Err(DemuxError::NeedsFfmpeg),
    };
    for packet in packets {
        match adts.map(|format| format.header(packet.len())) {
            Some(Some(header)) => push_audio(&mut parts, &header),
            Some(None) => continue,
            None => {}
        }
        push_audio(&mut parts, &packet);
    }
    Ok(parts)
}

/// What the header of an ADTS frame says about its AAC-LC.
#[derive(Clone, Copy)]
struct AdtsFormat {
    rate_index: u64,
    channel_layout: u64,
}

impl AdtsFormat {
    /// Reads an AudioSpecificConfig (ISO 14496-3). `None` if ADTS cannot express it.
    fn parse(config: &[u8]) -> Option<Self> {
        /// AAC-LC, and two versions of HE-AAC. Those are AAC-LC with extensions in its frames.
        const OBJECT_TYPES: [u64; 3] = [2, 5, 29];
        const LISTED_RATES: u64 = 13;
        let bits = big_endian(config.get(..2)?);
        let format = Self { rate_index: bits >> 7 & 0xf, channel_layout: bits >> 3 & 0xf };
        let fits = format.rate_index < LISTED_RATES && (1..=7).contains(&format.channel_layout);
        (fits && OBJECT_TYPES.contains(&(bits >> 11))).then_some(format)
    }

    /// `None` if the packet is too long for a frame, as only a damaged one is.
    fn header(self, packet_bytes: usize) -> Option<[u8; 7]> {
        /// The sync word, no checksum, AAC-LC, and a variable bit rate.
        const FIXED_BITS: u64 = 0xff_f1_40_00_00_1f_fc;
        const MAX_FRAME_BYTES: u64 = (1 << 13) - 1;
        let frame_bytes = packet_bytes as u64 + 7;
        let bits =
            FIXED_BITS | self.rate_index << 34 | self.channel_layout << 30 | frame_bytes << 13;
        let [_, header @ ..] = bits.to_be_bytes();
        (frame_bytes <= MAX_FRAME_BYTES).then_some(header)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// An ID3v2.4 tag with a short title.
    pub fn id3_title(title: &str) -> Vec<u8> {
        let frame =
            [b"TIT2\0\0\0", &[title.len() as u8 + 1, 0, 0, 3][..], title.as_bytes()].concat();
        [b"ID3\x04\0\0\0\0\0", &[frame.len() as u8][..], &frame].concat()
    }

    #[test]
    fn an_adts_header_states_the_format_and_the_length() {
        // AAC-LC at 44.1 kHz in stereo, and HE-AAC whose core has 24 kHz and one channel.
        for (config, rate, channels) in [([0x12, 0x10], 44_100, 2), ([0xeb, 0x09], 24_000, 1)] {
            let header = AdtsFormat::parse(&config).unwrap().header(300).unwrap();
            let FrameHeader { stream, bytes, .. } = FrameHeader::parse(&header).unwrap();
            assert_eq!((stream.rate, stream.channels, bytes), (rate, channels, 307));
            assert!(stream.codec == CODEC_ID_AAC && !stream.is_foreign);
        }
    }

    #[test]
    fn packed_audio_loses_its_tags_and_gives_their_titles() {
        let frame = [&[0xFF, 0xFB, 0x90, 0][..], &[7; 413]].concat();
        let bytes = [id3_title("One"), frame.repeat(2), id3_title("Two"), frame.clone()].concat();
        let parts = SegmentDemuxer::default().demux(bytes, &AudioOptions::default()).unwrap();
        let expected = [
            SegmentPart::Title("One".into()),
            SegmentPart::Audio(frame.repeat(2)),
            SegmentPart::Title("Two".into()),
            SegmentPart::Audio(frame),
        ];
        assert_eq!(parts, expected);
    }
}
