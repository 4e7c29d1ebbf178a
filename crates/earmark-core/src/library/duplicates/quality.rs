//! Which of several copies of a recording is the one to keep.

use std::path::{Path, PathBuf};

use earmark_audio::unstable::bit_rate;
use serde::{Deserialize, Serialize};

use crate::{AudioInfo, Tags};

/// Roughly how many bits of MP3 a bit of these codecs is worth.
const CODEC_EFFICIENCY: [(&str, f64); 4] =
    [("opus", 1.5), ("aac", 1.25), ("vorbis", 1.25), ("mp2", 0.7)];
/// Hertz. Higher rates add nothing that can be heard, so they do not outrank a better codec.
const FULL_RATE: u32 = 44_100;
/// The tags that identify a recording.
const MAIN_TAGS: [&str; 3] = ["title", "artist", "album"];
/// Encoders and containers write these automatically.
const AUTOMATIC_TAGS: [&str; 6] =
    ["encoder", "encoded", "major_brand", "minor_version", "compatible_brands", "handler"];

/// A file that contains a recording, and its audio quality.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FileCopy {
    /// The file, as it was given.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// Its length in seconds.
    pub duration: f64,
    /// The codec's name, as in [`AudioInfo::codec`].
    pub codec: String,
    /// Whether the codec keeps every sample exactly.
    pub lossless: bool,
    /// The sample rate in hertz.
    pub sample_rate: u32,
    /// The number of channels.
    pub channels: u32,
    /// The bit depth of a lossless file, where it is known.
    pub bits_per_sample: Option<u32>,
    /// The mean bit rate of its audio, in kbit/s.
    pub bit_rate: u32,
    /// The file's size in bytes.
    pub bytes: u64,
    /// Whether it is in one of the folders to [keep](super::DuplicateOptions::keep).
    pub kept: bool,
    /// The hash of its bytes when it was compared.
    #[serde(skip)]
    pub(super) content: u128,
}

/// How a file stores its audio. The fields are those of [`FileCopy`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Format {
    pub codec: String,
    pub lossless: bool,
    pub sample_rate: u32,
    pub channels: u32,
    pub bits_per_sample: Option<u32>,
    pub bit_rate: u32,
}

impl Format {
    pub fn new(path: &Path, info: AudioInfo, duration: f64) -> Self {
        let AudioInfo { codec, lossless, sample_rate, channels, bits_per_sample, .. } = info;
        let bytes = path.metadata().map_or(0, |about| about.len());
        // The size counts cover art too, so it is only the last resort.
        let bit_rate = bit_rate(path).unwrap_or((bytes as f64 * 8.0 / 1e3 / duration) as u32);
        Self { codec, lossless, sample_rate, channels, bits_per_sample, bit_rate }
    }

    /// The better format has the greater value.
    pub fn quality(&self) -> impl Ord + use<> {
        let worth = CODEC_EFFICIENCY
            .iter()
            .find(|(codec, _)| *codec == self.codec)
            .map_or(1.0, |pair| pair.1);
        let detail = match self.lossless {
            true => (self.channels, self.bits_per_sample.unwrap_or(16), self.sample_rate),
            false => ((f64::from(self.bit_rate) * worth) as u32, self.channels, 0),
        };
        let lossless_rate = self.sample_rate.min(FULL_RATE) * u32::from(self.lossless);
        // A lossless copy with telephone bandwidth is worse than a good lossy one.
        (self.sample_rate >= FULL_RATE / 2, self.lossless, lossless_rate, detail)
    }
}

/// How well a file is tagged: the number of its main tags, then of all tags that are not automatic.
pub(super) fn count_tags(tags: &Tags) -> (usize, usize) {
    let is_automatic = |name: &&String| AUTOMATIC_TAGS.iter().any(|start| name.starts_with(start));
    let main = MAIN_TAGS.iter().filter(|name| tags.contains_key(**name)).count();
    (main, tags.keys().filter(|name| !is_automatic(name)).count())
}
