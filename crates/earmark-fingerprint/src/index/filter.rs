//! A test on the detail bytes of postings, many at a time.

use std::ops::RangeInclusive;

use crate::dsp::math::bits_of;

/// How many details are tested together.
pub(super) const LANES: usize = 32;
const FIELDS: usize = 4;

/// Passes a detail when each of up to four of its bit fields is within a range.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DetailFilter {
    masks: [u8; FIELDS],
    least: [u8; FIELDS],
    widths: [u8; FIELDS],
}

impl DetailFilter {
    pub const ANY: Self = Self { masks: [0; FIELDS], least: [0; FIELDS], widths: [0; FIELDS] };

    /// Sets test number `slot`: the bits of `mask`, shifted down, must be in `values`.
    #[must_use]
    #[inline]
    pub fn with(mut self, slot: usize, mask: u8, values: RangeInclusive<u8>) -> Self {
        let shift = mask.trailing_zeros();
        self.masks[slot] = mask;
        self.least[slot] = values.start() << shift;
        self.widths[slot] = (values.end() - values.start()) << shift;
        self
    }

    /// The share of all details that pass, if no two tests share a bit.
    #[inline]
    pub fn share(&self) -> f32 {
        let passing = |(&mask, &width): (&u8, &u8)| {
            let values = u32::from(width) >> (mask.trailing_zeros() % 8);
            (values + 1) as f32 / (1 << mask.count_ones()) as f32
        };
        self.masks.iter().zip(&self.widths).map(passing).product()
    }

    #[inline(always)]
    pub(super) fn passes(&self, detail: u8) -> bool {
        (0..FIELDS).fold(true, |all, field| {
            all & ((detail & self.masks[field]).wrapping_sub(self.least[field])
                <= self.widths[field])
        })
    }

    /// Bit `n` tells whether `details[n]` passes. Inlined, so that it takes its caller's SIMD.
    #[inline(always)]
    pub(super) fn passing(&self, details: &[u8; LANES]) -> u32 {
        let mut flags = [0u8; LANES];
        for (flag, &detail) in flags.iter_mut().zip(details) {
            *flag = u8::from(self.passes(detail));
        }
        bits_of(&flags)
    }
}
