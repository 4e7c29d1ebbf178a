//! Reads the postings that a query asks for.

use std::ops::Range;

use multiversion::multiversion;

use super::filter::{DetailFilter, LANES};
use super::format::IndexEntry;
use super::postings::{Postings, Probe, value};
use super::segment::Segment;
use super::storage;

/// How many probes ahead memory is prefetched: first the directory, then, half as far ahead, the
/// postings that it points to.
const LOOK_AHEAD: usize = 16;

/// Postings are handed on this many at a time. Work on them then overlaps, which it cannot do between
/// the branches of the scan.
pub(crate) const MAX_BATCH: usize = 256;

/// Takes a batch of numbered items.
pub(crate) type EachBatch<'a, T> = &'a mut dyn FnMut(&[(u32, T)]);

impl Segment {
    /// Calls `hit` with the number of each probe, in order, and each posting that it finds.
    pub fn scan(&self, probes: &[Probe], mut hit: impl FnMut(usize, IndexEntry)) {
        self.scan_in_batches(probes, &mut |found| {
            found.iter().for_each(|&(probe, entry)| hit(probe as usize, entry));
        });
    }

    /// [`Self::scan`], with up to [`MAX_BATCH`] postings at a time.
    pub(crate) fn scan_in_batches(&self, probes: &[Probe], each: EachBatch<'_, IndexEntry>) {
        scan(&self.for_probes(), probes, each);
    }

    /// Appends about how many postings each probe would read, from the directory alone.
    pub fn estimate(&self, probes: &[Probe], counts: &mut Vec<f32>) {
        if self.is_cold_for(probes) {
            self.request_directory(probes);
        }
        let postings = self.for_probes();
        let keys_per_bucket = (1u32 << self.header.low_key_bits()) as f32;
        counts.extend(probes.iter().enumerate().map(|(at, probe)| {
            if let Some(later) = probes.get(at + LOOK_AHEAD) {
                postings.prefetch_directory(later);
            }
            let buckets = postings.buckets(probe);
            let keys = (probe.last - probe.first + 1) as f32;
            let share = keys / (buckets.len().max(1) as f32 * keys_per_bucket);
            postings.span(buckets).len() as f32 * share
        }));
    }

    /// Calls `each` with every posting whose key is in `keys`, in order.
    pub(super) fn postings_in(&self, keys: Range<u32>, mut each: impl FnMut(IndexEntry)) {
        let postings = self.postings_within(self.as_bytes());
        let probe = Probe { first: keys.start, last: keys.end - 1, filter: DetailFilter::ANY };
        for number in postings.buckets(&probe) {
            let bucket = postings.bucket(number);
            let span = postings.span_within(number, bucket.words, &probe);
            for (&word, &detail) in bucket.words[span.clone()].iter().zip(&bucket.details[span]) {
                each(self.header.entry(number, value(word), detail));
            }
        }
    }

    /// Whether scanning `probes` is likely to wait for a disk. It reads a little to find out.
    pub(super) fn is_cold_for(&self, probes: &[Probe]) -> bool {
        let postings = self.for_probes();
        for probe in probes.first().into_iter().chain(probes.last()) {
            let words = postings.likely_bytes(probe).next().and_then(|[words, _]| words.first());
            std::hint::black_box(words.copied());
        }
        self.storage.is_cold()
    }

    pub(super) fn request_directory(&self, probes: &[Probe]) {
        let postings = self.for_probes();
        storage::request(&*self.storage, probes.iter().map(|p| postings.directory_bytes(p)));
    }

    /// This reads the directory, so that should be requested first.
    pub(super) fn request_postings(&self, probes: &[Probe]) {
        let postings = self.for_probes();
        let parts = probes.iter().flat_map(|probe| postings.likely_bytes(probe));
        storage::request(&*self.storage, parts.flatten());
    }

    fn for_probes(&self) -> Postings<'_> {
        self.postings_within(self.storage.scattered())
    }
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2", "aarch64+neon"))]
fn scan(postings: &Postings<'_>, probes: &[Probe], each: EachBatch<'_, IndexEntry>) {
    let none = (0, IndexEntry { key: 0, detail: 0, position: 0 });
    let mut found = [none; MAX_BATCH];
    let mut count = 0;
    for (place, probe) in probes.iter().enumerate() {
        if let Some(far) = probes.get(place + LOOK_AHEAD) {
            postings.prefetch_directory(far);
        }
        if let Some(near) = probes.get(place + LOOK_AHEAD / 2) {
            postings.prefetch_postings(near);
        }
        for number in postings.buckets(probe) {
            let bucket = postings.bucket(number);
            let span = postings.span_within(number, bucket.words, probe);
            for start in span.clone().step_by(LANES) {
                let mut passing = bucket.passing(start..span.end, &probe.filter);
                while passing != 0 {
                    let at = start + passing.trailing_zeros() as usize;
                    let word = value(bucket.words[at]);
                    let detail = bucket.details[at];
                    found[count] = (place as u32, postings.header.entry(number, word, detail));
                    passing &= passing - 1;
                    count += 1;
                }
                if count + LANES > MAX_BATCH {
                    each(&found[..std::mem::take(&mut count)]);
                }
            }
        }
    }
    each(&found[..count]);
}
