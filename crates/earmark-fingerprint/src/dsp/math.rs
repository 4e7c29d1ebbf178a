//! Logarithms and exponentials that vectorise, and that are the same on every platform.

use std::f32::consts::{LN_2, LOG2_E};

pub(crate) const CENTS_PER_NEPER: f32 = 1200.0 * LOG2_E;
/// Adding it leaves the nearest integer in the low bits of a float.
const ROUNDER: f32 = 12_582_912.0;

/// The natural logarithm of a positive, normal number, within 1e-5.
#[inline(always)]
pub(crate) fn ln(x: f32) -> f32 {
    const SQRT_HALF_BITS: u32 = 0x3f35_04f3;
    // Split x into 2^exponent times a mantissa between √½ and √2.
    let exponent = x.to_bits().wrapping_sub(SQRT_HALF_BITS).cast_signed() >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23).cast_unsigned()));
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let squared = z * z;
    exponent as f32 * LN_2 + z * (2.0 + squared * (2.0 / 3.0 + squared * 0.408))
}

/// `e` to the power `x`, within 0.02%, for `x` from -80 to 80.
#[inline(always)]
pub(crate) fn exp(x: f32) -> f32 {
    let octaves = x.clamp(-80.0, 80.0) * LOG2_E;
    let whole = octaves + ROUNDER;
    let rest = (octaves - (whole - ROUNDER)) * LN_2;
    let near = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest / 24.0)));
    f32::from_bits(near.to_bits().wrapping_add(whole.to_bits() << 23))
}

/// `value as i32` for one under 2²², in a form that vectors have: a cast must also handle the rest.
#[inline(always)]
pub(crate) fn truncated(value: f32) -> i32 {
    (value.trunc() + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()).cast_signed()
}

/// The larger of two numbers, neither of them NaN, in one instruction.
#[inline(always)]
pub(crate) fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Bit `n` is set when `flags[n]`, which is 0 or 1, is.
#[inline(always)]
pub(crate) fn bits_of(flags: &[u8; 32]) -> u32 {
    /// Multiplying by it gathers the low bits of eight bytes into the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    flags.as_chunks::<8>().0.iter().enumerate().fold(0, |bits, (at, eight)| {
        bits | ((u64::from_le_bytes(*eight).wrapping_mul(GATHER) >> 56) as u32) << (8 * at)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ln_and_exp_are_as_accurate_as_documented() {
        for step in -7000..7000 {
            let x = step as f32 * 0.00731;
            assert!((f64::from(ln(x.exp())) - f64::from(x.exp()).ln()).abs() < 1e-5, "ln at {x}");
            assert!((exp(x) / x.exp() - 1.0).abs() < 2e-4, "exp at {x}");
        }
    }
}
