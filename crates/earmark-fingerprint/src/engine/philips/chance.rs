//! How likely unrelated audio is to give a bit error rate.

/// Sub-fingerprints in a block: 3 seconds.
pub(super) const BLOCK: usize = 256;
/// Overlapping frames make the rate vary this many times as much as independent bits would.
const CORRELATION: f64 = 3.0;
/// How much more it varies for each factor of sub-sampling, from 1 up (Haitsma's table 3).
const WIDENING: [f64; 16] = [
    1.0, 1.0096, 1.0273, 1.0497, 1.087, 1.1187, 1.1561, 1.1922, 1.2513, 1.3043, 1.3948, 1.4739,
    1.5325, 1.5961, 1.6766, 1.6831,
];
pub(super) const MAX_SUBSAMPLING: u32 = WIDENING.len() as u32;

/// The probability of a bit error rate under `rate` over `frames` frames (Haitsma's equation 7).
fn false_positive_rate(rate: f64, frames: usize, subsample: u32) -> f64 {
    let widening = CORRELATION * WIDENING[subsample as usize - 1];
    let bits = frames as f64 * f64::from(u32::BITS);
    libm::erfc((1.0 - 2.0 * rate) / widening * (bits / 2.0).sqrt()) / 2.0
}

/// That probability is one in ten to this power. One threshold on it gives every factor of
/// sub-sampling, and every clip shorter than a block, the threshold on the rate that is as safe as
/// the paper's.
pub(super) fn significance(rate: f64, frames: usize, subsample: u32) -> f64 {
    -false_positive_rate(rate, frames, subsample).log10()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_threshold_has_a_false_positive_rate_of_7e_minus_20() {
        assert!((false_positive_rate(0.35, BLOCK, 1) / 7.1e-20 - 1.0).abs() < 0.01);
    }

    #[test]
    fn sub_sampling_by_four_lowers_the_threshold_to_0_342() {
        let min = significance(0.35, BLOCK, 1);
        assert!(significance(0.342, BLOCK, 4) > min && significance(0.343, BLOCK, 4) < min);
    }
}
