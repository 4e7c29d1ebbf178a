//! One file in the results.

use std::path::{Path, PathBuf};

use earmark_audio::unstable::read_tags;
use serde::Serialize;

use super::content::{AudioSummary, DistinctContent};
use super::fidelity::BAND_HERTZ;
use super::input::ScanInput;
use super::{RankReason, StayReason};
use crate::Tags;

/// A file that contains a recording, and its audio quality.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FileCopy {
    /// The file, as it was given.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// Its length in seconds.
    pub duration: f64,
    /// The codec's name, as in [`crate::AudioInfo::codec`].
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
    /// The frequency in hertz at which its audio is cut off, or has faded to nothing.
    pub bandwidth: u32,
    /// How many of its channels are neither silent nor a mix of the others.
    pub real_channels: u32,
    /// The bit depth that the samples of a lossless file really use, up to 24.
    pub real_bits: Option<u32>,
    /// Whether it holds a cover picture.
    pub has_cover: bool,
    /// For an extra copy, why the best copy is better. For the best copy, why it is better than the
    /// next one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<RankReason>,
    /// Why [`SpareFolder`](super::SpareFolder) does not move this extra copy, if it does not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stays: Option<StayReason>,
    /// Its tags.
    #[serde(skip)]
    pub tags: Tags,
    /// Frequencies in hertz, each with its usual level in decibels above the noise of a CD.
    #[serde(skip)]
    pub spectrum: Vec<(f64, f64)>,
    /// The hash of its bytes when it was compared.
    #[serde(skip)]
    pub(super) content: u128,
    #[serde(skip)]
    pub(super) has_other_streams: bool,
    #[serde(skip)]
    pub(super) is_array: bool,
    #[serde(skip)]
    pub(super) is_link_target: bool,
    /// It plays audibly faster or slower than the best copy.
    #[serde(skip)]
    pub(super) has_other_speed: bool,
}

impl FileCopy {
    pub(super) fn new(content: &DistinctContent, input: &ScanInput) -> Self {
        let AudioSummary { format, fidelity, tagging, duration, .. } = &content.summary;
        let middle = |band: usize| (band as f64 + 0.5) * f64::from(BAND_HERTZ);
        let levels = fidelity.spectrum.iter().enumerate();
        Self {
            path: input.path().to_owned(),
            duration: *duration,
            codec: format.codec.clone(),
            lossless: format.lossless,
            sample_rate: format.sample_rate,
            channels: format.channels,
            bits_per_sample: format.bits_per_sample,
            bit_rate: format.bit_rate,
            bytes: input.bytes(),
            kept: input.is_kept,
            bandwidth: fidelity.bandwidth(),
            real_channels: fidelity.possible_channels,
            real_bits: fidelity.bits.filter(|_| format.lossless),
            has_cover: tagging.has_cover,
            reason: None,
            stays: None,
            tags: input.file().map(read_tags).unwrap_or_default(),
            spectrum: levels.map(|(band, &level)| (middle(band), level.into())).collect(),
            content: content.hash,
            has_other_streams: format.has_other_streams,
            is_array: input.file().is_none(),
            is_link_target: input.is_link_target,
            has_other_speed: false,
        }
    }

    pub(super) fn file(&self) -> Option<&Path> {
        (!self.is_array).then_some(&self.path)
    }
}
