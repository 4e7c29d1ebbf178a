//! Tones that slide in pitch, as in a sweep. Such a tone has a peak in every frame, at whatever pitch
//! it has reached by then. So two recordings of one sweep have no peak in common, unless their frames
//! happen to line up. What they share is the line through the peaks.

use crate::dsp::rank::Peak;

/// A quarter of a second. The harmonics of a voice slide too, but seldom so evenly for so long.
const MIN_PEAKS: usize = 16;
/// Frames from one peak to the next. Ranking may have dropped some in between.
const MIN_STEP: f32 = 0.5;
const MAX_STEP: f32 = 4.5;
/// Cents a frame. A slower tone has no peak in each frame, and a faster one is a click.
const MIN_SLOPE: f32 = 8.0;
const MAX_SLOPE: f32 = 200.0;
/// The factor by which the slope may change from one step to the next.
const MAX_BEND: f32 = 1.5;
/// Nepers from one peak to the next.
const MAX_LEVEL_CHANGE: f32 = 0.3;

/// The line from one peak of a sliding tone to the next.
#[derive(Debug, Clone, Copy)]
pub(super) struct GlideStep {
    from: Peak,
    to: Peak,
}

impl GlideStep {
    /// The pitches that it passes, lowest first.
    pub fn cents(&self) -> std::ops::RangeInclusive<f32> {
        self.from.cents.min(self.to.cents)..=self.from.cents.max(self.to.cents)
    }

    pub fn middle_frame(&self) -> f32 {
        self.from.time().midpoint(self.to.time())
    }

    /// Whether it passes this pitch within `reach` frames of `frame`.
    pub fn passes(&self, frame: f32, cents: f32, reach: f32) -> bool {
        let passed_at = self.from.time() + (cents - self.from.cents) / self.slope();
        self.cents().contains(&cents) && (passed_at - frame).abs() <= reach
    }

    fn slope(&self) -> f32 {
        (self.to.cents - self.from.cents) / (self.to.time() - self.from.time())
    }

    fn is_possible(&self) -> bool {
        (self.to.strength - self.from.strength).abs() <= MAX_LEVEL_CHANGE
            && self.to.time() - self.from.time() >= MIN_STEP
            && (MIN_SLOPE..=MAX_SLOPE).contains(&self.slope().abs())
    }
}

/// The longest chain of peaks that ends at one of them.
#[derive(Clone, Copy)]
struct Chain {
    peaks: usize,
    /// The number of the peak before, and the slope from it.
    last_step: Option<(usize, f32)>,
}

/// The steps of all sliding tones among `peaks`, which are in time order.
pub(super) fn steps(peaks: &[Peak]) -> Vec<GlideStep> {
    let mut chains = Vec::with_capacity(peaks.len());
    for number in 0..peaks.len() {
        chains.push(longest_chain(&peaks[..=number], &chains));
    }
    let mut is_on_glide: Vec<_> = chains.iter().map(|chain| chain.peaks >= MIN_PEAKS).collect();
    let mut steps = Vec::new();
    for number in (0..peaks.len()).rev() {
        if let (true, Some((before, _))) = (is_on_glide[number], chains[number].last_step) {
            is_on_glide[before] = true;
            steps.push(GlideStep { from: peaks[before], to: peaks[number] });
        }
    }
    steps
}

/// The chain that ends at the last of `peaks`, given the `chains` of the others.
fn longest_chain(peaks: &[Peak], chains: &[Chain]) -> Chain {
    let to = peaks[chains.len()];
    let mut longest = Chain { peaks: 1, last_step: None };
    for (number, chain) in chains.iter().enumerate().rev() {
        let step = GlideStep { from: peaks[number], to };
        if to.time() - step.from.time() > MAX_STEP {
            break;
        }
        let is_smooth = |(_, slope)| (1.0 / MAX_BEND..=MAX_BEND).contains(&(step.slope() / slope));
        if chain.peaks >= longest.peaks
            && step.is_possible()
            && chain.last_step.is_none_or(is_smooth)
        {
            longest = Chain { peaks: chain.peaks + 1, last_step: Some((number, step.slope())) };
        }
    }
    longest
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A peak in each of so many frames, 50 cents above the one before.
    fn sweep(frames: u32) -> Vec<Peak> {
        let peak =
            |frame| Peak { quarter: 4 * frame, cents: 50.0 * frame as f32, strength: 5.0, rank: 9 };
        (0..frames).map(peak).collect()
    }

    #[test]
    fn a_sweep_passes_the_pitches_between_its_peaks() {
        let steps = steps(&sweep(20));
        assert_eq!(steps.len(), 19);
        assert!(steps.iter().any(|step| step.passes(3.5, 175.0, 0.1)));
        assert!(!steps.iter().any(|step| step.passes(6.0, 175.0, 1.5)));
    }

    #[test]
    fn a_short_or_uneven_slide_is_no_glide() {
        assert!(steps(&sweep(15)).is_empty());
        let mut uneven = sweep(20);
        uneven[10..].iter_mut().for_each(|peak| peak.strength += 1.0);
        assert!(steps(&uneven).is_empty());
    }
}
