//! An index, in memory, of triplets of peaks. It is simpler than a catalogue's, because both sides
//! of a repeat have the same kind of peaks and differ only a little in speed.

use std::ops::RangeInclusive;

use super::timeline::Peak;

/// Two airings may differ by this share in tempo…
const MAX_TEMPO_CHANGE: f32 = 0.085;
/// …and by as much in pitch.
const MAX_SHIFT_CENTS: u16 = 140;
/// A repeat starts at least 2 s after what it repeats.
const MIN_LAG_TICKS: u32 = 500;

/// Peaks of a lower rank than this make triplets: about 49 a second.
const INDEXED_RANKS: u8 = 2;
/// An anchor's partners follow it within half a second, so that a short item has many triplets.
const ZONE_TICKS: RangeInclusive<u32> = 10..=125;
/// How far a codec moves the delay between two peaks.
const DELAY_ERROR_TICKS: f32 = 4.0;
/// Three cells a semitone, for a little over an octave each way.
const INTERVAL_CELL_CENTS: f32 = 100.0 / 3.0;
const INTERVAL_CELLS: usize = 73;
/// An odd number, so that equal delays are in the middle of a cell.
const RATIO_CELLS: usize = 7;
const BAND_CENTS: u16 = 300;
const BANDS: usize = 21;
const BUCKETS: usize = INTERVAL_CELLS * INTERVAL_CELLS * RATIO_CELLS * BANDS;

/// A look-up reads only a bucket's earliest entries, which keeps the cost linear. All airings of a
/// frequent item then meet at its first ones.
const MAX_READ: usize = 256;
const MAX_HITS: usize = 24;

#[derive(Clone, Copy, Default)]
struct Entry {
    tick: u32,
    cents: u16,
    /// The delay of the lower partner, and the sum of both delays.
    delay: u8,
    span: u8,
}

/// A triplet that is like an earlier one.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub tick: u32,
    /// Ticks back to the earlier one.
    pub lag: u32,
    /// The earlier one's pitch, in cents above this one's.
    pub shift: f32,
    /// The earlier one's length over this one's.
    pub stretch: f32,
}

pub(super) struct Index {
    /// Where each bucket's entries start, and where the last one's end.
    starts: Vec<u32>,
    /// By bucket, and then in time order.
    entries: Vec<Entry>,
}

impl Index {
    pub fn new(peaks: &[Peak]) -> Self {
        let mut starts = vec![0u32; BUCKETS + 1];
        for_each_triplet(peaks, peaks.len(), |row, it| starts[row + band(it.cents) + 1] += 1);
        (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
        let (mut entries, mut next) =
            (vec![Entry::default(); starts[BUCKETS] as usize], starts.clone());
        for_each_triplet(peaks, peaks.len(), |row, entry| {
            let next = &mut next[row + band(entry.cents)];
            entries[*next as usize] = entry;
            *next += 1;
        });
        Self { starts, entries }
    }

    /// Appends the hits of the triplets whose anchors are the first `anchors` of `peaks`.
    pub fn search(&self, peaks: &[Peak], anchors: usize, hits: &mut Vec<Hit>) {
        for_each_triplet(peaks, anchors, |row, query| {
            let lowest = query.cents.saturating_sub(MAX_SHIFT_CENTS);
            for bucket in row + band(lowest)..=row + band(query.cents + MAX_SHIFT_CENTS) {
                let (start, end) = (self.starts[bucket] as usize, self.starts[bucket + 1] as usize);
                scan(&self.entries[start..end.min(start + MAX_READ)], query, hits);
            }
        });
    }
}

fn scan(entries: &[Entry], query: Entry, hits: &mut Vec<Hit>) {
    let (delay, span) = (f32::from(query.delay), f32::from(query.span));
    let (max_change, full) =
        ((MAX_TEMPO_CHANGE * span + DELAY_ERROR_TICKS) as u8, hits.len() + MAX_HITS);
    for entry in entries {
        if entry.tick + MIN_LAG_TICKS > query.tick || hits.len() == full {
            break;
        }
        let is_near = (query.cents.abs_diff(entry.cents) <= MAX_SHIFT_CENTS)
            & (query.span.abs_diff(entry.span) <= max_change);
        if is_near {
            let stretch = f32::from(entry.span) / span;
            if (delay * stretch - f32::from(entry.delay)).abs() <= DELAY_ERROR_TICKS {
                let shift = f32::from(entry.cents) - f32::from(query.cents);
                hits.push(Hit { tick: query.tick, lag: query.tick - entry.tick, shift, stretch });
            }
        }
    }
}

fn band(cents: u16) -> usize {
    usize::from(cents / BAND_CENTS).min(BANDS - 1)
}

/// Joins each anchor to every two of the three best peaks in its zone. `each` gets the triplet's
/// bucket in the lowest band, which no change of speed moves.
fn for_each_triplet(peaks: &[Peak], anchors: usize, mut each: impl FnMut(usize, Entry)) {
    for (number, anchor) in peaks[..anchors].iter().enumerate() {
        if anchor.rank >= INDEXED_RANKS {
            continue;
        }
        // A partner is its order of merit, the cell of its interval, and its delay.
        const NONE: (i16, u8, u8) = (i16::MAX, 0, 0);
        let mut best = [NONE; 3];
        for peak in &peaks[number..] {
            let delay = peak.tick - anchor.tick;
            if delay > *ZONE_TICKS.end() {
                break;
            }
            let interval = f32::from(peak.cents) - f32::from(anchor.cents);
            let cell = interval / INTERVAL_CELL_CENTS + INTERVAL_CELLS as f32 / 2.0;
            let is_in_zone =
                ZONE_TICKS.contains(&delay) && (0.0..INTERVAL_CELLS as f32).contains(&cell);
            if is_in_zone && peak.rank < INDEXED_RANKS {
                let order = i16::from(peak.rank) * 256 - i16::from(peak.level);
                let mut partner = (order, cell as u8, delay as u8);
                for place in &mut best {
                    (*place, partner) = (partner.min(*place), partner.max(*place));
                }
            }
        }
        for [a, b] in [[best[0], best[1]], [best[0], best[2]], [best[1], best[2]]] {
            if b != NONE {
                let (a, b) = ((a.1, a.2), (b.1, b.2));
                let ((lower, first), (upper, second)) = (a.min(b), a.max(b));
                let ratio = RATIO_CELLS * usize::from(first) / usize::from(first + second);
                let intervals = usize::from(lower) * INTERVAL_CELLS + usize::from(upper);
                let entry = Entry {
                    tick: anchor.tick,
                    cents: anchor.cents,
                    delay: first,
                    span: first + second,
                };
                each((intervals * RATIO_CELLS + ratio) * BANDS, entry);
            }
        }
    }
}
