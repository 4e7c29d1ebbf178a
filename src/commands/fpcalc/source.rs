//! Opening an input, which may be raw samples that the flags describe.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result};
use earmark_core::Audio;
use earmark_support::wav::{SampleEncoding, WavFormat};

/// ffmpeg's names for formats that earmark detects from their content, so naming one has no effect.
const SELF_DESCRIBING: &str = "aac ac3 aiff amr ape asf au avi caf dsf dts eac3 flac flv m4a \
    matroska mov mp3 mp4 mpc mpc8 mpeg mpegts ogg tta w64 wav webm wv";
/// ffmpeg's default rate for raw samples, in hertz.
const DEFAULT_RATE: u32 = 44_100;

#[derive(Default)]
pub struct Framing {
    raw: Option<RawFormat>,
    /// 0 if not given, as is `channels`.
    pub rate: u32,
    pub channels: u16,
}

#[derive(Clone, Copy)]
struct RawFormat {
    encoding: SampleEncoding,
    bits: u16,
    big_endian: bool,
}

impl Framing {
    pub fn set_format(&mut self, name: &str) -> Result<(), String> {
        let ordered = name.strip_suffix("le").or_else(|| name.strip_suffix("be"));
        let (encoding, bits) = match (name, ordered) {
            ("u8", _) => (SampleEncoding::Integer, 8),
            ("alaw", _) => (SampleEncoding::ALaw, 8),
            ("mulaw", _) => (SampleEncoding::MuLaw, 8),
            (_, Some("s16")) => (SampleEncoding::Integer, 16),
            (_, Some("s24")) => (SampleEncoding::Integer, 24),
            (_, Some("s32")) => (SampleEncoding::Integer, 32),
            (_, Some("f32")) => (SampleEncoding::Float, 32),
            (_, Some("f64")) => (SampleEncoding::Float, 64),
            _ if SELF_DESCRIBING.split(' ').any(|known| known == name) => {
                self.raw = None;
                return Ok(());
            }
            _ => return Err(format!("Invalid format {name}")),
        };
        self.raw = Some(RawFormat { encoding, bits, big_endian: name.ends_with("be") });
        Ok(())
    }

    pub fn is_raw(&self) -> bool {
        self.raw.is_some()
    }

    pub fn open(&self, path: &Path) -> Result<Audio> {
        let piped = path.as_os_str() == "-";
        let name = if piped { "standard input".into() } else { path.display().to_string() };
        let header = Cursor::new(self.raw.map(|raw| self.header(raw)).unwrap_or_default());
        Ok(if piped {
            Audio::from_reader(name, header.chain(io::stdin()))?
        } else if self.raw.is_some() {
            let file = File::open(path).with_context(|| format!("cannot read {name}"))?;
            Audio::from_reader(name, header.chain(file))?
        } else {
            Audio::open(path)?
        })
    }

    /// The header of a WAV stream of unknown length.
    fn header(&self, RawFormat { encoding, bits, big_endian }: RawFormat) -> Vec<u8> {
        let rate = if self.rate == 0 { DEFAULT_RATE } else { self.rate };
        let channels = self.channels.max(1);
        WavFormat { encoding, bits, big_endian, channels, rate }.header(None)
    }
}
