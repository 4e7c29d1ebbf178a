//! Uncompressed samples, converted and mixed straight from the read buffer.

use earmark_fingerprint::unstable::resample::sanitize;
use multiversion::multiversion;

use crate::AudioInfo;
use crate::fault::Outcome;
use crate::mixer::Mixer;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PcmEncoding {
    U8,
    I8,
    I16,
    I24,
    I32,
    F32,
    F64,
    ALaw,
    MuLaw,
}

impl PcmEncoding {
    pub fn signed(bytes: u32) -> Self {
        [Self::I8, Self::I16, Self::I24, Self::I32][bytes as usize - 1]
    }

    /// A float or a signed integer of this many bits.
    pub fn of(is_float: bool, bits: u32) -> Option<Self> {
        match (is_float, bits) {
            (false, 1..=32) => Some(Self::signed(bits.div_ceil(8))),
            (true, 32) => Some(Self::F32),
            (true, 64) => Some(Self::F64),
            _ => None,
        }
    }

    fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 | Self::ALaw | Self::MuLaw => 1,
            Self::I16 => 2,
            Self::I24 => 3,
            Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct PcmLayout {
    pub encoding: PcmEncoding,
    pub big_endian: bool,
    pub rate: u32,
    pub channels: u32,
    pub bits: u32,
    pub claimed_bytes: u64,
}

impl PcmLayout {
    /// For samples that come in packets, and use all their bits.
    pub fn packed(encoding: PcmEncoding, big_endian: bool, rate: u32, channels: u32) -> Self {
        let bits = 8 * encoding.bytes() as u32;
        Self { encoding, big_endian, rate, channels, bits, claimed_bytes: 0 }
    }

    pub fn frame_bytes(&self) -> usize {
        self.encoding.bytes() * self.channels as usize
    }

    pub fn describe(&self, duration: Option<f64>) -> AudioInfo {
        let codec = match self.encoding {
            PcmEncoding::ALaw => "alaw",
            PcmEncoding::MuLaw => "mulaw",
            _ => "pcm",
        };
        AudioInfo {
            codec: codec.into(),
            lossless: codec == "pcm",
            sample_rate: self.rate,
            channels: self.channels,
            bits_per_sample: (codec == "pcm").then_some(self.bits),
            duration,
            has_other_streams: false,
        }
    }

    /// Mixes whole frames.
    pub fn mix(&self, bytes: &[u8], mixer: &mut Mixer) -> Outcome<()> {
        mixer.set_format(self.rate, self.channels as usize)?;
        convert(bytes, self, mixer);
        Ok(())
    }
}

#[multiversion(targets("x86_64+avx+avx2"))]
fn convert(bytes: &[u8], layout: &PcmLayout, mixer: &mut Mixer) {
    match layout.encoding {
        PcmEncoding::U8 => push(bytes, layout, mixer, |[a]| (f32::from(a) - 128.0) / 128.0),
        PcmEncoding::I8 => push(bytes, layout, mixer, |[a]| f32::from(a as i8) / 128.0),
        PcmEncoding::I16 => push(bytes, layout, mixer, |s| from_i16(i16::from_le_bytes(s))),
        PcmEncoding::I24 => {
            push(bytes, layout, mixer, |[a, b, c]| from_i32(i32::from_le_bytes([0, a, b, c])))
        }
        PcmEncoding::I32 => push(bytes, layout, mixer, |s| from_i32(i32::from_le_bytes(s))),
        PcmEncoding::F32 => push(bytes, layout, mixer, |s| sanitize(f32::from_le_bytes(s))),
        PcmEncoding::F64 => push(bytes, layout, mixer, |s| sanitize(f64::from_le_bytes(s) as f32)),
        PcmEncoding::ALaw => push(bytes, layout, mixer, |[code]| from_i16(expand_a_law(code))),
        PcmEncoding::MuLaw => push(bytes, layout, mixer, |[code]| from_i16(expand_mu_law(code))),
    }
}

/// `value` is given each sample's bytes, least significant first.
#[inline(always)]
fn push<const N: usize>(
    bytes: &[u8],
    layout: &PcmLayout,
    mixer: &mut Mixer,
    value: impl Fn([u8; N]) -> f32,
) {
    let samples = bytes.as_chunks::<N>().0;
    let channels = layout.channels as usize;
    if layout.big_endian && N > 1 {
        mixer.push_interleaved(samples, channels, |s| value(std::array::from_fn(|i| s[N - 1 - i])));
    } else {
        mixer.push_interleaved(samples, channels, |&sample| value(sample));
    }
}

#[inline(always)]
fn from_i16(sample: i16) -> f32 {
    f32::from(sample) / 32_768.0
}

#[inline(always)]
pub(super) fn from_i32(sample: i32) -> f32 {
    sample as f32 / 2_147_483_648.0
}

/// ITU-T G.711: a sign, three bits of exponent and four of mantissa, with every other bit inverted.
fn expand_a_law(code: u8) -> i16 {
    let code = i16::from(code ^ 0x55);
    let exponent = code >> 4 & 7;
    let mantissa = (code & 15) << 4 | 8;
    let level = if exponent == 0 { mantissa } else { (mantissa + 256) << (exponent - 1) };
    if code & 0x80 == 0 { -level } else { level }
}

/// ITU-T G.711: the same fields, biased, with every bit inverted.
fn expand_mu_law(code: u8) -> i16 {
    const BIAS: i16 = 0x84;
    let code = i16::from(!code);
    let level = ((((code & 15) << 3) + BIAS) << (code >> 4 & 7)) - BIAS;
    if code & 0x80 == 0 { level } else { -level }
}
