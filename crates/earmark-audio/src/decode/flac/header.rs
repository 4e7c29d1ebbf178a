//! FLAC's stream information and frame headers (RFC 9639, sections 8.2 and 9.1).

use symphonia::core::checksum::Crc8Ccitt;
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::codecs::audio::well_known::CODEC_ID_FLAC;
use symphonia::core::io::Monitor;

use crate::input::big_endian;

pub(crate) const MAX_HEADER_BYTES: usize = 16;
pub(crate) const STREAM_INFO_BYTES: usize = 34;

/// The parameters that need a new decoder when they change.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct FlacFormat {
    pub rate: u32,
    pub channels: u32,
    pub bits: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct StreamInfo {
    pub format: FlacFormat,
    /// Samples in each channel, or 0 if the encoder did not know.
    pub length: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct FlacFrameHeader {
    pub format: FlacFormat,
    /// Samples in each channel.
    pub block_len: u32,
    /// The number of the frame, or of its first sample.
    pub number: u64,
    pub counts_samples: bool,
    pub bytes: usize,
}

impl FlacFormat {
    /// For a decoder of blocks up to `max_block_len` samples, which must be at least 16.
    pub fn parameters(self, max_block_len: u16) -> AudioCodecParameters {
        let Self { rate, channels, bits } = self;
        let format =
            u64::from(rate) << 44 | u64::from(channels - 1) << 41 | u64::from(bits - 1) << 36;
        let mut info = [0; STREAM_INFO_BYTES];
        info[..4].copy_from_slice(&[max_block_len.to_be_bytes(); 2].concat());
        info[10..18].copy_from_slice(&format.to_be_bytes());
        let mut parameters = AudioCodecParameters::new();
        parameters.for_codec(CODEC_ID_FLAC).with_extra_data(info.into());
        parameters
    }
}

impl StreamInfo {
    pub fn parse(body: &[u8]) -> Option<Self> {
        let fields = big_endian(body.get(10..18)?);
        let format = FlacFormat {
            rate: (fields >> 44) as u32,
            channels: (fields >> 41 & 7) as u32 + 1,
            bits: (fields >> 36 & 31) as u32 + 1,
        };
        Some(Self { format, length: fields & ((1 << 36) - 1) })
    }
}

impl FlacFrameHeader {
    /// A header may leave the rate and the depth to the `stream`'s information.
    pub fn parse(bytes: &[u8], stream: Option<FlacFormat>) -> Option<Self> {
        const RATES: [u32; 11] = [
            88_200, 176_400, 192_000, 8000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000,
        ];
        let &[0xff, sync @ (0xf8 | 0xf9), sizes, layout, first, ..] = bytes else { return None };
        let mut rest = &bytes[5..];
        let mut take = |len| {
            let (field, after) = rest.split_at_checked(len)?;
            rest = after;
            Some(field)
        };
        // The number is encoded like a UTF-8 character.
        let number = match first.leading_ones() {
            0 => first.into(),
            len @ 2..=7 => take(len as usize - 1)?
                .iter()
                .try_fold(u64::from(first & (0x7f >> len)), |number, byte| {
                    (byte >> 6 == 2).then_some(number << 6 | u64::from(byte & 0x3f))
                })?,
            _ => return None,
        };
        let mut field = |len| take(len).map(|field| big_endian(field) as u32);
        let block_len = match sizes >> 4 {
            0 => return None,
            1 => 192,
            code @ 2..=5 => 144 << code,
            6 => field(1)? + 1,
            7 => field(2)? + 1,
            code => 1 << code,
        };
        let rate = match sizes & 15 {
            0 => stream?.rate,
            12 => field(1)? * 1000,
            13 => field(2)?,
            14 => field(2)? * 10,
            code => *RATES.get(usize::from(code) - 1)?,
        };
        let channels = match layout >> 4 {
            code @ 0..=7 => u32::from(code) + 1,
            8..=10 => 2,
            _ => return None,
        };
        let bits = match layout & 15 {
            0 => stream?.bits,
            2 => 8,
            4 => 12,
            8 => 16,
            10 => 20,
            12 => 24,
            14 => 32,
            _ => return None,
        };
        let _checksum = field(1)?;
        let len = bytes.len() - rest.len();
        let mut crc = Crc8Ccitt::new(0);
        crc.process_buf_bytes(&bytes[..len]);
        let format = FlacFormat { rate, channels, bits };
        let counts_samples = sync == 0xf9;
        (crc.crc() == 0 && rate > 0).then_some(Self {
            format,
            block_len,
            number,
            counts_samples,
            bytes: len,
        })
    }

    /// Seconds of frames that are missing between this one and `next`.
    pub fn seconds_until(&self, next: &Self) -> f64 {
        let step = next.number.saturating_sub(self.number);
        let block_len = self.block_len.into();
        let samples = match self.counts_samples {
            _ if next.format != self.format => 0,
            true => step.saturating_sub(block_len),
            // Early encoders counted samples without saying so.
            false if step == block_len || next.block_len > self.block_len => 0,
            false => step.saturating_sub(1) * block_len,
        };
        samples as f64 / f64::from(self.format.rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first frame of the first example in RFC 9639, appendix D.
    const EXAMPLE: [u8; 7] = [0xff, 0xf8, 0x69, 0x18, 0x00, 0x00, 0xbf];

    #[test]
    fn a_header_is_read_only_if_its_checksum_is_valid() {
        let format = FlacFormat { rate: 44_100, channels: 2, bits: 16 };
        let header =
            FlacFrameHeader { format, block_len: 1, number: 0, counts_samples: false, bytes: 7 };
        assert_eq!(FlacFrameHeader::parse(&EXAMPLE, None), Some(header));
        for at in 0..EXAMPLE.len() {
            let mut damaged = EXAMPLE;
            damaged[at] ^= 1;
            assert_eq!(FlacFrameHeader::parse(&damaged, None), None);
            assert_eq!(FlacFrameHeader::parse(&EXAMPLE[..at], None), None);
        }
    }
}
