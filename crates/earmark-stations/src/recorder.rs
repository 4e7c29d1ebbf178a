//! Keeps a station's bytes as they came, in short files that each play alone.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use earmark_core::live::Chunk;
use earmark_support::span::Span;
use xxhash_rust::xxh3::xxh3_64;

use crate::disk;
use crate::session::Session;
use crate::time::{self, Millis, SECOND};
use crate::update::AudioFile;

const MAX_FILE_LENGTH: Millis = 60 * SECOND;
/// A file is open only while it is written, since a process may have few files open.
const WRITE_INTERVAL: Millis = SECOND;
const SEEK_POINT_INTERVAL: Millis = SECOND / 2;

pub(crate) struct Recorder {
    log_folder: PathBuf,
    station_folder: String,
    file: Option<AudioFile>,
    /// The end of the file, which is not written yet.
    buffer: Vec<u8>,
    written_until: Millis,
    latest_start: Millis,
}

impl Recorder {
    pub fn new(log_folder: PathBuf, station: &str) -> Self {
        // The hash keeps apart the names that have the same safe form.
        let hash = xxh3_64(station.as_bytes()) as u32;
        let station_folder = format!("{}-{hash:08x}", disk::safe_file_name(station));
        Self {
            log_folder,
            station_folder,
            file: None,
            buffer: Vec::new(),
            written_until: 0,
            latest_start: 0,
        }
    }

    /// Takes a chunk that aired `at` that time, and tells whether anything was written.
    /// After an error, the next chunk starts a new file.
    pub fn push(
        &mut self,
        chunk: &Chunk,
        at: Millis,
        max_file_bytes: i64,
        session: &Session,
    ) -> io::Result<bool> {
        if let Some(file) = &mut self.file {
            if !chunk.is_first {
                file.span.end = file.span.end.max(at);
            }
            let is_full = file.span.length() >= MAX_FILE_LENGTH || file.bytes >= max_file_bytes;
            if chunk.is_first || is_full {
                self.close(session)?;
            }
        }
        let file = match &mut self.file {
            Some(file) => file,
            None => self.create(chunk, at, session)?,
        };
        let elapsed = file.span.length();
        let end = file.span.end;
        if file.seek_points.last().is_none_or(|last| elapsed - last.0 >= SEEK_POINT_INTERVAL) {
            file.seek_points.push((elapsed, file.bytes));
        }
        file.bytes += chunk.bytes.len() as i64;
        self.buffer.extend(&chunk.bytes);
        let is_due = end - self.written_until >= WRITE_INTERVAL;
        if is_due { self.write(session, false).map(|()| true) } else { Ok(false) }
    }

    /// Writes and syncs the rest of the current file.
    pub fn close(&mut self, session: &Session) -> io::Result<()> {
        self.write(session, true).map(|()| self.file = None)
    }

    fn create(
        &mut self,
        chunk: &Chunk,
        at: Millis,
        session: &Session,
    ) -> io::Result<&mut AudioFile> {
        if !disk::has_room(&self.log_folder) {
            return Err(disk_full());
        }
        fs::create_dir_all(self.log_folder.join("audio"))?;
        // Two files must not share a name, however a burst's times fall.
        let at = if (at - self.latest_start).abs() < SECOND {
            at.max(self.latest_start + 1)
        } else {
            at
        };
        self.latest_start = at;
        let station = &self.station_folder;
        let start = time::timestamp(at);
        let day = start.strftime("%F");
        let name = start.strftime("%H%M%S%.3fZ");
        let file = AudioFile {
            span: at..at,
            path: format!("audio/{day}/{station}/{name}.{}", chunk.extension),
            bytes: chunk.header.len() as i64,
            media_type: Some(chunk.media_type.to_owned()),
            seek_points: Vec::new(),
        };
        // The log learns of a file before it exists, so that a kill leaves none that is never deleted.
        session.add_recording(file.clone());
        self.buffer = chunk.header.to_vec();
        self.written_until = at;
        Ok(self.file.insert(file))
    }

    fn write(&mut self, session: &Session, sync: bool) -> io::Result<()> {
        let Some(recording) = self.file.take() else { return Ok(()) };
        if !disk::has_room(&self.log_folder) {
            return Err(disk_full());
        }
        let path = self.log_folder.join(&recording.path);
        fs::create_dir_all(path.parent().unwrap_or(&path))?;
        let mut file = File::options().create(true).append(true).open(path)?;
        file.write_all(&self.buffer)?;
        if sync {
            file.sync_data()?;
        }
        self.buffer.clear();
        self.written_until = recording.span.end;
        session.add_recording(recording.clone());
        self.file = Some(recording);
        Ok(())
    }
}

fn disk_full() -> io::Error {
    io::Error::new(io::ErrorKind::StorageFull, "the disk is full")
}
