//! Writing the header of a WAV file.

/// The length of a [`WavFormat::header`].
pub const HEADER_BYTES: usize = 44;
/// Decoders read a file with this size to its end.
const UNKNOWN_SIZE: u32 = u32::MAX;
const FORMAT_CHUNK_BYTES: u32 = 16;

/// How a sample is stored, by WAV's number for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SampleEncoding {
    /// Unsigned for 8 bits, and signed for more.
    Integer = 1,
    /// IEEE 754.
    Float = 3,
    /// G.711 A-law.
    ALaw = 6,
    /// G.711 µ-law.
    MuLaw = 7,
}

/// The layout of interleaved samples.
#[derive(Debug, Clone, Copy)]
pub struct WavFormat {
    /// How a sample is stored.
    pub encoding: SampleEncoding,
    /// The bits of a sample.
    pub bits: u16,
    /// Whether the highest byte comes first, as in RIFX.
    pub big_endian: bool,
    /// The samples of a frame.
    pub channels: u16,
    /// Frames per second.
    pub rate: u32,
}

impl WavFormat {
    /// The header for `data_bytes` of samples, or for a stream of unknown length.
    pub fn header(&self, data_bytes: Option<usize>) -> Vec<u8> {
        let short = |n: u16| if self.big_endian { n.to_be_bytes() } else { n.to_le_bytes() };
        let long = |n: u32| if self.big_endian { n.to_be_bytes() } else { n.to_le_bytes() };
        let size = |more: usize| {
            let size = data_bytes.and_then(|bytes| u32::try_from(bytes + more).ok());
            long(size.unwrap_or(UNKNOWN_SIZE))
        };
        let frame_bytes = self.channels.saturating_mul(self.bits / 8);
        let mut header = Vec::from(if self.big_endian { b"RIFX" } else { b"RIFF" });
        header.extend(size(HEADER_BYTES - b"RIFFsize".len()));
        header.extend(b"WAVEfmt ");
        header.extend(long(FORMAT_CHUNK_BYTES));
        header.extend(short(self.encoding as u16));
        header.extend(short(self.channels));
        header.extend(long(self.rate));
        header.extend(long(self.rate.saturating_mul(frame_bytes.into())));
        header.extend(short(frame_bytes));
        header.extend(short(self.bits));
        header.extend(b"data");
        header.extend(size(0));
        header
    }
}

/// A whole file of one channel, at `rate` hertz.
pub fn mono_file(samples: &[i16], rate: u32) -> Vec<u8> {
    let encoding = SampleEncoding::Integer;
    let format = WavFormat { encoding, bits: 16, big_endian: false, channels: 1, rate };
    let mut file = format.header(Some(size_of_val(samples)));
    file.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
    file
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_states_its_format_and_both_sizes() {
        let expected = b"RIFF\x26\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\
            \x02\0\x10\0data\x02\0\0\0\x07\0";
        assert_eq!(mono_file(&[7], 8000), expected);
    }

    #[test]
    fn a_stream_has_no_sizes() {
        let encoding = SampleEncoding::Float;
        let format = WavFormat { encoding, bits: 32, big_endian: true, channels: 2, rate: 8000 };
        let expected = b"RIFX\xff\xff\xff\xffWAVEfmt \0\0\0\x10\0\x03\0\x02\0\0\x1f\x40\0\0\xfa\0\
            \0\x08\0\x20data\xff\xff\xff\xff";
        assert_eq!(format.header(None), expected);
    }
}
