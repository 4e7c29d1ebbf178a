//! The bytes of a file, an upload or a stream, behind one buffer that can look ahead.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::fault::{Fault, Outcome};

/// Few system calls, yet small enough to stay in the processor's cache.
const READ_BYTES: usize = 32 << 10;
/// How much of a stream's start is buffered, so that a second decoder can try it.
const MAX_HELD_BYTES: usize = 32 << 20;
/// A stream that needs a temporary file must not fill the disk by never ending.
const MAX_SPOOLED_BYTES: u64 = 16 << 30;

enum InputOrigin {
    File {
        file: File,
        len: u64,
        path: PathBuf,
    },
    Spooled {
        file: File,
        len: u64,
        path: TempPath,
    },
    /// The buffer holds all of it.
    Memory,
    Stream(Box<dyn Read + Send>),
}

pub(crate) struct Input {
    origin: InputOrigin,
    buffer: Vec<u8>,
    /// `buffer[start..end]` is unread.
    start: usize,
    end: usize,
    /// The position of `buffer[0]`.
    base: u64,
    holding: bool,
}

impl Input {
    fn new(origin: InputOrigin) -> Self {
        Self { origin, buffer: Vec::new(), start: 0, end: 0, base: 0, holding: false }
    }

    pub fn open(path: &Path) -> Outcome<Self> {
        let directory = || Fault::decode("this is a folder, not audio");
        // Windows refuses to open a folder, where Unix fails only on reading it.
        let file =
            File::open(path).map_err(|e| if path.is_dir() { directory() } else { e.into() })?;
        match file.metadata()? {
            about if about.is_dir() => Err(directory()),
            about if about.is_file() => {
                Ok(Self::new(InputOrigin::File { file, len: about.len(), path: path.to_owned() }))
            }
            _ => Ok(Self::from_reader(file)),
        }
    }

    pub fn from_reader(reader: impl Read + Send + 'static) -> Self {
        Self::new(InputOrigin::Stream(Box::new(reader)))
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { end: bytes.len(), buffer: bytes, ..Self::new(InputOrigin::Memory) }
    }

    pub fn is_stream(&self) -> bool {
        self.len().is_none()
    }

    pub fn len(&self) -> Option<u64> {
        match self.origin {
            InputOrigin::File { len, .. } | InputOrigin::Spooled { len, .. } => Some(len),
            InputOrigin::Memory => Some(self.end as u64),
            InputOrigin::Stream(_) => None,
        }
    }

    pub fn position(&self) -> u64 {
        self.base + self.start as u64
    }

    /// A path by which another process can open the same bytes.
    pub fn path(&self) -> Option<PathBuf> {
        match &self.origin {
            InputOrigin::File { path, .. } => {
                // `/dev/stdin` and `/dev/fd/3` mean something else in another process.
                let path = path.canonicalize().ok()?;
                (!path.starts_with("/dev/fd")).then_some(path)
            }
            InputOrigin::Spooled { path, .. } => Some(path.to_path_buf()),
            InputOrigin::Memory | InputOrigin::Stream(_) => None,
        }
    }

    /// While this is set, a stream keeps what it reads, so that [`Self::seek_to`] can go back.
    pub fn hold(&mut self, holding: bool) {
        self.holding = holding && self.is_stream();
    }

    /// Returns all buffered unread bytes, after waiting for `count` of them. Fewer means the end.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.end - self.start < count && self.fill()? {}
        Ok(&self.buffer[self.start..self.end])
    }

    /// Skips bytes that [`Self::peek`] returned.
    pub fn consume(&mut self, count: usize) {
        self.start = self.end.min(self.start + count);
    }

    pub fn skip(&mut self, count: u64) -> io::Result<()> {
        self.seek_to(self.position().saturating_add(count))
    }

    /// Goes to `position`, or to the end if that is sooner.
    pub fn seek_to(&mut self, position: u64) -> io::Result<()> {
        let is_buffered = (self.base..=self.base + self.end as u64).contains(&position);
        match &mut self.origin {
            InputOrigin::File { file, len, .. } | InputOrigin::Spooled { file, len, .. }
                if !is_buffered =>
            {
                self.base = file.seek(SeekFrom::Start(position.min(*len)))?;
                self.end = 0;
            }
            _ if position < self.base => {
                let cause = "its parts are in an order that needs a file, not a stream";
                return Err(io::Error::new(ErrorKind::NotSeekable, cause));
            }
            _ => {
                while position > self.base + self.end as u64 {
                    self.start = self.end;
                    if !self.fill()? {
                        break;
                    }
                }
            }
        }
        self.start = (position - self.base).min(self.end as u64) as usize;
        Ok(())
    }

    /// Copies all that is unread to a temporary file, which lasts as long as the result.
    pub fn spool(self) -> Outcome<Self> {
        let (mut file, path) = NamedTempFile::with_prefix("earmark-")?.into_parts();
        let len = io::copy(&mut self.take(MAX_SPOOLED_BYTES + 1), &mut file)?;
        if len > MAX_SPOOLED_BYTES {
            let gibibytes = MAX_SPOOLED_BYTES >> 30;
            let limit = format!(
                "a stream in this format may be at most {gibibytes} GiB; give it as a file"
            );
            return Err(Fault::Limit(limit));
        }
        file.rewind()?;
        Ok(Self::new(InputOrigin::Spooled { file, len, path }))
    }

    /// Reads once, and returns whether any bytes arrived.
    fn fill(&mut self) -> io::Result<bool> {
        let reader: &mut dyn Read = match &mut self.origin {
            InputOrigin::File { file, .. } | InputOrigin::Spooled { file, .. } => file,
            InputOrigin::Stream(reader) => reader,
            InputOrigin::Memory => return Ok(false),
        };
        self.holding &= self.start < MAX_HELD_BYTES;
        if !self.holding && self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.base += self.start as u64;
            self.end -= self.start;
            self.start = 0;
        }
        if self.buffer.len() < self.end + READ_BYTES / 2 {
            self.buffer.resize(self.end + READ_BYTES, 0);
        }
        loop {
            match reader.read(&mut self.buffer[self.end..]) {
                Ok(count) => {
                    self.end += count;
                    return Ok(count > 0);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.peek(out.len().min(1))?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}

/// Reads up to eight bytes as a big-endian unsigned integer.
pub(crate) fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Reads up to eight bytes as a little-endian unsigned integer.
pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}
