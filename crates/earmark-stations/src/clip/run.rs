//! Audio that one decoder reads without a break, and the bytes of its files.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Take};
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::{Audio, AudioOptions, Result};
use earmark_support::span::Span;

use crate::audio_file::{AudioFile, AudioFileKind};
use crate::time::Millis;

/// A part of an imported file, or of recorded files that continue each other.
#[derive(Debug, Clone)]
pub(crate) struct AudioRun {
    /// The log's folder.
    pub folder: PathBuf,
    /// In order. There is at least one.
    pub files: Vec<AudioFile>,
    pub positions: Range<Millis>,
}

impl AudioRun {
    /// Of its first file.
    pub fn path(&self) -> PathBuf {
        self.folder.join(&self.files[0].path)
    }

    /// `None` for an import.
    pub fn media_type(&self) -> Option<&str> {
        self.files[0].recorded().map(|recorded| &*recorded.media_type)
    }

    /// Adds these `positions` of `file`, if they follow its own in the same stream of bytes.
    pub fn try_extend(&mut self, file: &AudioFile, positions: &Range<Millis>) -> bool {
        let last = &self.files[self.files.len() - 1];
        let is_same = last.path == file.path;
        let follows = last.span.end == file.span.start
            && file.recorded().is_some_and(|recorded| recorded.continues);
        if self.positions.end != positions.start || !(is_same || follows) {
            return false;
        }
        self.files.extend((!is_same).then(|| file.clone()));
        self.positions.end = positions.end;
        true
    }

    /// Its audio, and how much of that comes before [`Self::positions`]. It starts with a file,
    /// since some headers fit only there.
    pub fn open(&self) -> Result<(Audio, Millis)> {
        let first = &self.files[0];
        let audio = match &first.kind {
            AudioFileKind::Imported(import) => {
                let mut options = AudioOptions::default();
                options.sound_track = import.sound_track;
                options.open(self.path())?
            }
            AudioFileKind::Recorded(_) => {
                let (bytes, _) = self.bytes_from(first.span.start, true);
                Audio::from_reader(self.path().display().to_string(), bytes)?
            }
        };
        Ok((audio, self.positions.start - first.span.start))
    }

    /// The fewest recorded bytes that hold it, and how much of their audio comes before it.
    pub fn nearest_bytes(&self, with_header: bool) -> (FileParts, Millis) {
        let (bytes, start) = self.bytes_from(self.positions.start, with_header);
        (bytes, self.positions.start - start)
    }

    /// The bytes from the last seek point at or before `position`, and that point's position.
    fn bytes_from(&self, position: Millis, with_header: bool) -> (FileParts, Millis) {
        let mut parts = VecDeque::new();
        let mut start = None;
        for file in &self.files {
            let path = self.folder.join(&file.path);
            let (from_position, from) = file.seek_point_before(position);
            if start.is_none() && with_header {
                parts.push_back((path.clone(), 0..file.header_bytes()));
            }
            start.get_or_insert(from_position);
            parts.push_back((path, from..file.byte_after(self.positions.end)));
        }
        (FileParts { parts, current: None }, start.unwrap_or(position))
    }
}

/// Reads ranges of files one after another. Only one file is open at a time.
pub(crate) struct FileParts {
    parts: VecDeque<(PathBuf, Range<i64>)>,
    current: Option<Take<File>>,
}

impl FileParts {
    /// In bytes, before any is read.
    pub fn length(&self) -> u64 {
        self.parts.iter().map(|(_, range)| range.length().unsigned_abs()).sum()
    }
}

impl Read for FileParts {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(current) = self.current.as_mut().filter(|current| current.limit() > 0) {
                return match current.read(out)? {
                    0 if !out.is_empty() => Err(ErrorKind::UnexpectedEof.into()),
                    count => Ok(count),
                };
            }
            let Some((path, range)) = self.parts.pop_front() else { return Ok(0) };
            let mut file = File::open(path)?;
            file.seek(SeekFrom::Start(range.start.unsigned_abs()))?;
            self.current = Some(file.take(range.length().unsigned_abs()));
        }
    }
}
