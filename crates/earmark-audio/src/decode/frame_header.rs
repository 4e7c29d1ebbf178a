//! The headers of MP3 (and MP1 and MP2) frames, and of AAC in ADTS frames.

use symphonia::core::audio::layouts::{CHANNEL_LAYOUT_MONO, CHANNEL_LAYOUT_STEREO};
use symphonia::core::codecs::audio::well_known::{
    CODEC_ID_AAC, CODEC_ID_MP1, CODEC_ID_MP2, CODEC_ID_MP3,
};
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters};

use crate::input::big_endian;

pub(crate) const HEADER_BYTES: usize = 7;
/// The delay of an MP3 decoder's own filters, which the encoder's figures leave out.
const DECODER_DELAY_FRAMES: u64 = 529;

/// What stays the same from frame to frame within one recording.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FrameFormat {
    pub codec: AudioCodecId,
    pub rate: u32,
    pub channels: u32,
    /// Samples of each channel in a frame.
    pub frame_len: u32,
    /// Whether it is AAC or MP2 of a kind that only ffmpeg decodes.
    pub is_foreign: bool,
}

impl FrameFormat {
    pub(super) fn parameters(&self) -> AudioCodecParameters {
        let layout = if self.channels == 1 { CHANNEL_LAYOUT_MONO } else { CHANNEL_LAYOUT_STEREO };
        let mut parameters = AudioCodecParameters::new();
        parameters.for_codec(self.codec).with_sample_rate(self.rate).with_channels(layout);
        parameters
    }

    pub(crate) fn frame_seconds(&self) -> f64 {
        f64::from(self.frame_len) / f64::from(self.rate)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct FrameHeader {
    pub stream: FrameFormat,
    /// The whole frame's size.
    pub bytes: usize,
    /// Where the codec's packet starts.
    pub payload: usize,
}

/// The information that an MP3 encoder stores in a first, silent frame.
#[derive(Default)]
pub(crate) struct EncoderSummary {
    pub frames: Option<u64>,
    /// Samples to drop at the start and at the end.
    pub delay: u64,
    pub padding: u64,
}

impl FrameHeader {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let header = bytes.first_chunk::<HEADER_BYTES>().filter(|header| header[0] == 0xff)?;
        let header = big_endian(header);
        let field =
            |first: u32, bits: u32| (header >> (56 - first - bits) & ((1 << bits) - 1)) as u32;
        match (field(8, 3), field(11, 2), field(13, 2)) {
            (7, 2 | 3, 0) => Self::adts(field),
            (7, version @ (0 | 2 | 3), layer @ 1..) => Self::mpeg(version, 4 - layer, field),
            _ => None,
        }
    }

    fn mpeg(version: u32, layer: u32, field: impl Fn(u32, u32) -> u32) -> Option<Self> {
        let is_mpeg1 = version == 3;
        let kilobits: [u32; 14] = match (is_mpeg1, layer) {
            (true, 1) => [32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
            (true, 2) => [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
            (true, _) => [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
            (false, 1) => [32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
            (false, _) => [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        };
        let bit_rate = kilobits.get(field(16, 4).checked_sub(1)? as usize)? * 1000;
        let rate = [44_100, 48_000, 32_000].get(field(20, 2) as usize)? >> (3 - version).min(2);
        let (codec, frame_len, slot_bytes) = match layer {
            1 => (CODEC_ID_MP1, 384, 4),
            2 => (CODEC_ID_MP2, 1152, 1),
            _ => (CODEC_ID_MP3, if is_mpeg1 { 1152 } else { 576 }, 1),
        };
        let slots = frame_len / 8 / slot_bytes * bit_rate / rate + field(22, 1);
        let channels = if field(24, 2) == 3 { 1 } else { 2 };
        // The standard forbids these bit rates, but ffmpeg writes one of them by default.
        let is_forbidden =
            matches!((channels, bit_rate / 1000), (1, 224..) | (2, 32 | 48 | 56 | 80));
        let is_foreign = is_mpeg1 && layer == 2 && is_forbidden;
        let stream = FrameFormat { codec, rate, channels, frame_len, is_foreign };
        Some(Self { stream, bytes: (slots * slot_bytes) as usize, payload: 0 })
    }

    fn adts(field: impl Fn(u32, u32) -> u32) -> Option<Self> {
        const RATES: [u32; 13] = [
            96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025,
            8000, 7350,
        ];
        let rate = *RATES.get(field(18, 4) as usize)?;
        let channels = field(23, 3);
        let is_low_complexity = field(16, 2) == 1;
        let blocks = field(54, 2) + 1;
        let is_foreign = !is_low_complexity || blocks > 1 || !(1..=2).contains(&channels);
        let stream = FrameFormat {
            codec: CODEC_ID_AAC,
            rate,
            channels,
            frame_len: 1024 * blocks,
            is_foreign,
        };
        let checksum_bytes = if field(15, 1) == 0 { 2 } else { 0 };
        let bytes = field(30, 13) as usize;
        let payload = HEADER_BYTES + checksum_bytes;
        (bytes > payload).then_some(Self { stream, bytes, payload })
    }

    /// The Xing, Info or VBRI header in `frame`, if it holds one instead of audio.
    pub(crate) fn summary(&self, frame: &[u8]) -> Option<EncoderSummary> {
        if self.stream.codec != CODEC_ID_MP3 {
            return None;
        }
        if frame.get(36..40)? == b"VBRI" {
            return Some(EncoderSummary {
                frames: frame.get(50..54).map(big_endian),
                ..EncoderSummary::default()
            });
        }
        let side_info_bytes = match (self.stream.frame_len, self.stream.channels) {
            (1152, 2) => 32,
            (576, 1) => 9,
            _ => 17,
        };
        let note = frame.get(4 + side_info_bytes..)?;
        if !note.starts_with(b"Xing") && !note.starts_with(b"Info") {
            return None;
        }
        let flags = *note.get(7)?;
        let frames = note.get(8..12).map(big_endian).filter(|&frames| flags & 1 != 0 && frames > 0);
        let optional_fields =
            [4, 4, 100, 4].iter().enumerate().filter(|(bit, _)| flags >> bit & 1 != 0);
        let encoder = 8 + optional_fields.map(|(_, bytes)| bytes).sum::<usize>();
        let trims = note.get(encoder..encoder + 24).filter(|tag| tag[0].is_ascii_alphabetic());
        let (delay, padding) = trims.map(|tag| big_endian(&tag[21..])).map_or((0, 0), |both| {
            (
                (both >> 12) + DECODER_DELAY_FRAMES,
                (both & 0xfff).saturating_sub(DECODER_DELAY_FRAMES),
            )
        });
        Some(EncoderSummary { frames, delay, padding })
    }
}
