//! Keeps a station's bytes as they came, in short files that each start with the stream's header.
//! It tells the log where they are, and why any audio is not kept.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::live::{Chunk, Event};
use earmark_support::span::Span;
use ring::rand::{self, SystemRandom};
use xxhash_rust::xxh3::xxh3_64;

use crate::audio_file::{AudioFile, AudioFileKind, RecordedLayout};
use crate::clock::Clock;
use crate::missing_audio::Absence;
use crate::time::{self, Millis, SECOND};
use crate::{Log, Session, disk};

/// Within the log's folder.
pub(crate) const AUDIO_FOLDER: &str = "audio";
/// A clip is decoded from the start of its first file.
const MAX_FILE_LENGTH: Millis = 60 * SECOND;
/// A file is open only while it is written, since a process may have few files open.
const WRITE_INTERVAL: Millis = SECOND;
const SEEK_POINT_INTERVAL: Millis = SECOND / 2;

/// All its times are positions in the session.
pub(crate) struct Recorder {
    log_folder: PathBuf,
    station_folder: String,
    clock: Clock,
    file: Option<GrowingFile>,
    latest_start: Millis,
    /// The audio that is being lost, until a write succeeds.
    lost: Option<(Range<Millis>, Absence)>,
}

struct GrowingFile {
    span: Range<Millis>,
    path: String,
    layout: RecordedLayout,
    /// With those in `buffer`.
    bytes: i64,
    /// The end of the file, which is not written yet.
    buffer: Vec<u8>,
    /// `None` until the file exists.
    written_until: Option<Millis>,
}

impl Recorder {
    pub fn new(log: &Log, station: &str) -> Self {
        // The hash keeps apart the names that have the same safe form.
        let hash = xxh3_64(station.as_bytes()) as u32;
        Self {
            log_folder: log.folder().to_owned(),
            station_folder: format!("{}-{hash:08x}", disk::safe_file_name(station)),
            clock: log.clock().clone(),
            file: None,
            latest_start: Millis::MIN,
            lost: None,
        }
    }

    /// Takes the listener's next event and its span. Without `max_file_bytes`, recording is off.
    ///
    /// Returns how writing went, if it was due. After an error, the next chunk starts a new file.
    pub fn record(
        &mut self,
        event: &Event,
        span: Range<Millis>,
        max_file_bytes: Option<i64>,
        session: &Session,
    ) -> Option<io::Result<()>> {
        match (event, max_file_bytes) {
            (Event::Bytes(chunk), Some(max)) => self.push(chunk, span.start, max, session),
            (Event::Bytes(_), None) => {
                self.reach(span.start, session);
                let closed = self.close(session);
                self.lose(span, Absence::RecordingOff, session);
                Some(closed.unwrap_or(Ok(())))
            }
            (Event::Progress { .. }, _) => {
                self.reach(span.end, session);
                None
            }
            (Event::Down { .. } | Event::Outage { .. }, _) => {
                self.reach(span.start, session);
                self.close(session)
            }
            _ => None,
        }
    }

    /// Writes and syncs the rest of the current file, if there is one.
    pub fn close(&mut self, session: &Session) -> Option<io::Result<()>> {
        let mut file = self.file.take().filter(|file| !file.span.is_empty())?;
        Some(self.write(&mut file, true, session))
    }

    /// Notes that the chunks so far hold the audio up to `position`.
    fn reach(&mut self, position: Millis, session: &Session) {
        if let Some(file) = &mut self.file {
            file.span.end = file.span.end.max(position);
        }
        if let Some((_, absence)) = self.lost {
            self.lose(position..position, absence, session);
        }
    }

    fn push(
        &mut self,
        chunk: &Chunk,
        position: Millis,
        max_file_bytes: i64,
        session: &Session,
    ) -> Option<io::Result<()>> {
        self.reach(position, session);
        let is_full = |file: &GrowingFile| {
            let length = file.span.length();
            length >= MAX_FILE_LENGTH || length > 0 && file.bytes >= max_file_bytes
        };
        let must_close = chunk.is_first || self.file.as_ref().is_some_and(is_full);
        let closed = if must_close { self.close(session) } else { None };
        let continues = !chunk.is_first && matches!(closed, Some(Ok(())));
        let mut file = match self.file.take() {
            Some(file) => file,
            None => self.begin(chunk, position, continues),
        };
        file.append(chunk, position);
        let unwritten = file.span.end - file.written_until.unwrap_or(file.span.start);
        let written = (unwritten >= WRITE_INTERVAL).then(|| self.write(&mut file, false, session));
        match written {
            Some(Err(_)) => {}
            _ => self.file = Some(file),
        }
        closed.or(written)
    }

    fn begin(&mut self, chunk: &Chunk, position: Millis, continues: bool) -> GrowingFile {
        // The log knows a file by its start.
        let start = position.max(self.latest_start + 1);
        self.latest_start = start;
        let now = time::timestamp(self.clock.now());
        let day = now.strftime("%F");
        let time = now.strftime("%H%M%SZ");
        // No name comes twice, whatever the clock says, and whatever a restored log has forgotten.
        let random = rand::generate(&SystemRandom::new());
        let random = random.map_or(start.cast_unsigned(), |it| u64::from_le_bytes(it.expose()));
        let station = &self.station_folder;
        let extension = chunk.extension;
        let media_type = chunk.media_type.to_owned();
        GrowingFile {
            span: start..start,
            path: format!("{AUDIO_FOLDER}/{day}/{station}/{time}-{random:016x}.{extension}"),
            layout: RecordedLayout { media_type, seek_points: Vec::new(), continues },
            bytes: chunk.header.len() as i64,
            buffer: chunk.header.to_vec(),
            written_until: None,
        }
    }

    /// The log hears only of bytes that are in the file.
    fn write(&mut self, file: &mut GrowingFile, sync: bool, session: &Session) -> io::Result<()> {
        if let Err(cause) = self.write_buffer(file, sync) {
            let absence = match cause.kind() {
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Absence::DiskFull,
                _ => Absence::WriteFailed,
            };
            let start = file.written_until.unwrap_or(file.span.start);
            self.lose(start..file.span.end, absence, session);
            return Err(cause);
        }
        file.buffer.clear();
        file.written_until = Some(file.span.end);
        self.lost = None;
        session.add_recording(AudioFile {
            span: file.span.clone(),
            path: file.path.clone(),
            bytes: file.bytes,
            kind: AudioFileKind::Recorded(file.layout.clone()),
        });
        Ok(())
    }

    fn write_buffer(&self, file: &GrowingFile, sync: bool) -> io::Result<()> {
        if !disk::has_room(&self.log_folder) {
            return Err(io::Error::new(ErrorKind::StorageFull, "the disk is full"));
        }
        let path = self.log_folder.join(&file.path);
        let is_new = file.written_until.is_none();
        if is_new {
            fs::create_dir_all(path.parent().unwrap_or(&path))?;
        }
        // A file that was deleted meanwhile must not come back without its start.
        let mut open = File::options().create_new(is_new).append(true).open(&path)?;
        let written = open.write_all(&file.buffer);
        let written = written.and_then(|()| if sync { open.sync_data() } else { Ok(()) });
        if written.is_err() && is_new {
            // The log will never hear of it.
            let _ = fs::remove_file(&path);
        }
        written
    }

    /// Losses in a row that have the same cause are one.
    fn lose(&mut self, span: Range<Millis>, absence: Absence, session: &Session) {
        let earlier = self.lost.take().filter(|(_, known)| *known == absence);
        let span = match earlier {
            Some((earlier, _)) => earlier.start..earlier.end.max(span.end),
            None => span,
        };
        session.add_unrecorded(span.clone(), absence);
        self.lost = Some((span, absence));
    }
}

impl GrowingFile {
    fn append(&mut self, chunk: &Chunk, position: Millis) {
        let elapsed = (position - self.span.start).max(0);
        let points = &mut self.layout.seek_points;
        if points.last().is_none_or(|last| elapsed - last.0 >= SEEK_POINT_INTERVAL) {
            points.push((elapsed, self.bytes));
        }
        self.bytes += chunk.bytes.len() as i64;
        self.buffer.extend(&chunk.bytes);
    }
}
