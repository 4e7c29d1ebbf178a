//! From onsets to codes.

use super::bands::BANDS;
use crate::engine::shared::codes::TimedCode;
use crate::engine::shared::points::GridPoint;

/// Frames in the unit that times are hashed and indexed in: 23 ms.
pub(super) const QUANTUM: u32 = 8;
/// Which two of an onset's four successors each code spans (Porter's figure 3.2).
const SUCCESSORS: [(usize, usize); 6] = [(1, 2), (1, 3), (2, 3), (1, 4), (2, 4), (3, 4)];
/// Echoprint's own.
const SEED: u32 = 0x9ea5_fa36;

/// `onsets` are in time order.
pub(super) fn codes(onsets: &[GridPoint]) -> Vec<TimedCode> {
    let mut codes = Vec::new();
    for band in 0..BANDS as u8 {
        let own = onsets.iter().filter(|onset| onset.place == u16::from(band));
        let times: Vec<_> = own.map(|onset| onset.time).collect();
        for (at, &time) in times.iter().enumerate() {
            codes.extend(SUCCESSORS.iter().filter_map(|(second, third)| {
                let second = *times.get(at + second)?;
                let third = *times.get(at + third)?;
                let [[a, b], [c, d]] = [second - time, third - second]
                    .map(|frames| (((frames + QUANTUM / 2) / QUANTUM) as u16).to_le_bytes());
                Some(TimedCode { hash: murmur2(&[a, b, c, d, band], SEED), time })
            }));
        }
    }
    codes
}

/// Appleby's MurmurHash2.
fn murmur2(bytes: &[u8], seed: u32) -> u32 {
    let mix = |value: u32| value.wrapping_mul(0x5bd1_e995);
    let fold = |value: u32, shift: u32| value ^ value >> shift;
    let (words, tail) = bytes.as_chunks();
    let mut hash = words.iter().fold(seed ^ bytes.len() as u32, |hash, word| {
        mix(hash) ^ mix(fold(mix(u32::from_le_bytes(*word)), 24))
    });
    if !tail.is_empty() {
        hash = mix(hash ^ tail.iter().rfold(0, |word, &byte| word << 8 | u32::from(byte)));
    }
    fold(mix(fold(hash, 13)), 15)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_gives_smhashers_check_value() {
        let key: Vec<u8> = (0..=255).collect();
        let hashes = (0..256).flat_map(|n| murmur2(&key[..n], 256 - n as u32).to_le_bytes());
        assert_eq!(murmur2(&hashes.collect::<Vec<_>>(), 0), 0x2786_4c1e);
    }

    #[test]
    fn an_onset_has_six_codes_and_three_survive_the_loss_of_a_successor() {
        let first_codes = |times: &[u32]| -> Vec<_> {
            let onsets: Vec<_> =
                times.iter().map(|&time| GridPoint { time, place: 3, level: 0 }).collect();
            codes(&onsets).into_iter().filter(|code| code.time == 0).collect()
        };
        let whole = first_codes(&[0, 300, 700, 900, 1400, 2000]);
        let damaged = first_codes(&[0, 300, 900, 1400, 2000]);
        assert_eq!(whole.len(), 6);
        assert_eq!(whole.iter().filter(|code| damaged.contains(code)).count(), 3);
    }
}
