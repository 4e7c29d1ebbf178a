//! A file that holds some of a session's audio: one that was recorded, or the user's own.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use crate::time::Millis;

#[derive(Debug, Clone)]
pub(crate) struct AudioFile {
    /// Positions in its session.
    pub span: Range<Millis>,
    /// Within the log's folder. That of an imported file is absolute.
    pub path: String,
    pub bytes: i64,
    pub kind: AudioFileKind,
}

#[derive(Debug, Clone)]
pub(crate) enum AudioFileKind {
    Recorded(RecordedLayout),
    /// It is never copied or deleted.
    Imported(ImportDetails),
}

#[derive(Debug, Clone)]
pub(crate) struct RecordedLayout {
    pub media_type: String,
    /// Where decoding can start: milliseconds after the start, and the byte. Before the first of
    /// these is the file's header.
    pub seek_points: Vec<(Millis, i64)>,
    /// Its bytes after the header came straight after those of the file before it.
    pub continues: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct ImportDetails {
    /// Tells it from another file of the same size. earmark 0.2 took none.
    pub signature: Option<i64>,
    /// The audio track that was heard, if one was chosen.
    pub sound_track: Option<NonZeroUsize>,
}

impl AudioFile {
    /// The user's file at `path`, whose audio starts at the position `start`. `None` if it cannot be
    /// read a second time, as a pipe cannot.
    pub fn imported(path: &Path, start: Millis) -> Option<Self> {
        let bytes = path.metadata().ok().filter(|about| about.is_file())?.len().try_into().ok()?;
        let signature = Some(signature(path, bytes).ok()?);
        Some(Self {
            span: start..start,
            path: path.canonicalize().ok()?.to_str()?.to_owned(),
            bytes,
            kind: AudioFileKind::Imported(ImportDetails { signature, sound_track: None }),
        })
    }

    pub fn recorded(&self) -> Option<&RecordedLayout> {
        match &self.kind {
            AudioFileKind::Recorded(layout) => Some(layout),
            AudioFileKind::Imported(_) => None,
        }
    }

    /// The part of it that is still on the disk. A power cut may have taken the end of a recording,
    /// and a user's file may be gone or replaced.
    pub fn surviving_part(&self, log_folder: &Path) -> Option<Self> {
        let path = log_folder.join(&self.path);
        // Opening a pipe that has taken the file's name would wait for ever.
        let size = path.metadata().ok().filter(|about| about.is_file())?.len().cast_signed();
        File::open(&path).ok()?;
        match &self.kind {
            AudioFileKind::Imported(import) => {
                let is_same = |known| signature(&path, size).is_ok_and(|found| found == known);
                (size == self.bytes && import.signature.is_none_or(is_same)).then(|| self.clone())
            }
            AudioFileKind::Recorded(_) if size >= self.bytes => Some(self.clone()),
            AudioFileKind::Recorded(layout) => {
                let &(elapsed, bytes) = layout.seek_points.iter().rfind(|point| point.1 <= size)?;
                let span = self.span.start..self.span.start + elapsed;
                Some(Self { span, bytes, ..self.clone() })
            }
        }
    }

    pub fn header_bytes(&self) -> i64 {
        self.seek_points().next().map_or(0, |(_, byte)| byte)
    }

    /// The position and the byte of the last seek point at or before `position`, or of the first.
    pub fn seek_point_before(&self, position: Millis) -> (Millis, i64) {
        let earlier = self.seek_points().take_while(|point| point.0 <= position);
        earlier.last().unwrap_or((self.span.start, self.header_bytes()))
    }

    /// The audio up to `position` lies before this byte.
    pub fn byte_after(&self, position: Millis) -> i64 {
        let later = self.seek_points().find(|point| point.0 > position);
        later.map_or(self.bytes, |(_, byte)| byte.min(self.bytes))
    }

    fn seek_points(&self) -> impl Iterator<Item = (Millis, i64)> {
        let points = self.recorded().into_iter().flat_map(|layout| &layout.seek_points);
        points.map(|&(elapsed, byte)| (self.span.start + elapsed, byte))
    }
}

/// A hash of samples from all over a file of `size` bytes. It is taken for each play that is listed,
/// so it must not read the whole file.
fn signature(path: &Path, size: i64) -> io::Result<i64> {
    const SAMPLES: i64 = 16;
    const SAMPLE_BYTES: u64 = 256;
    let mut file = File::open(path)?;
    let mut hash = Xxh3::new();
    let mut sample = Vec::with_capacity(SAMPLE_BYTES as usize);
    for number in 0..SAMPLES {
        file.seek(SeekFrom::Start((size / SAMPLES * number).unsigned_abs()))?;
        sample.clear();
        (&mut file).take(SAMPLE_BYTES).read_to_end(&mut sample)?;
        hash.update(&sample);
    }
    Ok(hash.digest().cast_signed())
}
