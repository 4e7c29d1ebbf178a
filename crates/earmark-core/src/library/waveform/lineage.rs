//! Which of two copies has been through a lossy codec more often.
//!
//! There are two clues, and each is measured in standard errors, so they are simply added. AAC, MP3
//! and Vorbis leave a trace of their frames ([`framing`]). Any codec's noise fills the [`gaps`]
//! between close frequencies, which is the only clue to Opus.

use earmark_support::statistics::quantile;
use serde::{Deserialize, Serialize};

use super::{AlignedSpan, framing, gaps, seconds};
use crate::Result;
use crate::library::scratch::SpooledAudio;

/// Samples that are measured at a time: 16 s.
const SECTION: usize = 1 << 18;
/// More sections than this add little certainty.
const MAX_SECTIONS: usize = 2;
/// Copies are equal if this fraction of their tiles have no more residual than rounding and
/// resampling explain.
const EQUAL_QUANTILE: f64 = 0.9;

/// A smaller change of speed, under a tenth of a semitone, is that between two clocks.
const MIN_AUDIBLE_SPEED_CHANGE: f64 = 0.005;

/// The result of [`lineage`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Lineage {
    /// The samples are the same, apart from gain, rounding and resampling.
    Equal,
    /// The evidence that A is nearer to the master than B, in standard errors. It is negative if B
    /// seems nearer.
    Evidence(f64),
    /// They play at audibly different speeds, and nothing shows which is the true one.
    OtherSpeed,
}

impl Lineage {
    /// The same, with A and B exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::OtherSpeed => self,
            Self::Evidence(evidence) => Self::Evidence(-evidence),
        }
    }
}

/// Compares two full copies of a recording in `segment`.
pub(crate) fn lineage(
    a: &SpooledAudio,
    b: &SpooledAudio,
    segment: &AlignedSpan,
) -> Result<Lineage> {
    if (segment.line.speed - 1.0).abs() >= MIN_AUDIBLE_SPEED_CHANGE {
        return Ok(Lineage::OtherSpeed);
    }
    // A copy at another speed has to be resampled here, which blurs it too.
    if segment.line.speed != 1.0 {
        return Ok(Lineage::Evidence(0.0));
    }
    let sections = sections(segment);
    let mut tiles = Vec::new();
    for section in &sections {
        let (in_a, in_b) = section.read(a, b, section.samples())?;
        tiles.extend(gaps::tiles(&in_a, &in_b));
    }
    let excess = quantile(tiles.iter().map(|tile| tile.excess), EQUAL_QUANTILE);
    if excess.is_some_and(|excess| excess <= 1.0) {
        return Ok(Lineage::Equal);
    }
    let mut of_frames = 0.0;
    for section in &sections {
        of_frames += framing::evidence(a, b, section)?;
    }
    Ok(Lineage::Evidence(gaps::evidence(&tiles) + of_frames / (sections.len() as f64).sqrt()))
}

/// The middles of equal parts of `segment`.
fn sections(segment: &AlignedSpan) -> Vec<AlignedSpan> {
    let samples = segment.samples();
    let count = (samples.len() / SECTION).clamp(1, MAX_SECTIONS);
    let part = samples.len() / count;
    let length = part.min(SECTION);
    let section = |number: usize| {
        let start = samples.start + number * part + (part - length) / 2;
        AlignedSpan { span: seconds(start)..seconds(start + length), line: segment.line }
    };
    (0..count).map(section).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::scratch::SAMPLE_STEP;
    use crate::library::waveform::test_signals::{noise, shaped, spooled, sum, whole};

    fn lineage_of(a: &[f32], b: &[f32]) -> Lineage {
        lineage(&spooled(a), &spooled(b), &whole(a)).unwrap()
    }

    #[test]
    fn gain_and_rounding_leave_copies_equal_but_faint_noise_does_not() {
        let music = noise(1, 3.0, 0.01);
        assert_eq!(lineage_of(&music, &shaped(&music, |_| 0.3)), Lineage::Equal);
        assert_ne!(
            lineage_of(&music, &sum(&music, &noise(2, 3.0, 3.0 * SAMPLE_STEP))),
            Lineage::Equal
        );
    }

    #[test]
    fn the_file_whose_gaps_are_filled_with_noise_is_the_copy() {
        let music = earmark_synth::music(1, 6.0).gain(0.5);
        let copy = music.with_noise(1, 30.0);
        let Lineage::Evidence(forward) = lineage_of(&music.samples, &copy.samples) else {
            panic!()
        };
        let Lineage::Evidence(reversed) = lineage_of(&copy.samples, &music.samples) else {
            panic!()
        };
        assert!(forward > 3.0 && (forward + reversed).abs() < 0.1, "{forward} {reversed}");
    }
}
