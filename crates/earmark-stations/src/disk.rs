//! Room on the disk for the log, and the other files in its folder.

use std::fs;
use std::io;
use std::path::Path;

use earmark_support::atomic_file::AtomicFile;

/// Audio and fingerprints leave a tenth of the disk free, within these limits.
const MIN_FREE_BYTES: u64 = 4 << 20;
const MAX_FREE_BYTES: u64 = 1 << 30;
/// A file that is deleted when another program has filled the disk. It makes room for about
/// 10,000 plays.
const RESERVE_FILE: &str = "reserve";
const RESERVE_BYTES: usize = 2 << 20;

/// Whether more than the log itself may be written to `folder`.
pub(crate) fn has_room(folder: &Path) -> bool {
    #[cfg(test)]
    if let Some(has_room) = crate::simulation::edges::has_room() {
        return has_room;
    }
    // Some file systems do not tell their size.
    let disk = fs4::statvfs(folder).ok().filter(|disk| disk.total_space() > 0);
    disk.is_none_or(|disk| {
        let size = disk.total_space();
        disk.available_space() > (size / 10).clamp(MIN_FREE_BYTES, MAX_FREE_BYTES).min(size / 2)
    })
}

pub(crate) fn make_reserve(folder: &Path) {
    let path = folder.join(RESERVE_FILE);
    if !path.exists() && has_room(folder) {
        // A part of it is better than none.
        let _ = fs::write(path, vec![0xFF; RESERVE_BYTES]);
    }
}

pub(crate) fn release_reserve(folder: &Path) {
    let _ = fs::remove_file(folder.join(RESERVE_FILE));
}

/// Replaces the file at `path` in one step, with one that only its owner can read.
pub(crate) fn write_private(path: &Path, text: &str) -> io::Result<()> {
    AtomicFile::replace_with_private(path)?.commit_bytes(text.as_bytes())
}

/// A form of `name` that any file system, and any HTTP header, takes.
pub(crate) fn safe_file_name(name: &str) -> String {
    const MAX_LETTERS: usize = 40;
    let safe = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '_' };
    name.chars().take(MAX_LETTERS).map(safe).collect()
}
