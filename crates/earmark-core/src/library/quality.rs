//! Which of several copies of a recording is the one to keep.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::AudioInfo;
use crate::audio::bit_rate;

/// Roughly how many bits of MP3 a bit of these codecs is worth.
const WORTH: [(&str, f64); 4] = [("opus", 1.5), ("aac", 1.25), ("vorbis", 1.25), ("mp2", 0.7)];
/// Hertz. Higher rates add nothing that can be heard, so they do not outrank a better codec.
const FULL_RATE: u32 = 44_100;

/// A file that holds a recording, and how well.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FileCopy {
    /// The file, as it was given.
    #[serde(serialize_with = "crate::track::path_as_text")]
    pub path: PathBuf,
    /// Its length in seconds.
    pub duration: f64,
    /// The codec's name, as in [`AudioInfo::codec`].
    pub codec: String,
    /// Whether the codec keeps every sample exactly.
    pub lossless: bool,
    /// Hertz.
    pub sample_rate: u32,
    /// The number of channels.
    pub channels: u32,
    /// The depth of a lossless file, where it is known.
    pub bits_per_sample: Option<u32>,
    /// The mean kilobits a second of its sound.
    pub bit_rate: u32,
    /// The file's size.
    pub bytes: u64,
}

impl FileCopy {
    pub(super) fn new(path: &Path, info: AudioInfo, duration: f64) -> Self {
        let AudioInfo { codec, lossless, sample_rate, channels, bits_per_sample, .. } = info;
        let bytes = path.metadata().map_or(0, |about| about.len());
        // The size counts cover art too, so it is only the last resort.
        let bit_rate = bit_rate(path).unwrap_or((bytes as f64 * 8.0 / 1e3 / duration) as u32);
        let path = path.to_owned();
        Self {
            path,
            duration,
            codec,
            lossless,
            sample_rate,
            channels,
            bits_per_sample,
            bit_rate,
            bytes,
        }
    }

    /// Sorts the better copy first. Of equals, it is the less trimmed, and then the smaller.
    pub(super) fn best_first(&self, other: &Self) -> Ordering {
        let merit = |copy: &Self| {
            let worth =
                WORTH.iter().find(|(codec, _)| *codec == copy.codec).map_or(1.0, |pair| pair.1);
            let detail = match copy.lossless {
                true => (copy.channels, copy.bits_per_sample.unwrap_or(16), copy.sample_rate),
                false => ((f64::from(copy.bit_rate) * worth) as u32, copy.channels, 0),
            };
            // A lossless copy of a telephone's band is no match for a good lossy one.
            (
                copy.sample_rate >= FULL_RATE / 2,
                copy.lossless,
                copy.sample_rate.min(FULL_RATE) * u32::from(copy.lossless),
                detail,
                (copy.duration * 10.0).round() as u64,
            )
        };
        merit(other)
            .cmp(&merit(self))
            .then(self.bytes.cmp(&other.bytes))
            .then(self.path.cmp(&other.path))
    }
}
