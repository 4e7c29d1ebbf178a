//! An index, in memory, of triplets of peaks. It is simpler and much cheaper than a catalogue's,
//! because both sides of a repeat have the same kind of peaks and differ only a little in speed.

use std::ops::RangeInclusive;

use super::timeline::TimelinePeak;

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
/// A look-up reads two bands at most, since this is over twice [`MAX_SHIFT_CENTS`].
const BAND_CENTS: u16 = 300;
const BANDS: usize = 21;
const BUCKETS: usize = INTERVAL_CELLS * INTERVAL_CELLS * RATIO_CELLS * BANDS;

/// A look-up reads only so many of a bucket's earliest triplets, which keeps the cost linear. All
/// airings of a frequent item then meet at its first ones.
const MAX_READ: usize = 256;
/// It also stops after so many hits in one bucket.
const MAX_HITS: usize = 24;

/// What a bucket does not already say about a triplet.
#[derive(Clone, Copy, Default)]
struct TripletPosting {
    /// The anchor's time and pitch.
    tick: u32,
    cents: u16,
    /// Ticks from the anchor to its lower partner.
    delay: u8,
    /// The sum of the delays of both partners.
    span: u8,
}

/// A peak in an anchor's zone. The best one is the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ZonePeak {
    /// By rank, and then from the strongest down.
    order: i16,
    interval_cell: u8,
    delay: u8,
}

/// A triplet that is like an earlier one.
#[derive(Clone, Copy)]
pub(super) struct TripletHit {
    pub tick: u32,
    /// Ticks back to the earlier one.
    pub lag: u32,
    /// The earlier one's pitch, in cents above this one's.
    pub shift: f32,
    /// The earlier one's length over this one's.
    pub stretch: f32,
}

pub(super) struct TripletIndex {
    /// Where each bucket's postings start, and where the last one's end.
    starts: Vec<u32>,
    /// By bucket, and then in time order.
    postings: Vec<TripletPosting>,
}

impl TripletIndex {
    pub fn new(peaks: &[TimelinePeak]) -> Self {
        let mut starts = vec![0u32; BUCKETS + 1];
        for_each_triplet(peaks, peaks.len(), |row, it| starts[row + band(it.cents) + 1] += 1);
        for bucket in 1..starts.len() {
            starts[bucket] += starts[bucket - 1];
        }
        let mut postings = vec![TripletPosting::default(); starts[BUCKETS] as usize];
        let mut next_places = starts.clone();
        for_each_triplet(peaks, peaks.len(), |row, posting| {
            let place = &mut next_places[row + band(posting.cents)];
            postings[*place as usize] = posting;
            *place += 1;
        });
        Self { starts, postings }
    }

    /// Appends the hits of the triplets whose anchors are the first `anchors` of `peaks`.
    pub fn search(&self, peaks: &[TimelinePeak], anchors: usize, hits: &mut Vec<TripletHit>) {
        for_each_triplet(peaks, anchors, |row, query| {
            let lowest = band(query.cents.saturating_sub(MAX_SHIFT_CENTS));
            let highest = band(query.cents + MAX_SHIFT_CENTS);
            for bucket in row + lowest..=row + highest {
                scan(self.earliest_in(bucket), query, hits);
            }
        });
    }

    fn earliest_in(&self, bucket: usize) -> &[TripletPosting] {
        let all = &self.postings[self.starts[bucket] as usize..self.starts[bucket + 1] as usize];
        &all[..all.len().min(MAX_READ)]
    }
}

fn scan(postings: &[TripletPosting], query: TripletPosting, hits: &mut Vec<TripletHit>) {
    let span = f32::from(query.span);
    let max_change = (MAX_TEMPO_CHANGE * span + DELAY_ERROR_TICKS) as u8;
    let full = hits.len() + MAX_HITS;
    for posting in postings {
        if posting.tick + MIN_LAG_TICKS > query.tick || hits.len() == full {
            break;
        }
        let is_near = (query.cents.abs_diff(posting.cents) <= MAX_SHIFT_CENTS)
            & (query.span.abs_diff(posting.span) <= max_change);
        if !is_near {
            continue;
        }
        let stretch = f32::from(posting.span) / span;
        let delay_error = f32::from(query.delay) * stretch - f32::from(posting.delay);
        if delay_error.abs() <= DELAY_ERROR_TICKS {
            let lag = query.tick - posting.tick;
            let shift = f32::from(posting.cents) - f32::from(query.cents);
            hits.push(TripletHit { tick: query.tick, lag, shift, stretch });
        }
    }
}

fn band(cents: u16) -> usize {
    usize::from(cents / BAND_CENTS).min(BANDS - 1)
}

/// Joins each anchor to every two of the three best peaks in its zone. `each` gets the triplet's
/// bucket in the lowest band, which no change of speed moves.
fn for_each_triplet(
    peaks: &[TimelinePeak],
    anchors: usize,
    mut each: impl FnMut(usize, TripletPosting),
) {
    for (number, anchor) in peaks[..anchors].iter().enumerate() {
        if anchor.rank >= INDEXED_RANKS {
            continue;
        }
        let [first, second, third] = best_partners(anchor, &peaks[number..]);
        for pair in [first.zip(second), first.zip(third), second.zip(third)] {
            let Some((mut lower, mut upper)) = pair else { continue };
            if (upper.interval_cell, upper.delay) < (lower.interval_cell, lower.delay) {
                std::mem::swap(&mut lower, &mut upper);
            }
            let span = lower.delay + upper.delay;
            let ratio = RATIO_CELLS * usize::from(lower.delay) / usize::from(span);
            let intervals = usize::from(lower.interval_cell) * INTERVAL_CELLS
                + usize::from(upper.interval_cell);
            let posting =
                TripletPosting { tick: anchor.tick, cents: anchor.cents, delay: lower.delay, span };
            each((intervals * RATIO_CELLS + ratio) * BANDS, posting);
        }
    }
}

/// The best of the `later` peaks that are in the zone of `anchor`, best first.
fn best_partners(anchor: &TimelinePeak, later: &[TimelinePeak]) -> [Option<ZonePeak>; 3] {
    let mut best = [None; 3];
    for peak in later.iter().take_while(|peak| peak.tick - anchor.tick <= *ZONE_TICKS.end()) {
        let delay = peak.tick - anchor.tick;
        let interval = f32::from(peak.cents) - f32::from(anchor.cents);
        let cell = interval / INTERVAL_CELL_CENTS + INTERVAL_CELLS as f32 / 2.0;
        let is_in_zone =
            ZONE_TICKS.contains(&delay) && (0.0..INTERVAL_CELLS as f32).contains(&cell);
        if !is_in_zone || peak.rank >= INDEXED_RANKS {
            continue;
        }
        let order = i16::from(peak.rank) * 256 - i16::from(peak.level);
        let partner = ZonePeak { order, interval_cell: cell as u8, delay: delay as u8 };
        if let Some(place) = best.iter().position(|it| it.is_none_or(|other| partner < other)) {
            best.copy_within(place..2, place + 1);
            best[place] = Some(partner);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One triplet, whose partners are 0.2 s and 0.4 s after its anchor if `stretch` is 1.
    fn triplet(tick: u32, cents: u16, stretch: f32) -> [TimelinePeak; 3] {
        [(0.0, 0), (50.0, 300), (100.0, 700)].map(|(delay, interval)| TimelinePeak {
            tick: tick + (delay * stretch) as u32,
            cents: cents + interval,
            level: 0,
            rank: 0,
        })
    }

    fn hits(indexed: &[[TimelinePeak; 3]], query: [TimelinePeak; 3]) -> Vec<TripletHit> {
        let mut hits = Vec::new();
        TripletIndex::new(indexed.as_flattened()).search(&query, 1, &mut hits);
        hits
    }

    #[test]
    fn a_triplet_is_found_after_a_small_change_and_two_seconds() {
        let indexed = [triplet(1000, 3000, 1.0)];
        let found = hits(&indexed, triplet(3000, 2900, 1.08));
        assert_eq!((found.len(), found[0].lag, found[0].shift), (1, 2000, 100.0));
        assert!((found[0].stretch - 1.0 / 1.08).abs() < 0.02);
        assert!(hits(&indexed, triplet(3000, 2800, 1.0)).is_empty());
        assert!(hits(&indexed, triplet(3000, 3000, 1.2)).is_empty());
        assert!(hits(&indexed, triplet(1400, 3000, 1.0)).is_empty());
    }

    #[test]
    fn a_look_up_in_a_full_bucket_does_a_bounded_amount_of_work() {
        let many = |stretch| (0..300).map(move |number| triplet(1000 * number, 3000, stretch));
        let query = triplet(999_000, 3000, 1.0);
        assert_eq!(hits(&Vec::from_iter(many(1.0)), query).len(), 24);
        let after_others = Vec::from_iter(many(0.5).chain([triplet(500_000, 3000, 1.0)]));
        assert!(hits(&after_others, query).is_empty());
    }
}
