//! A file's identity, content and fingerprint, which `duplicates` and `repeats` both need.
//!
//! ```text
//! path -> stamp -> content -> fingerprint
//! ```
//!
//! A file that has not changed is not read. One that was renamed or copied is read, but not decoded.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use xxhash_rust::xxh3::xxh3_128;

use super::{Cache, Key};
use crate::catalogue::content_hash;
use crate::{AudioOptions, Error, Fingerprint, Result};

/// A value that all names and links of one file share.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct FileIdentity {
    inode: u64,
    // Some network file systems give every file the same inode number.
    pub bytes: u64,
    pub modified: Option<SystemTime>,
}

/// A file, as it was when it was first looked at.
#[derive(Debug, Clone)]
pub(crate) struct StampedFile {
    pub path: PathBuf,
    pub identity: FileIdentity,
    stamp: u128,
}

impl StampedFile {
    /// Fails for a pipe or a device, which cannot be read twice.
    pub fn new(path: &Path) -> Result<Self> {
        Self::inspect(path).map_err(|cause| Error::read(path.display(), cause))
    }

    fn inspect(path: &Path) -> io::Result<Self> {
        let about = path.metadata()?;
        if !about.is_file() {
            return Err(io::Error::other("it is not a file that can be read twice"));
        }
        let mut inode = DefaultHasher::new();
        same_file::Handle::from_path(path)?.hash(&mut inode);
        let modified = about.modified().ok();
        let identity = FileIdentity { inode: inode.finish(), bytes: about.len(), modified };
        Ok(Self { path: path.to_owned(), identity, stamp: stamp(path)? })
    }

    /// What was read from the file may be cached only if this still holds afterwards.
    pub fn expect_unchanged(&self) -> Result<()> {
        let unreadable = |cause| Error::read(self.path.display(), cause);
        match stamp(&self.path).map_err(unreadable)? == self.stamp {
            true => Ok(()),
            false => Err(unreadable(io::Error::other("it changed during the scan"))),
        }
    }
}

impl Cache {
    /// The hash of a file's bytes.
    pub fn content(&self, file: &StampedFile) -> Result<u128> {
        crate::cancel::check()?;
        let key = Key("content", &[file.stamp]);
        if let Some(content) = self.get(key) {
            return Ok(content);
        }
        let content =
            content_hash(&file.path).map_err(|cause| Error::read(file.path.display(), cause))?;
        file.expect_unchanged()?;
        self.put(key, &content);
        Ok(content)
    }

    /// The fingerprint of the file with this `content`, when it is opened with `options`.
    pub fn fingerprint(&self, content: u128, options: AudioOptions) -> Option<Fingerprint> {
        let entry = self.get_bytes(Key("fingerprint", &subjects(content, options)))?;
        let (duration, bytes) = entry.split_first_chunk()?;
        let duration = f64::from_le_bytes(*duration);
        Some(Fingerprint::from_parts(self.engine.clone(), duration, bytes.to_vec()))
    }

    pub fn put_fingerprint(&self, content: u128, options: AudioOptions, new: &Fingerprint) {
        let entry = [&new.duration.to_le_bytes()[..], &new.bytes].concat();
        self.put_bytes(Key("fingerprint", &subjects(content, options)), &entry);
    }
}

fn subjects(content: u128, options: AudioOptions) -> [u128; 2] {
    [content, options.sound_track.map_or(0, NonZeroUsize::get) as u128]
}

/// A hash of a file's path, size and times. While it stays the same, so does the content.
fn stamp(path: &Path) -> io::Result<u128> {
    let about = path.metadata()?;
    // Taggers and `cp -p` restore the modification time, but nothing can restore the inode's change
    // time.
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        (about.ctime(), about.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = about.created().ok();
    let facts = (std::path::absolute(path)?, about.len(), about.modified()?, changed);
    Ok(xxh3_128(format!("{facts:?}").as_bytes()))
}
