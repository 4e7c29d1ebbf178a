//! Which of two full copies of a recording is the one to keep, and why.

use std::cmp::{Ordering, Reverse};

use serde::Serialize;

use super::content::{AudioSummary, StoredFormat};
use super::input::ScanInput;
use crate::library::waveform::Lineage;

/// Roughly how many bits of MP3 a bit of these codecs is worth.
const CODEC_EFFICIENCY: [(&str, f64); 4] =
    [("opus", 1.5), ("aac", 1.25), ("vorbis", 1.25), ("mp2", 0.7)];
/// Hertz. A lossless copy at a lower sample rate is worse than a good lossy one.
const MIN_MUSIC_RATE: u32 = 22_050;
/// Audio that reaches this many times as far cannot have been made from the other copy. Opus fills
/// its last band with noise, which adds up to 30%.
const FAR_WIDER: f64 = 1.35;
/// A smaller difference of bandwidth is one between two encoders' filters.
const WIDER: f64 = 1.08;
/// Standard errors of a [`Lineage`] that outweigh bandwidth and format.
const SURE_EVIDENCE: f64 = 3.0;
/// Kilobits per second. Below this, AAC sets so much to zero that it can seem cleaner than a better
/// copy with the same frames.
const MIN_SOURCE_BIT_RATE: u32 = 96;
/// Fewer extra bits than this can come from a change of gain.
const MIN_EXTRA_BITS: u32 = 4;

/// The first rule that tells two copies apart. The rules are listed in their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RankReason {
    /// The better one is in a folder to keep.
    Kept,
    /// The worse one is in a trash folder, or was moved aside earlier.
    Discarded,
    /// The better one has more channels that really differ.
    Channels,
    /// The worse one is cut off where the better one still has treble.
    Bandwidth,
    /// The worse one has more codec noise: it was made from the other, or from a worse source.
    CodecNoise,
    /// The worse one is lossless, but holds only the decoded samples of the other.
    Decoded,
    /// The worse one has a higher sample rate, but holds nothing more.
    Upsampled,
    /// The better one really uses more bits.
    Depth,
    /// The better one is lossless.
    Lossless,
    /// The better one has the higher bit rate, allowing for its codec.
    BitRate,
    /// The worse one has errors when it is decoded.
    Errors,
    /// The better one has more tags.
    Tags,
    /// The better one has a cover picture.
    Cover,
    /// Nothing that matters differs. Length, size or path decided.
    Equal,
}

/// One file, and what its audio shows.
#[derive(Clone, Copy)]
pub(super) struct Contender<'a> {
    pub input: &'a ScanInput,
    pub summary: &'a AudioSummary,
}

impl<'a> Contender<'a> {
    /// A first order, for copies that have not been compared with each other. The likeliest to be
    /// the best has the lowest value.
    pub fn expected_rank(self) -> impl Ord + use<'a> {
        let AudioSummary { format, fidelity, tagging, is_damaged, .. } = self.summary;
        let place = (!self.input.is_kept, self.input.is_discarded);
        let tags = (tagging.main_tags, tagging.has_cover, tagging.tags);
        let merit = (fidelity.sure_channels, format.nominal_quality(), !is_damaged, tags);
        (place, Reverse(merit), self.tie_break())
    }

    /// The copy to keep has the lowest value.
    fn tie_break(self) -> impl Ord + use<'a> {
        let tenths = (self.summary.duration * 10.0).round() as u64;
        (Reverse(tenths), self.input.is_link, self.input.bytes(), self.input.path())
    }
}

impl StoredFormat {
    /// What the header promises. The better format has the greater value.
    pub fn nominal_quality(&self) -> impl Ord + use<> {
        let detail = if self.lossless { self.sample_rate } else { self.effective_bit_rate() };
        (self.sample_rate >= MIN_MUSIC_RATE, self.lossless, detail)
    }

    /// The bit rate of an MP3 of the same quality. It is 0 for all lossless files.
    fn effective_bit_rate(&self) -> u32 {
        let known = CODEC_EFFICIENCY.iter().find(|(codec, _)| *codec == self.codec);
        let efficiency = known.map_or(1.0, |(_, efficiency)| *efficiency);
        if self.lossless { 0 } else { (f64::from(self.bit_rate) * efficiency) as u32 }
    }
}

/// The reason to keep `a` rather than `b`, or `None` if `b` is better. In `lineage`, `a` is A.
pub(super) fn advantage(
    a: Contender<'_>,
    b: Contender<'_>,
    lineage: Lineage,
) -> Option<RankReason> {
    let for_a = claims(a, b, lineage);
    let for_b = claims(b, a, lineage.mirrored());
    for ((reason, has_a), (_, has_b)) in for_a.into_iter().zip(for_b) {
        match has_a.cmp(&has_b) {
            Ordering::Greater => return Some(reason),
            Ordering::Less => return None,
            Ordering::Equal => {}
        }
    }
    (a.tie_break() <= b.tie_break()).then_some(RankReason::Equal)
}

/// The rules in their order, each with whether it speaks for `own`.
fn claims(own: Contender<'_>, other: Contender<'_>, lineage: Lineage) -> [(RankReason, bool); 16] {
    let ours = own.summary;
    let theirs = other.summary;
    let reach = ours.fidelity.reach_beyond(&theirs.fidelity);
    let is_equal = lineage == Lineage::Equal;
    let evidence = if let Lineage::Evidence(evidence) = lineage { evidence } else { 0.0 };
    // A codec's output uses every bit, so depth means something only if no codec came between.
    let are_equal_pcm = is_equal && ours.format.lossless && theirs.format.lossless;
    let bits = ours.fidelity.bits.zip(theirs.fidelity.bits);
    let is_deeper = bits.is_some_and(|(ours, theirs)| ours >= theirs + MIN_EXTRA_BITS);
    [
        (RankReason::Kept, own.input.is_kept),
        (RankReason::Discarded, !own.input.is_discarded),
        (RankReason::Channels, ours.fidelity.sure_channels > theirs.fidelity.possible_channels),
        (RankReason::Bandwidth, reach >= FAR_WIDER),
        (
            RankReason::CodecNoise,
            evidence >= SURE_EVIDENCE && may_be_source(&ours.format, &theirs.format),
        ),
        (RankReason::Bandwidth, reach >= WIDER),
        (RankReason::Decoded, is_equal && !ours.format.lossless),
        (
            RankReason::Upsampled,
            are_equal_pcm && ours.format.sample_rate < theirs.format.sample_rate,
        ),
        (RankReason::Depth, are_equal_pcm && is_deeper),
        (RankReason::Lossless, ours.format.lossless),
        (
            RankReason::BitRate,
            ours.format.effective_bit_rate() > theirs.format.effective_bit_rate(),
        ),
        (RankReason::CodecNoise, evidence > 0.0),
        (RankReason::Errors, !ours.is_damaged),
        (RankReason::Tags, ours.tagging.main_tags > theirs.tagging.main_tags),
        (RankReason::Cover, ours.tagging.has_cover),
        (RankReason::Tags, ours.tagging.tags > theirs.tagging.tags),
    ]
}

/// Codec noise alone never puts a lossy file above a lossless one: if it misleads, a CD rip is moved.
fn may_be_source(source: &StoredFormat, copy: &StoredFormat) -> bool {
    source.lossless || !copy.lossless && source.bit_rate >= MIN_SOURCE_BIT_RATE
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::SampleArray;

    /// A stereo file whose audio is cut off at this many kilohertz.
    fn copy(codec: &str, kilohertz: usize) -> AudioSummary {
        let mut summary = AudioSummary::default();
        summary.format.codec = codec.into();
        summary.format.lossless = codec == "flac";
        summary.format.sample_rate = 44_100;
        summary.fidelity.sure_channels = 2;
        summary.fidelity.possible_channels = 2;
        summary.fidelity.bits = Some(16);
        summary.fidelity.spectrum = vec![50; 4 * kilohertz];
        summary
    }

    #[track_caller]
    fn assert_wins(a: &AudioSummary, b: &AudioSummary, lineage: Lineage, reason: RankReason) {
        let input = ScanInput::of_array(&SampleArray::new("", Vec::new(), 8000));
        let a = Contender { input: &input, summary: a };
        let b = Contender { input: &input, summary: b };
        assert_eq!(advantage(a, b, lineage), Some(reason));
        assert_eq!(advantage(b, a, lineage.mirrored()), None);
    }

    #[test]
    fn what_the_audio_shows_outweighs_the_header() {
        let mp3 = copy("mp3", 20);
        let mut mono = copy("flac", 20);
        mono.fidelity.sure_channels = 1;
        mono.fidelity.possible_channels = 1;
        assert_wins(&mp3, &mono, Lineage::Evidence(-9.0), RankReason::Channels);
        assert_wins(&mp3, &copy("flac", 11), Lineage::Evidence(-9.0), RankReason::Bandwidth);
        assert_wins(&mp3, &copy("flac", 16), Lineage::Evidence(0.0), RankReason::Bandwidth);
        assert_wins(&mp3, &copy("flac", 20), Lineage::Equal, RankReason::Decoded);
        assert_wins(&copy("flac", 20), &mp3, Lineage::Evidence(-9.0), RankReason::Lossless);
    }

    #[test]
    fn a_lossy_file_beats_a_larger_copy_of_itself_unless_its_bit_rate_is_very_low() {
        let at = |bit_rate| {
            let mut mp3 = copy("mp3", 16);
            mp3.format.bit_rate = bit_rate;
            mp3
        };
        assert_wins(&at(128), &at(320), Lineage::Evidence(9.0), RankReason::CodecNoise);
        assert_wins(&at(320), &at(64), Lineage::Evidence(-9.0), RankReason::BitRate);
    }

    #[test]
    fn a_copy_gains_nothing_by_noise_in_the_treble_or_by_a_larger_format() {
        let original = copy("flac", 16);
        assert_wins(&original, &copy("flac", 20), Lineage::Evidence(9.0), RankReason::CodecNoise);
        let mut deep = original.clone();
        deep.fidelity.bits = Some(24);
        assert_wins(&original, &deep, Lineage::Evidence(0.5), RankReason::CodecNoise);
        assert_wins(&deep, &original, Lineage::Equal, RankReason::Depth);
        deep.format.sample_rate = 96_000;
        assert_wins(&original, &deep, Lineage::Equal, RankReason::Upsampled);
    }

    #[test]
    fn between_equals_the_main_tags_count_first_and_then_a_cover() {
        let mut titled = copy("flac", 20);
        titled.tagging.main_tags = 1;
        let mut covered = copy("flac", 20);
        covered.tagging.has_cover = true;
        let mut commented = copy("flac", 20);
        commented.tagging.tags = 5;
        assert_wins(&titled, &covered, Lineage::Equal, RankReason::Tags);
        assert_wins(&covered, &commented, Lineage::Equal, RankReason::Cover);
        assert_wins(&commented, &copy("flac", 20), Lineage::Equal, RankReason::Tags);
    }
}
