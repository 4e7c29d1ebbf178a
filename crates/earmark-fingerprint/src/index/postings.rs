//! Finds the postings of a range of keys within a segment's bytes. A damaged directory gives wrong
//! postings, but none out of bounds.

use std::ops::Range;

use super::filter::{DetailFilter, LANES};
use super::format::{POSTING_BYTES, SegmentHeader};
use super::prefetch::prefetch;

/// A request for the postings with a key from `first` to `last` and a detail that passes `filter`.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    pub first: u32,
    pub last: u32,
    pub filter: DetailFilter,
}

/// A little-endian `u32`, which need not be aligned.
type Word = [u8; 4];

#[inline(always)]
pub(super) fn value(word: Word) -> u32 {
    u32::from_le_bytes(word)
}

pub(super) struct Postings<'a> {
    pub header: SegmentHeader,
    /// For each bucket, its first posting; then the number of postings.
    directory: &'a [u32],
    bytes: &'a [u8],
}

/// The postings of one bucket, in the order of their words.
pub(super) struct Bucket<'a> {
    pub words: &'a [Word],
    /// This goes on past the bucket's end, so that a whole vector can be read anywhere in it.
    pub details: &'a [u8],
}

impl Bucket<'_> {
    /// Tests the first [`LANES`] postings of `span`.
    #[inline(always)]
    pub fn passing(&self, span: Range<usize>, filter: &DetailFilter) -> u32 {
        match self.details[span.start..].first_chunk() {
            Some(lanes) => filter.passing(lanes) & u32::MAX >> LANES.saturating_sub(span.len()),
            None => (self.details[span].iter().rev())
                .fold(0, |bits, &detail| bits << 1 | u32::from(filter.passes(detail))),
        }
    }
}

impl<'a> Postings<'a> {
    pub fn new(header: SegmentHeader, directory: &'a [u32], bytes: &'a [u8]) -> Self {
        Self { header, directory, bytes }
    }

    /// The numbers of the buckets that hold a probe's keys.
    #[inline(always)]
    pub fn buckets(&self, probe: &Probe) -> Range<usize> {
        let end = (self.header.bucket(probe.last) + 1).min(self.header.buckets());
        self.header.bucket(probe.first).min(end)..end
    }

    /// The numbers of the postings in some buckets.
    #[inline(always)]
    pub fn span(&self, buckets: Range<usize>) -> Range<usize> {
        let end = self.directory[buckets.end].min(self.header.postings) as usize;
        (self.directory[buckets.start] as usize).min(end)..end
    }

    #[inline(always)]
    pub fn bucket(&self, number: usize) -> Bucket<'a> {
        let span = self.span(number..number + 1);
        let length = size_of::<Word>() * span.len();
        let (words, details) = match self.header.is_interleaved() {
            true => (POSTING_BYTES * span.start, POSTING_BYTES * span.start + length),
            false => {
                let all_words = size_of::<Word>() * self.header.postings as usize;
                (size_of::<Word>() * span.start, all_words + span.start)
            }
        };
        Bucket {
            words: self.bytes[words..][..length].as_chunks().0,
            details: &self.bytes[details..],
        }
    }

    /// The places among the `words` of bucket `number` that have one of the probe's keys.
    #[inline(always)]
    pub fn span_within(&self, number: usize, words: &[Word], probe: &Probe) -> Range<usize> {
        let mut span = 0..words.len();
        if number == self.header.bucket(probe.first) {
            let likely = self.likely_places(probe.first, words.len());
            span.start = count_below_near(words, self.header.word(probe.first, 0), likely);
        }
        if number == self.header.bucket(probe.last + 1) {
            let end = self.header.word(probe.last + 1, 0);
            span.end = span.start + count_below_near_start(&words[span.clone()], end);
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
        let guess = (count * (key % (1 << bits)) as usize) >> bits;
        let slack = count / 8 + 4;
        guess.saturating_sub(slack)..(guess + slack).min(count)
    }

    /// The part of the directory that a probe reads.
    pub fn directory_bytes(&self, probe: &Probe) -> &'a [u8] {
        let buckets = self.buckets(probe);
        bytemuck::cast_slice(&self.directory[buckets.start..=buckets.end])
    }

    /// The words and the details that a probe probably reads, in each of its buckets.
    #[inline(always)]
    pub fn likely_bytes(&self, probe: &Probe) -> impl Iterator<Item = [&'a [u8]; 2]> {
        self.buckets(probe).map(move |number| {
            let Bucket { words, details } = self.bucket(number);
            let mut span = 0..words.len();
            if number == self.header.bucket(probe.first) {
                span.start = self.likely_places(probe.first, words.len()).start;
            }
            if number == self.header.bucket(probe.last + 1) {
                span.end = self.likely_places(probe.last + 1, words.len()).end.max(span.start);
            }
            [words[span.clone()].as_flattened(), &details[span]]
        })
    }

    #[inline(always)]
    pub fn prefetch_directory(&self, probe: &Probe) {
        prefetch(self.directory, self.header.bucket(probe.first));
    }

    #[inline(always)]
    pub fn prefetch_postings(&self, probe: &Probe) {
        const LINE_BYTES: usize = 64;
        /// The processor follows a longer run by itself.
        const MAX_LINES: usize = 6;
        const MAX_BUCKETS: usize = 4;
        for parts in self.likely_bytes(probe).take(MAX_BUCKETS) {
            for part in parts {
                let lines = (0..part.len()).step_by(LINE_BYTES).take(MAX_LINES);
                lines.for_each(|at| prefetch(part, at));
                prefetch(part, part.len().wrapping_sub(1));
            }
        }
    }
}

/// How many of the sorted `words` are below `limit`.
#[inline(always)]
fn count_below(words: &[Word], limit: u32) -> usize {
    words.partition_point(|&word| value(word) < limit)
}

/// [`count_below`], for when the answer is usually within `likely`.
#[inline(always)]
fn count_below_near(words: &[Word], limit: u32, likely: Range<usize>) -> usize {
    match likely.start + count_below(&words[likely.clone()], limit) {
        count if count == likely.start => count_below(&words[..count], limit),
        count if count == likely.end => count + count_below_near_start(&words[count..], limit),
        count => count,
    }
}

/// [`count_below`], for when the answer is usually small. It reads no further than it must.
#[inline(always)]
fn count_below_near_start(words: &[Word], limit: u32) -> usize {
    const STRIDE: usize = 16;
    let mut passed = 0;
    let mut rest = words;
    while rest.get(STRIDE - 1).is_some_and(|&word| value(word) < limit) && passed < 8 * STRIDE {
        passed += STRIDE;
        rest = &rest[STRIDE..];
    }
    match rest.first_chunk::<STRIDE>() {
        Some(near) if value(near[STRIDE - 1]) >= limit => {
            passed + near.iter().filter(|&&word| value(word) < limit).count()
        }
        _ => passed + count_below(rest, limit),
    }
}
