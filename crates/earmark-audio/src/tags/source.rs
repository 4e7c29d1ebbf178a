//! A file whose bytes are read by their positions.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

/// The maximum that is held in memory at once. It is also the size of the largest ID3v2 tag.
pub const MAX_BLOCK_BYTES: u64 = 256 << 20;

pub struct FileBytes {
    file: File,
    len: u64,
}

impl FileBytes {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { len: file.metadata()?.len(), file })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// As much of `range` as the file has.
    pub fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let len = range.end.min(self.len).saturating_sub(range.start);
        if len > MAX_BLOCK_BYTES {
            return Err(cannot_write(format!(
                "its tags are larger than {} MiB",
                MAX_BLOCK_BYTES >> 20
            )));
        }
        let mut bytes = vec![0; len as usize];
        (&self.file).seek(SeekFrom::Start(range.start.min(self.len)))?;
        (&self.file).read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// The `N` bytes at `start`, if the file has that many.
    pub fn array<const N: usize>(&self, start: u64) -> io::Result<Option<[u8; N]>> {
        Ok(self.read(start..start.saturating_add(N as u64))?.try_into().ok())
    }

    pub fn copy(&self, range: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        let len = range.end.saturating_sub(range.start);
        (&self.file).seek(SeekFrom::Start(range.start))?;
        match io::copy(&mut (&self.file).take(len), out)? == len {
            true => Ok(()),
            false => Err(ErrorKind::UnexpectedEof.into()),
        }
    }
}

/// An error that says why a file's tags cannot be changed safely.
pub fn cannot_write(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

/// A length as the 32 bits that most formats have for it.
pub fn length(bytes: impl TryInto<u32>) -> io::Result<u32> {
    bytes.try_into().map_err(|_| too_large())
}

pub fn too_large() -> io::Error {
    cannot_write("with the new tags it would be too large for its format")
}
