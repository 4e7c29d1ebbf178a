//! From peaks to the hashes of their pairs.

use super::peaks::SHIFTS;
use crate::engine::shared::codes::TimedCode;
use crate::engine::shared::points::GridPoint;

/// Of the difference in bins, and of that in frames.
const DELTA_BITS: u32 = 6;
pub(super) const HASH_BITS: u32 = u8::BITS + 2 * DELTA_BITS;
const MAX_BINS: u16 = 31;
/// Peaks in neighbouring frames are one onset, which any track has.
const FRAMES: std::ops::RangeInclusive<u32> = 2..=63;

/// Pairs each peak with the next `fan_out` in its zone and of its own framing.
pub(super) fn codes(peaks: &[GridPoint], fan_out: usize) -> Vec<TimedCode> {
    let mut codes = Vec::new();
    for (at, first) in peaks.iter().enumerate() {
        let later = peaks[at + 1..].iter().map(|second| (second.place, second.time - first.time));
        let zone = (later.take_while(|(_, delay)| delay / SHIFTS <= *FRAMES.end()))
            .filter(|(_, delay)| delay % SHIFTS == 0 && FRAMES.contains(&(delay / SHIFTS)))
            .filter(|(bin, _)| bin.abs_diff(first.place) <= MAX_BINS);
        codes.extend(zone.take(fan_out).map(|(bin, delay)| TimedCode {
            hash: hash(first.place, bin, delay / SHIFTS),
            time: first.time,
        }));
    }
    codes
}

fn hash(first_bin: u16, second_bin: u16, frames: u32) -> u32 {
    let fall = u32::from(first_bin.wrapping_sub(second_bin)) % (1 << DELTA_BITS);
    (u32::from(first_bin) << DELTA_BITS | fall) << DELTA_BITS | frames
}

pub(super) fn first_bin(code: TimedCode) -> u32 {
    code.hash >> (2 * DELTA_BITS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peak((frame, place): (u32, u16)) -> GridPoint {
        GridPoint { time: frame * SHIFTS, place, level: 0 }
    }

    #[test]
    fn porters_example_hashes_to_242638() {
        let codes = codes(&[(917, 59), (931, 44)].map(peak), 3);
        assert_eq!(codes, [TimedCode { hash: 242_638, time: 917 * SHIFTS }]);
    }

    #[test]
    fn a_peak_pairs_with_the_first_three_in_its_zone() {
        let peaks = [(0, 100), (5, 132), (6, 69), (7, 131), (63, 100), (63, 101)].map(peak);
        let own = codes(&peaks, 3).into_iter().filter(|code| code.time == 0);
        let expected = [hash(100, 69, 6), hash(100, 131, 7), hash(100, 100, 63)];
        assert_eq!(own.map(|code| code.hash).collect::<Vec<_>>(), expected);
        assert_eq!(codes(&[(0, 100), (64, 100)].map(peak), 3), []);
    }
}
