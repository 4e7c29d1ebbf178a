//! A Huffman code for bytes, of limited length (Larmore and Hirschberg, 1990).

use crate::engine::shared::bits::{BitReader, BitWriter};

/// Bits. One table lookup then decodes any byte.
const MAX_CODE_BITS: u32 = 16;
const SYMBOLS: usize = 256;

pub(super) struct Huffman {
    /// For each byte, its code in the order of writing, and the code's length.
    codes: [(u32, u32); SYMBOLS],
    /// For any next [`MAX_CODE_BITS`] bits, the byte that they start with.
    bytes: Vec<u8>,
}

impl Huffman {
    pub fn new(weights: [u64; SYMBOLS]) -> Self {
        let lengths = lengths(weights);
        let mut order: Vec<_> = (0..SYMBOLS).collect();
        order.sort_by_key(|&byte| lengths[byte]);
        let mut codes = [(0, 0); SYMBOLS];
        let mut bytes = vec![0; 1 << MAX_CODE_BITS];
        let mut next = 0u32;
        for byte in order {
            let code = next.reverse_bits();
            let length = lengths[byte];
            codes[byte] = (code, length);
            bytes[code as usize..].iter_mut().step_by(1 << length).for_each(|b| *b = byte as u8);
            next = next.wrapping_add(1 << (u32::BITS - length));
        }
        Self { codes, bytes }
    }

    pub fn write(&self, byte: u8, bits: &mut BitWriter) {
        let (code, length) = self.codes[usize::from(byte)];
        bits.write(code, length);
    }

    pub fn read(&self, bits: &mut BitReader<'_>) -> Option<u8> {
        let byte = self.bytes[bits.peek(MAX_CODE_BITS) as usize];
        bits.read(self.codes[usize::from(byte)].1).map(|_| byte)
    }
}

/// Package-merge: a byte's length is the number of the lightest packages that hold it.
fn lengths(weights: [u64; SYMBOLS]) -> [u32; SYMBOLS] {
    let mut packages: Vec<(u64, Vec<u8>)> = Vec::new();
    for _ in 0..MAX_CODE_BITS {
        let pairs = packages.as_chunks().0.iter();
        let pairs = pairs.map(|[a, b]| (a.0 + b.0, [&a.1[..], &b.1[..]].concat()));
        let singles = weights.into_iter().zip(0..=u8::MAX).map(|(weight, b)| (weight, vec![b]));
        packages = singles.chain(pairs).collect();
        packages.sort_by_key(|package| package.0);
    }
    let mut lengths = [0; SYMBOLS];
    for &byte in packages[..2 * (SYMBOLS - 1)].iter().flat_map(|package| &package.1) {
        lengths[usize::from(byte)] += 1;
    }
    lengths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_are_limited_and_leave_no_code_unused() {
        assert_eq!(lengths([1; SYMBOLS]), [8; SYMBOLS]);
        let steep = lengths(std::array::from_fn(|byte| 1 << 50usize.saturating_sub(byte)));
        assert_eq!((steep[0], steep[1], steep[255]), (1, 2, MAX_CODE_BITS));
        assert_eq!(
            steep.iter().map(|length| 1 << (MAX_CODE_BITS - length)).sum::<u32>(),
            1 << MAX_CODE_BITS
        );
    }
}
