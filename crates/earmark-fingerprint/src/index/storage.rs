//! Where a segment's bytes are, and how to ask for them before they are read.
//!
//! A search reads thousands of scattered pages. If they are on a disk, waiting for each in turn
//! takes seconds, so each stage first asks for all the pages that it will read.

use std::ops::Range;

/// The unit in which a disk is read.
const PAGE_BYTES: usize = 4096;

/// The bytes of a segment. They must be aligned to 8, as those of a mapped file are.
pub trait Storage: Send + Sync {
    /// The bytes, for reading from start to end.
    fn sequential(&self) -> &[u8];

    /// The same bytes, for reading a few here and there.
    fn scattered(&self) -> &[u8] {
        self.sequential()
    }

    /// Whether this thread's recent reads have waited for a disk.
    fn is_cold(&self) -> bool {
        false
    }

    /// Starts loading a range of the bytes, and does not wait for it.
    fn request(&self, _range: Range<usize>) {}
}

impl Storage for Vec<u8> {
    fn sequential(&self) -> &[u8] {
        self
    }
}

/// Requests each page of `storage` once that holds any of `parts`. A part that is not a slice of
/// [`Storage::scattered`] is ignored.
pub(super) fn request<'a>(storage: &dyn Storage, parts: impl IntoIterator<Item = &'a [u8]>) {
    let all = storage.scattered();
    let pages_of = |part: &[u8]| {
        let start = part.first().and_then(|first| all.element_offset(first))?;
        Some(start / PAGE_BYTES..(start + part.len()).div_ceil(PAGE_BYTES))
    };
    let mut pages: Vec<_> = parts.into_iter().filter_map(pages_of).collect();
    pages.sort_unstable_by_key(|pages| pages.start);
    pages.dedup_by(|next, run| {
        let touches = next.start <= run.end;
        run.end = if touches { run.end.max(next.end) } else { run.end };
        touches
    });
    for run in pages {
        storage.request(run.start * PAGE_BYTES..(run.end * PAGE_BYTES).min(all.len()));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    struct RequestRecorder(Vec<u8>, Mutex<Vec<Range<usize>>>);

    impl Storage for RequestRecorder {
        fn sequential(&self) -> &[u8] {
            &self.0
        }

        fn request(&self, range: Range<usize>) {
            self.1.lock().unwrap().push(range);
        }
    }

    #[test]
    fn neighbouring_parts_make_one_request_and_foreign_ones_none() {
        let storage = RequestRecorder(vec![0; 30_000], Mutex::default());
        let bytes = &storage.0;
        let parts = [&bytes[29_000..], &bytes[4000..4200], &[1], &bytes[9000..9001], &bytes[..0]];
        request(&storage, parts);
        assert_eq!(*storage.1.lock().unwrap(), [0..12_288, 28_672..30_000]);
    }
}
