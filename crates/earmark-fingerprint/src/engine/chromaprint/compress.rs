//! The text form of a fingerprint, which AcoustID accepts.
//!
//! It is URL-safe base64 of: the algorithm's number minus one (a byte); the number of items (three
//! bytes, big-endian); for each item, the gaps between the bits in which it differs from the item
//! before, then a zero (three bits each); and what those gaps have beyond seven (five bits each).

use std::fmt;
use std::str::FromStr;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::variant::Variant;
use crate::engine::algorithm::Malformed;
use crate::engine::shared::bits::{BitReader, BitWriter};
use crate::{Error, Result};

const GAP_BITS: u32 = 3;
const LONG_GAP: u32 = (1 << GAP_BITS) - 1;
const EXCESS_BITS: u32 = 5;
/// 24 days of audio, and the maximum count in the text form.
const MAX_ITEMS: usize = (1 << 24) - 1;

/// A Chromaprint fingerprint. It prints as, and parses from, the text that `fpcalc` prints.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RawFingerprint {
    /// The algorithm that made it.
    pub variant: Variant,
    /// Its sub-fingerprints, which `fpcalc -raw` prints.
    pub items: Vec<u32>,
}

impl RawFingerprint {
    /// A fingerprint of these items.
    pub fn new(variant: Variant, items: Vec<u32>) -> Self {
        Self { variant, items }
    }

    fn compress(&self) -> Vec<u8> {
        let items = &self.items[..self.items.len().min(MAX_ITEMS)];
        let mut gaps = Vec::new();
        for (item, before) in items.iter().zip([0].iter().chain(items)) {
            let mut changed = u64::from(item ^ before);
            while changed != 0 {
                let gap = changed.trailing_zeros() + 1;
                gaps.push(gap);
                changed >>= gap;
            }
            gaps.push(0);
        }
        let mut bits = BitWriter::default();
        let header = u32::from(self.variant.number() - 1) << 24 | items.len() as u32;
        bits.write(header.swap_bytes(), u32::BITS);
        gaps.iter().for_each(|&gap| bits.write(gap.min(LONG_GAP), GAP_BITS));
        bits.align();
        for excess in gaps.iter().filter_map(|gap| gap.checked_sub(LONG_GAP)) {
            bits.write(excess, EXCESS_BITS);
        }
        bits.finish()
    }

    fn decompress(bytes: &[u8]) -> Result<Self, Malformed> {
        const CUT_SHORT: Malformed = Malformed("it is cut short");
        let mut bits = BitReader::new(bytes);
        let header = bits.read(u32::BITS).ok_or(CUT_SHORT)?.swap_bytes();
        let variant = Variant::new(((header >> 24) as u8).wrapping_add(1));
        let variant = variant.ok_or(Malformed("it names no known algorithm"))?;
        let mut gaps = Vec::new();
        let mut left = header as usize & MAX_ITEMS;
        while left > 0 {
            let gap = bits.read(GAP_BITS).ok_or(CUT_SHORT)?;
            left -= usize::from(gap == 0);
            gaps.push(gap as u8);
        }
        bits.align();
        let mut items = Vec::new();
        let mut item = 0;
        let mut bit = 0;
        for gap in gaps.into_iter().map(u32::from) {
            if gap == 0 {
                items.push(item);
                bit = 0;
                continue;
            }
            bit +=
                gap + if gap == LONG_GAP { bits.read(EXCESS_BITS).ok_or(CUT_SHORT)? } else { 0 };
            item ^= 1u32.checked_shl(bit - 1).ok_or(Malformed("an item has over 32 bits"))?;
        }
        Ok(Self { variant, items })
    }
}

impl fmt::Display for RawFingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&URL_SAFE_NO_PAD.encode(self.compress()))
    }
}

impl FromStr for RawFingerprint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        (URL_SAFE_NO_PAD.decode(text.trim().trim_end_matches('=')))
            .map_err(|_| Malformed("it is not URL-safe base64"))
            .and_then(|bytes| Self::decompress(&bytes))
            .map_err(|malformed| malformed.in_fingerprint_of("the query"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_are_packed_from_the_lowest_bit() {
        // Gaps of 1, 2, 0 and then 7 + 2, 0.
        let print = RawFingerprint::new(Variant::default(), vec![0b101, 0b1_0000_0101]);
        assert_eq!(print.compress(), [1, 0, 0, 2, 0b0001_0001, 0b0000_1110, 2]);
    }

    #[test]
    fn text_round_trips_and_is_rejected_when_truncated() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut items: Vec<_> = (0..99).map(|_| rng.u32(..) & rng.u32(..) & rng.u32(..)).collect();
        items.extend([0, 1 << 31, u32::MAX, u32::MAX]);
        let print = RawFingerprint::new(Variant::new(5).unwrap(), items);
        let text = print.to_string();
        assert_eq!(text.parse::<RawFingerprint>().unwrap(), print);
        assert!((0..text.len()).all(|end| text[..end].parse::<RawFingerprint>().is_err()));
    }

    #[test]
    fn an_item_of_too_many_bits_is_rejected() {
        let bytes = [1, 0, 0, 1, 0b000_111, 31];
        assert_eq!(RawFingerprint::decompress(&bytes), Err(Malformed("an item has over 32 bits")));
    }
}
