//! Peaks and onsets as they are stored and sent: six bytes each, in time order.

use std::ops::Range;

use crate::engine::algorithm::MAX_TRACK_SECONDS;
use crate::engine::algorithm::Malformed;

const TIME_BITS: u32 = 26;
const PLACE_BITS: u32 = 14;
const BYTES: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct GridPoint {
    pub time: u32,
    /// Its frequency or band.
    pub place: u16,
    /// Its strength, where the engine needs one.
    pub level: u8,
}

/// A level, in steps of about half a decibel, for the natural logarithm of a magnitude.
pub fn level(nepers: f32) -> u8 {
    (128.0 + 16.0 * nepers) as u8
}

/// The units and bounds of one engine's points. They bound the work that any bytes can cause.
pub struct Grid {
    /// Units of time per second.
    pub rate: f64,
    /// Every place is below this.
    pub places: u16,
    /// No second holds more points.
    pub max_per_second: usize,
}

impl Grid {
    pub fn seconds(&self, time: u32) -> f64 {
        f64::from(time) / self.rate
    }

    /// Sorts `points`, without any that are out of bounds.
    pub fn tidy(&self, mut points: Vec<GridPoint>) -> Vec<GridPoint> {
        points.sort_unstable();
        self.is_in_bounds(points.into_iter())
    }

    pub fn encode(&self, points: Vec<GridPoint>) -> Vec<u8> {
        self.tidy(points).into_iter().flat_map(pack).collect()
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Vec<GridPoint>, Malformed> {
        let points = self.is_in_bounds(bytes.as_chunks().0.iter().map(unpack));
        let whole = points.len() * BYTES == bytes.len();
        whole.then_some(points).ok_or(Malformed("its points are out of order or out of range"))
    }

    /// The stored points within these seconds.
    pub fn within(&self, bytes: &[u8], seconds: Range<f64>) -> Vec<GridPoint> {
        let before = |points: &[[u8; BYTES]], seconds: f64| {
            points.partition_point(|point| self.seconds(unpack(point).time) < seconds)
        };
        let points = bytes.as_chunks().0;
        let points = &points[before(points, seconds.start)..];
        self.is_in_bounds(points[..before(points, seconds.end)].iter().map(unpack))
    }

    fn is_in_bounds(&self, points: impl Iterator<Item = GridPoint>) -> Vec<GridPoint> {
        let last_time = (MAX_TRACK_SECONDS * self.rate) as u32;
        debug_assert!(last_time < 1 << TIME_BITS && self.places <= 1 << PLACE_BITS);
        let mut kept: Vec<GridPoint> = Vec::with_capacity(points.size_hint().0);
        for point in points {
            let crowded = |at: usize| self.seconds(point.time - kept[at].time) < 1.0;
            if point.place < self.places
                && point.time <= last_time
                && kept.last().is_none_or(|last| *last < point)
                && !kept.len().checked_sub(self.max_per_second).is_some_and(crowded)
            {
                kept.push(point);
            }
        }
        kept
    }
}

/// Point `number` of stored points, which may be out of any bounds.
pub fn nth(bytes: &[u8], number: usize) -> Option<GridPoint> {
    bytes.as_chunks().0.get(number).map(unpack)
}

/// Leaves only the `max` of `items` with the greatest `strength`, strongest first.
pub fn keep_strongest<T: Ord + Copy, S: Ord>(
    items: &mut Vec<T>,
    max: usize,
    strength: impl Fn(&T) -> S,
) {
    let order = |item: &T| (std::cmp::Reverse(strength(item)), *item);
    if items.len() > max {
        items.select_nth_unstable_by_key(max, order);
        items.truncate(max);
    }
    items.sort_unstable_by_key(order);
}

fn pack(GridPoint { time, place, level }: GridPoint) -> [u8; BYTES] {
    let bits = (u64::from(time) << PLACE_BITS | u64::from(place)) << u8::BITS | u64::from(level);
    let [bytes @ .., _, _] = bits.to_le_bytes();
    bytes
}

fn unpack(&[level, b, c, d, e, f]: &[u8; BYTES]) -> GridPoint {
    let bits = u64::from_le_bytes([b, c, d, e, f, 0, 0, 0]);
    GridPoint { time: (bits >> PLACE_BITS) as u32, place: bits as u16 % (1 << PLACE_BITS), level }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRID: Grid = Grid { rate: 10.0, places: 100, max_per_second: 3 };

    fn at(time: u32, place: u16) -> GridPoint {
        GridPoint { time, place, level: 7 }
    }

    #[test]
    fn only_points_in_order_and_in_bounds_are_read() {
        let read = |points: &[GridPoint]| {
            GRID.decode(&points.iter().copied().flat_map(pack).collect::<Vec<_>>())
        };
        let is_in_bounds = [at(0, 99), at(1, 0), at(1, 5), at(10, 5), at(1_728_000, 0)];
        assert_eq!(read(&is_in_bounds).unwrap(), is_in_bounds);
        assert!(read(&[at(2, 0), at(1, 0)]).is_err());
        assert!(read(&[at(0, 100)]).is_err());
        assert!(read(&[at(1_728_001, 0)]).is_err());
        assert!(read(&[at(0, 0), at(1, 0), at(2, 0), at(9, 0)]).is_err());
    }
}
