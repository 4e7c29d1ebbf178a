//! Maps a segment file into memory, and tells the system how it is read.

use std::fs::File;
use std::io;
use std::path::Path;

use earmark_fingerprint::unstable::index::Storage;
use memmap2::Mmap;

/// By default a page fault reads megabytes around its page. That suits a check or a merge, but
/// makes a search read a hundred times what it needs. So the file is mapped twice, and the two
/// mappings share the system's cache.
pub(super) struct MappedFile {
    sequential: Mmap,
    scattered: Mmap,
}

impl MappedFile {
    #[allow(unsafe_code)]
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        // SAFETY: a segment is written once, under a name that is never used again, and then only
        // read.
        let (sequential, scattered) = unsafe { (Mmap::map(&file)?, Mmap::map(&file)?) };
        // Advice affects only speed, so a system that rejects it does no harm.
        #[cfg(unix)]
        let _ = scattered.advise(memmap2::Advice::Random);
        Ok(Self { sequential, scattered })
    }
}

impl Storage for MappedFile {
    fn sequential(&self) -> &[u8] {
        &self.sequential
    }

    fn scattered(&self) -> &[u8] {
        &self.scattered
    }

    #[cfg(target_os = "linux")]
    fn is_cold(&self) -> bool {
        /// Requested pages can arrive before they are read, so some stages see no fault.
        const CALLS_AFTER_FAULT: u32 = 16;
        thread_local!(static LAST: std::cell::Cell<(i64, u32)> = const { std::cell::Cell::new((0, 0)) });
        let (known, calls_left) = LAST.get();
        let faults = major_faults();
        let calls_left = if faults > known { CALLS_AFTER_FAULT } else { calls_left };
        LAST.set((faults, calls_left.saturating_sub(1)));
        calls_left > 0
    }

    /// With no cheap way to tell, asking for pages that are in memory is the smaller loss.
    #[cfg(all(unix, not(target_os = "linux")))]
    fn is_cold(&self) -> bool {
        self.scattered.len() > 256 << 20
    }

    #[cfg(unix)]
    fn request(&self, range: std::ops::Range<usize>) {
        let _ = self.scattered.advise_range(memmap2::Advice::WillNeed, range.start, range.len());
    }
}

/// How many of this thread's page faults have waited for a disk.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, clippy::useless_conversion, reason = "the count is an `i32` on some systems")]
fn major_faults() -> i64 {
    // SAFETY: `rusage` holds only integers, so zeros are valid, and the call writes only to it.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &raw mut usage);
        usage.ru_majflt.into()
    }
}
