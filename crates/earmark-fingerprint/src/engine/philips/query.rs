//! A query, compressed (Haitsma's section 5.3.2).
//!
//! For each speed: the number of sub-fingerprints (32 bits), the sub-fingerprints, and their
//! unreliable bits. In both lists the first word is whole, and each later one is the Huffman codes
//! of the four bytes of its XOR with the one before.

use std::sync::LazyLock;

use super::Philips;
use super::huffman::Huffman;
use crate::engine::algorithm::Malformed;
use crate::engine::shared::bits::{BitReader, BitWriter};

/// The sub-fingerprints of some audio, as they would be if it were played at `1 / speed`.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct SubFingerprints {
    pub speed: f64,
    pub words: Vec<u32>,
    /// For each word of a query, its least reliable bits.
    pub unreliable: Vec<u32>,
}

/// How often one byte of a XOR, with from 0 to 8 bits set, occurs in a million. Measured on music.
static WORD_CODE: LazyLock<Huffman> =
    LazyLock::new(|| code([592_000, 35_300, 3420, 419, 67, 14, 4, 2, 1]));
static UNRELIABLE_CODE: LazyLock<Huffman> =
    LazyLock::new(|| code([485_000, 40_400, 4920, 747, 138, 34, 4, 1, 1]));

fn code(weights: [u64; 9]) -> Huffman {
    Huffman::new(std::array::from_fn(|byte| weights[byte.count_ones() as usize]))
}

pub(super) fn encode(streams: &[SubFingerprints]) -> Vec<u8> {
    let mut bits = BitWriter::default();
    for SubFingerprints { words, unreliable, .. } in streams {
        bits.write(words.len() as u32, u32::BITS);
        write(words, &WORD_CODE, &mut bits);
        write(unreliable, &UNRELIABLE_CODE, &mut bits);
    }
    bits.finish()
}

pub(super) fn decode(bytes: &[u8], engine: &Philips) -> Result<Vec<SubFingerprints>, Malformed> {
    let mut bits = BitReader::new(bytes);
    let stream = |speed| {
        let count = bits.read(u32::BITS)?;
        let words = read(count, &WORD_CODE, &mut bits)?;
        Some(SubFingerprints {
            speed,
            words,
            unreliable: read(count, &UNRELIABLE_CODE, &mut bits)?,
        })
    };
    let streams: Vec<_> =
        engine.speeds().map(stream).collect::<Option<_>>().ok_or(Malformed("it is cut short"))?;
    let mut masks = streams.iter().flat_map(|stream| &stream.unreliable);
    if masks.any(|mask| mask.count_ones() > engine.toggles) {
        return Err(Malformed("it has too many unreliable bits"));
    }
    Ok(streams)
}

fn write(words: &[u32], code: &Huffman, bits: &mut BitWriter) {
    words.iter().take(1).for_each(|&first| bits.write(first, u32::BITS));
    for byte in words.windows(2).flat_map(|pair| (pair[0] ^ pair[1]).to_le_bytes()) {
        code.write(byte, bits);
    }
}

fn read(count: u32, code: &Huffman, bits: &mut BitReader<'_>) -> Option<Vec<u32>> {
    let mut words: Vec<u32> = Vec::new();
    for _ in 0..count {
        let mut byte = || code.read(bits);
        words.push(match words.last() {
            Some(last) => last ^ u32::from_le_bytes([byte()?, byte()?, byte()?, byte()?]),
            None => bits.read(u32::BITS)?,
        });
    }
    Some(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_words_round_trip() {
        let engine = Philips { subsample: 1, toggles: 10, speed: 1, threshold: 0.35 };
        let mut rng = fastrand::Rng::with_seed(1);
        let stream = |(speed, count)| SubFingerprints {
            speed,
            words: (0..count).map(|_| rng.u32(..)).collect(),
            unreliable: (0..count).map(|_| rng.u32(..1024).rotate_left(rng.u32(..32))).collect(),
        };
        let streams: Vec<_> = engine.speeds().zip([2000, 0, 1]).map(stream).collect();
        assert_eq!(decode(&encode(&streams), &engine).unwrap(), streams);
    }
}
