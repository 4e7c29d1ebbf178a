//! Any file or stream, as blocks of mono samples at a chosen rate.
//!
//! `earmark-core` re-exports this crate's types, and is the crate that most programs want.

// Bytes (`input`) are recognised (`sniff`), decoded (`decode`), mixed to one channel and
// resampled (`mixer`).

mod chapters;
mod code_page;
mod decode;
mod fault;
mod ffmetadata;
mod ffmpeg;
mod folder;
mod headers;
mod input;
#[cfg(feature = "live")]
pub mod live;
mod mixer;
mod mp3_frames;
mod pipe;
mod samples;
mod sniff;
mod tags;
#[doc(hidden)]
pub mod unstable;

use std::fmt;
use std::io::Read;
use std::num::NonZeroUsize;
use std::path::Path;

use earmark_fingerprint::unstable::resample::check_rate;
use earmark_fingerprint::unstable::source::AudioSource;
pub use earmark_fingerprint::{Error, Result};

use decode::{Blocks, Decoder};
use fault::{check_limits, without_panic};
use input::Input;
pub use samples::Samples;

/// Opus at its lowest bit rate.
const MIN_BYTES_PER_SECOND: f64 = 750.0;

/// An opened source of audio: a file, a stream, or samples in memory.
///
/// The format is detected from the content, not from the name.
///
/// ```
/// # fn main() -> earmark_audio::Result<()> {
/// let audio = earmark_audio::Audio::from_samples("a second", vec![0.0; 44_100], 44_100)?;
/// let mut samples = audio.at_rate(8_000)?;
/// let mut count = 0;
/// while let Some(block) = samples.next_block()? {
///     count += block.len();
/// }
/// assert_eq!(count, 8_000);
/// # Ok(()) }
/// ```
pub struct Audio {
    name: String,
    info: AudioInfo,
    decoder: Box<dyn Decoder>,
    /// Whether reading may have to wait for audio that has not happened yet.
    live: bool,
    /// The size of its file, or 0 if it has none.
    file_bytes: u64,
    on_progress: Option<Box<dyn FnMut(f64) + Send>>,
    on_frames: Option<mixer::FrameHook>,
}

/// Options for opening a file or a stream. The functions of [`Audio`] use the defaults.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct AudioOptions {
    /// Which of a video's audio tracks to decode, counted from 1. `None` takes the one that is
    /// marked as the default, or else the first. Opening fails if there is no such track.
    pub sound_track: Option<NonZeroUsize>,
}

impl AudioOptions {
    /// Like [`Audio::open`], with these options.
    ///
    /// # Errors
    /// As for [`Audio::open`], and `Error::Decode` if the chosen audio track does not exist.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Audio> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let input = Input::open(path).map_err(|fault| fault.about(&name))?;
        let file_bytes = path.metadata().map_or(0, |about| about.len());
        Ok(Audio { file_bytes, ..Audio::from_input(name, input, self)? })
    }

    /// Like [`Audio::from_reader`], with these options.
    ///
    /// # Errors
    /// As for [`Audio::from_reader`], and `Error::Decode` if the chosen audio track does not exist.
    pub fn open_reader(
        &self,
        name: impl Into<String>,
        reader: impl Read + Send + 'static,
    ) -> Result<Audio> {
        Audio::from_input(name.into(), Input::from_reader(reader), self)
    }

    /// Like [`Audio::from_bytes`], with these options.
    ///
    /// # Errors
    /// As for [`Audio::from_bytes`], and `Error::Decode` if the chosen audio track does not exist.
    pub fn open_bytes(&self, name: impl Into<String>, bytes: Vec<u8>) -> Result<Audio> {
        Audio::from_input(name.into(), Input::from_bytes(bytes), self)
    }
}

/// A source's format, as given by its header.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AudioInfo {
    /// The codec's name in lower case, such as `pcm`, `flac`, `mp3` or `opus`.
    pub codec: String,
    /// Whether the codec keeps every sample exactly.
    pub lossless: bool,
    /// Samples per second in each channel.
    pub sample_rate: u32,
    /// The number of channels before they are mixed to one.
    pub channels: u32,
    /// The bit depth of a lossless source, where it is known.
    pub bits_per_sample: Option<u32>,
    /// The length in seconds that the header claims, which may be wrong.
    pub duration: Option<f64>,
    /// Whether the container also holds video, subtitles or another audio track. A cover picture
    /// does not count.
    pub has_other_streams: bool,
}

impl Audio {
    /// Opens a file, a named pipe or a device such as `/dev/stdin`.
    ///
    /// # Errors
    /// `Error::Read` if the file cannot be read. `Error::Decode` if it is not audio, its header is
    /// damaged, or it needs ffmpeg and that is missing. `Error::Limit` if it exceeds a limit, such
    /// as that on channels.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        AudioOptions::default().open(path)
    }

    /// Opens a pipe or a live stream, and decodes it as it arrives. `name` is used in error
    /// messages.
    ///
    /// An MP4 that cannot be read in order is first copied to a temporary file.
    ///
    /// # Errors
    /// As for [`Self::open`].
    pub fn from_reader(
        name: impl Into<String>,
        reader: impl Read + Send + 'static,
    ) -> Result<Self> {
        AudioOptions::default().open_reader(name, reader)
    }

    /// Opens the bytes of a whole file. `name` is used in error messages.
    ///
    /// # Errors
    /// As for [`Self::open`].
    pub fn from_bytes(name: impl Into<String>, bytes: Vec<u8>) -> Result<Self> {
        AudioOptions::default().open_bytes(name, bytes)
    }

    /// Takes mono samples within ±1, at `rate` hertz.
    ///
    /// # Errors
    /// `Error::Decode` if `rate` is under 1 kHz, and `Error::Limit` if it is over 3,072 kHz.
    pub fn from_samples(name: impl Into<String>, samples: Vec<f32>, rate: u32) -> Result<Self> {
        let duration = samples.len() as f64 / f64::from(rate);
        let mut audio = Self::from_blocks(name, rate, std::iter::once(samples))?;
        audio.info.duration = Some(duration);
        Ok(audio)
    }

    /// Takes live mono samples within ±1, at `rate` hertz, in blocks of any size.
    ///
    /// # Errors
    /// As for [`Self::from_samples`].
    pub fn from_blocks(
        name: impl Into<String>,
        rate: u32,
        blocks: impl Iterator<Item = Vec<f32>> + Send + 'static,
    ) -> Result<Self> {
        let name = name.into();
        check_limits(rate, 1).map_err(|fault| fault.about(&name))?;
        Ok(Self::from_decoder(name, Box::new(Blocks::new(rate, blocks)), true))
    }

    fn from_input(name: String, input: Input, options: &AudioOptions) -> Result<Self> {
        let live = input.is_stream();
        let opened = without_panic(|| {
            let decoder = decode::open(input, &name, options)?;
            let info = decoder.info();
            check_limits(info.sample_rate, info.channels)?;
            Ok(decoder)
        });
        let decoder = opened.map_err(|fault| fault.about(&name))?;
        Ok(Self::from_decoder(name, decoder, live))
    }

    fn from_decoder(name: String, decoder: Box<dyn Decoder>, live: bool) -> Self {
        let info = decoder.info();
        Self { name, info, decoder, live, file_bytes: 0, on_progress: None, on_frames: None }
    }

    /// The path, or the name that the source was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The source's format.
    pub fn info(&self) -> &AudioInfo {
        &self.info
    }

    /// Calls `report` with the seconds in each block as it is decoded, by whatever reads this audio.
    pub fn with_progress(self, report: impl FnMut(f64) + Send + 'static) -> Self {
        Self { on_progress: Some(Box::new(report)), ..self }
    }

    /// Starts decoding to mono at `rate` hertz. Sample `n` is the audio at `n / rate` seconds.
    ///
    /// # Errors
    /// `Error::Invalid` if `rate` is not between 1 kHz and 3,072 kHz.
    pub fn at_rate(self, rate: u32) -> Result<Samples> {
        check_rate(rate)?;
        Ok(Samples::new(self, rate))
    }
}

impl AudioSource for Audio {
    fn source_name(&self) -> &str {
        &self.name
    }

    /// The seconds that the header claims, as far as the size of the file confirms them.
    fn known_duration(&self) -> f64 {
        self.info.duration.unwrap_or(0.0).min(self.file_bytes as f64 / MIN_BYTES_PER_SECOND)
    }

    fn read(self, rate: u32, each: &mut dyn FnMut(&[f32]) -> Result<()>) -> Result<()> {
        let mut samples = self.at_rate(rate)?;
        while let Some(block) = samples.next_block()? {
            each(block)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Audio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Audio").field("name", &self.name).field("info", &self.info).finish()
    }
}
