//! Reading the postings that a query asks for.

use std::ops::Range;

use multiversion::multiversion;

use super::filter::LANES;
use super::format::Header;
use super::{DetailFilter, Entry, Segment, prefetch};

/// How many probes ahead memory is requested: first the directory, then, half as far ahead, the
/// postings that it points to.
const LOOK_AHEAD: usize = 16;

/// A request for the postings with a key from `first` to `last` and a detail that passes `filter`.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    pub first: u32,
    pub last: u32,
    pub filter: DetailFilter,
}

impl Segment {
    /// Calls `hit` with the number of each probe, in order, and each posting that it finds.
    pub fn scan(&self, probes: &[Probe], hit: impl FnMut(usize, Entry)) {
        scan(&Postings::of(self), probes, hit);
    }

    /// Appends about how many postings each probe would read, from the directory alone.
    pub fn estimate(&self, probes: &[Probe], counts: &mut Vec<f32>) {
        let postings = Postings::of(self);
        let keys_per_bucket = (1u32 << self.header.low_key_bits()) as f32;
        counts.extend(probes.iter().enumerate().map(|(at, probe)| {
            postings.request_directory(probes.get(at + LOOK_AHEAD));
            let buckets = postings.buckets(probe);
            let keys = (probe.last - probe.first + 1) as f32;
            let share = keys / (buckets.len().max(1) as f32 * keys_per_bucket);
            postings.span(buckets).len() as f32 * share
        }));
    }

    /// Calls `each` with every posting whose key is in `keys`, in order.
    pub(super) fn postings_in(&self, keys: Range<u32>, mut each: impl FnMut(Entry)) {
        let postings = Postings::of(self);
        let probe = Probe { first: keys.start, last: keys.end - 1, filter: DetailFilter::ANY };
        for bucket in postings.buckets(&probe) {
            let span = postings.span_within(bucket, &probe);
            for (&word, &detail) in postings.words[span.clone()].iter().zip(&postings.details[span])
            {
                each(self.header.entry(bucket, word, detail));
            }
        }
    }
}

struct Postings<'a> {
    header: Header,
    directory: &'a [u32],
    words: &'a [u32],
    details: &'a [u8],
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2", "aarch64+neon"))]
fn scan<F: FnMut(usize, Entry)>(postings: &Postings<'_>, probes: &[Probe], mut hit: F) {
    for (number, probe) in probes.iter().enumerate() {
        postings.request_directory(probes.get(number + LOOK_AHEAD));
        postings.request_postings(probes.get(number + LOOK_AHEAD / 2));
        for bucket in postings.buckets(probe) {
            let span = postings.span_within(bucket, probe);
            for start in span.clone().step_by(LANES) {
                let mut passing = postings.passing(start..span.end, &probe.filter);
                while passing != 0 {
                    let at = start + passing.trailing_zeros() as usize;
                    let (word, detail) = (postings.words[at], postings.details[at]);
                    hit(number, postings.header.entry(bucket, word, detail));
                    passing &= passing - 1;
                }
            }
        }
    }
}

impl<'a> Postings<'a> {
    fn of(segment: &'a Segment) -> Self {
        let (directory, words, details) = (segment.directory(), segment.words(), segment.details());
        Self { header: segment.header, directory, words, details }
    }

    #[inline(always)]
    fn buckets(&self, probe: &Probe) -> Range<usize> {
        let end = (self.header.bucket(probe.last) + 1).min(self.header.buckets());
        self.header.bucket(probe.first).min(end)..end
    }

    /// The postings of some buckets. A damaged directory gives wrong ones, but none out of bounds.
    #[inline(always)]
    fn span(&self, buckets: Range<usize>) -> Range<usize> {
        let end = (self.directory[buckets.end] as usize).min(self.words.len());
        (self.directory[buckets.start] as usize).min(end)..end
    }

    /// The postings of one bucket that have one of the probe's keys.
    #[inline(always)]
    fn span_within(&self, bucket: usize, probe: &Probe) -> Range<usize> {
        let mut span = self.span(bucket..bucket + 1);
        if bucket == self.header.bucket(probe.first) {
            let (words, first) = (&self.words[span.clone()], self.header.word(probe.first, 0));
            span.start +=
                count_below_near(words, first, self.likely_places(probe.first, words.len()));
        }
        if bucket == self.header.bucket(probe.last + 1) {
            let end = self.header.word(probe.last + 1, 0);
            span.end = span.start + count_below_near_start(&self.words[span.clone()], end);
        }
        span
    }

    /// Where `key` probably starts among the `count` postings of its bucket. A large segment's
    /// buckets hold few keys, about evenly, and reading only near the guess saves most cache misses.
    #[inline(always)]
    fn likely_places(&self, key: u32, count: usize) -> Range<usize> {
        const EVEN_BITS: u32 = 7;
        let bits = self.header.low_key_bits();
        if bits > EVEN_BITS {
            return 0..count;
        }
        let (guess, slack) = ((count * (key % (1 << bits)) as usize) >> bits, count / 8 + 4);
        guess.saturating_sub(slack)..(guess + slack).min(count)
    }

    /// Tests the first [`LANES`] postings of `span`.
    #[inline(always)]
    fn passing(&self, span: Range<usize>, filter: &DetailFilter) -> u32 {
        match self.details[span.start..].first_chunk() {
            Some(lanes) => filter.passing(lanes) & u32::MAX >> LANES.saturating_sub(span.len()),
            None => (self.details[span].iter().rev())
                .fold(0, |bits, &detail| bits << 1 | u32::from(filter.passes(detail))),
        }
    }

    #[inline(always)]
    fn request_directory(&self, probe: Option<&Probe>) {
        if let Some(probe) = probe {
            prefetch(self.directory, self.header.bucket(probe.first));
        }
    }

    #[inline(always)]
    fn request_postings(&self, probe: Option<&Probe>) {
        const WORDS_PER_LINE: usize = 16;
        const DETAILS_PER_LINE: usize = 64;
        /// The processor follows a longer run by itself.
        const MAX_LINES: usize = 8;
        let Some(probe) = probe else { return };
        let buckets = self.buckets(probe);
        if buckets.is_empty() {
            return;
        }
        let (first, last) =
            (self.span(buckets.start..buckets.start + 1), self.span(buckets.end - 1..buckets.end));
        let start = first.start + self.likely_places(probe.first, first.len()).start;
        let end = last.start + self.likely_places(probe.last, last.len()).end;
        if start < end {
            let lines =
                |per_line: usize| (start / per_line..(end - 1) / per_line + 1).take(MAX_LINES);
            lines(WORDS_PER_LINE).for_each(|line| prefetch(self.words, line * WORDS_PER_LINE));
            lines(DETAILS_PER_LINE)
                .for_each(|line| prefetch(self.details, line * DETAILS_PER_LINE));
        }
    }
}

/// How many of the sorted `words` are below `limit`.
#[inline(always)]
fn count_below(words: &[u32], limit: u32) -> usize {
    words.partition_point(|&word| word < limit)
}

/// [`count_below`], for when the answer is usually within `likely`.
#[inline(always)]
fn count_below_near(words: &[u32], limit: u32, likely: Range<usize>) -> usize {
    match likely.start + count_below(&words[likely.clone()], limit) {
        count if count == likely.start => count_below(&words[..count], limit),
        count if count == likely.end => count + count_below_near_start(&words[count..], limit),
        count => count,
    }
}

/// [`count_below`], for when the answer is usually small. It reads no further than it must.
#[inline(always)]
fn count_below_near_start(words: &[u32], limit: u32) -> usize {
    const STRIDE: usize = 16;
    let (mut passed, mut rest) = (0, words);
    while rest.get(STRIDE - 1).is_some_and(|&word| word < limit) && passed < 8 * STRIDE {
        (passed, rest) = (passed + STRIDE, &rest[STRIDE..]);
    }
    match rest.first_chunk::<STRIDE>() {
        Some(near) if near[STRIDE - 1] >= limit => {
            passed + near.iter().filter(|&&word| word < limit).count()
        }
        _ => passed + count_below(rest, limit),
    }
}
