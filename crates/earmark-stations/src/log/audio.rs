//! The audio that is kept as proof: cutting a clip from it, and deleting what is too old.

use std::fmt;
use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;

use earmark_core::library::excerpt_as_wav;
use earmark_core::{Audio, Error, Result};
use earmark_support::span::Span;
use jiff::Timestamp;
use rusqlite::{Connection, Row, params};
use serde_json::json;

use super::database::{Log, Sql, Statements, json_column, span_columns};
use super::filter::Selected;
use crate::config::Retention;
use crate::disk::safe_file_name;
use crate::time::{self, Millis, SECOND};
use crate::update::AudioFile;

/// A clip is held in memory.
const MAX_CLIP_LENGTH: Millis = 3600 * SECOND;
/// The header that [`excerpt_as_wav`] writes. It ends with the size of the samples.
const WAV_HEADER_BYTES: usize = 44;
const WAV_FORMAT: Range<usize> = 8..36;
/// So many equal bytes are the same audio.
const SPLICE_BYTES: usize = 1024;
/// Files that are deleted in one commit.
const DELETED_AT_ONCE: i64 = 500;
/// A file that has grown this recently may still be open.
const MIN_AGE: Millis = 3 * SECOND;

/// A stretch of a station's audio, as a file that plays alone.
#[derive(Clone)]
#[non_exhaustive]
pub struct Clip {
    /// The file's content.
    pub bytes: Vec<u8>,
    /// Its type, such as `audio/mpeg`.
    pub media_type: String,
    /// A name for it, in ASCII.
    pub file_name: String,
    /// When its first sample aired.
    pub start: Timestamp,
}

impl fmt::Debug for Clip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clip").field("file_name", &self.file_name).finish_non_exhaustive()
    }
}

pub(super) fn put(db: &Connection, station: i64, recording: &AudioFile) -> Sql<()> {
    let AudioFile { span, path, bytes, media_type, seek_points } = recording;
    db.run(
        "INSERT INTO recordings VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO UPDATE
         SET path = ?1, end = max(end, ?4), bytes = ?5, seek_points = ?7 WHERE media_type IS ?6",
        params![
            path,
            station,
            span.start,
            span.end,
            bytes,
            media_type,
            json!(seek_points).to_string()
        ],
    )
    .map(drop)
}

fn read(row: &Row<'_>) -> Sql<AudioFile> {
    Ok(AudioFile {
        span: span_columns(row)?,
        path: row.get("path")?,
        bytes: row.get("bytes")?,
        media_type: row.get("media_type")?,
        seek_points: json_column(row, "seek_points")?,
    })
}

impl Log {
    /// What is kept of a station's audio in `span`, up to an hour of it. A stream's bytes are as
    /// they came. An imported file is read from where it was, and gives a WAV file.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such station, or else a file cannot be read.
    pub fn audio(&self, station: &str, span: Range<Timestamp>) -> Result<Option<Clip>> {
        let station = self.station(station)?;
        let from = span.start.as_millisecond();
        let mut wanted = from..span.end.as_millisecond().min(from + MAX_CLIP_LENGTH);
        let sql = "SELECT * FROM recordings INDEXED BY recordings_by_station
            WHERE station = ? AND end > ? AND start < ? ORDER BY start";
        let files = self.read(|db| db.rows(sql, [station.id, wanted.start, wanted.end], read))?;
        let mut cutter = Cutter::default();
        for file in files {
            let path = self.folder().join(&file.path);
            // Retention may have just deleted it, and a user's file may be gone or replaced.
            let size = path.metadata().map(|about| about.len().cast_signed());
            let is_there = size.is_ok_and(|size| file.media_type.is_some() || size == file.bytes);
            if is_there && file.span.overlap(&wanted) > 0 && cutter.accepts(&file) {
                match file.media_type {
                    Some(_) => {
                        cutter.copy(&path, &file, &wanted).map_err(|e| Error::storage(&path, e))?
                    }
                    None => cutter.decode(&path, &file, &wanted)?,
                }
                // After a restart, two files may hold the same seconds.
                wanted.start = file.span.end;
            }
        }
        Ok(cutter.finish(&station))
    }

    /// Deletes the oldest files until the rest are within `retention`.
    pub(crate) fn prune_audio(&self, retention: Retention) -> Result<()> {
        let sql = "SELECT rowid, path, end, bytes FROM recordings
            WHERE media_type IS NOT NULL AND end < ? ORDER BY end LIMIT ?";
        loop {
            let (total, oldest) = self.read(|db| {
                let oldest =
                    db.rows(sql, [self.clock().now() - MIN_AGE, DELETED_AT_ONCE], |row| {
                        row.try_into()
                    })?;
                Ok((db.value("SELECT audio_bytes FROM counters", [])?, oldest))
            })?;
            // The margin is for what is recorded until the next look.
            let mut excess =
                total.unwrap_or(0) - (retention.audio_bytes - retention.audio_bytes / 10);
            let mut deleted = Vec::<i64>::new();
            for (row, path, end, bytes) in oldest as Vec<(i64, String, Millis, i64)> {
                if excess <= 0 && end >= self.clock().now() - retention.audio {
                    break;
                }
                let path = self.folder().join(path);
                match fs::remove_file(&path) {
                    Err(cause) if cause.kind() != ErrorKind::NotFound => {
                        return Err(Error::storage(&path, cause));
                    }
                    _ => deleted.push(row),
                }
                // The folders of its station and day go when they are empty.
                let _ = path.ancestors().skip(1).take(2).try_for_each(fs::remove_dir);
                excess -= bytes;
            }
            if deleted.is_empty() {
                return Ok(());
            }
            let delete = "DELETE FROM recordings WHERE rowid = ?";
            self.write(|db| deleted.iter().try_for_each(|row| db.run(delete, [row]).map(drop)))?;
        }
    }
}

/// Joins parts of successive files of one format.
#[derive(Default)]
struct Cutter {
    /// The first file, and when the first sample that was taken from it aired.
    first: Option<(AudioFile, Millis)>,
    bytes: Vec<u8>,
    header: Vec<u8>,
}

impl Cutter {
    fn accepts(&self, file: &AudioFile) -> bool {
        self.first.as_ref().is_none_or(|(first, _)| first.media_type == file.media_type)
    }

    fn copy(&mut self, path: &Path, file: &AudioFile, wanted: &Range<Millis>) -> io::Result<()> {
        let points = &file.seek_points;
        let before = |time| points.partition_point(|point| file.span.start + point.0 <= time);
        let Some(&(elapsed, from)) = points.get(before(wanted.start).saturating_sub(1)) else {
            return Ok(());
        };
        let to = points.get(before(wanted.end)).map_or(file.bytes, |point| point.1);
        let content = fs::read(path)?;
        // A power cut may have left the file shorter than the log says.
        let within_file = |byte: i64| content.len().min(byte as usize);
        let header = &content[..within_file(points[0].1)];
        let mut from = within_file(from);
        let to = within_file(to);
        // Only Ogg can start again within a file.
        let is_chained = file.media_type.as_deref() == Some("audio/ogg") && header != self.header;
        if self.first.is_none() || is_chained {
            self.bytes.extend(header);
            self.header = header.to_vec();
        } else if file.span.start < wanted.start {
            // A restart's burst has repeated the latest bytes, and they show exactly where to go on.
            let tail = &self.bytes[self.bytes.len().saturating_sub(SPLICE_BYTES)..];
            let ends = (tail.len()..=content.len()).filter(|&end| content[..end].ends_with(tail));
            from = ends.min_by_key(|end| end.abs_diff(from)).unwrap_or(from);
        }
        self.first.get_or_insert_with(|| (file.clone(), file.span.start + elapsed));
        self.bytes.extend(content.get(from..to).unwrap_or_default());
        Ok(())
    }

    fn decode(&mut self, path: &Path, file: &AudioFile, wanted: &Range<Millis>) -> Result<()> {
        let start = wanted.start.max(file.span.start);
        let from = time::seconds(start - file.span.start);
        let to = time::seconds(wanted.end - file.span.start);
        let wav = excerpt_as_wav(Audio::open(path)?, from..to)?;
        if self.first.is_none() {
            self.first = Some((file.clone(), start));
            self.bytes = wav;
        } else if wav[WAV_FORMAT] == self.bytes[WAV_FORMAT] {
            self.bytes.extend(&wav[WAV_HEADER_BYTES..]);
            for end in [8, WAV_HEADER_BYTES] {
                let rest = u32::try_from(self.bytes.len() - end).unwrap_or(u32::MAX);
                self.bytes[end - 4..end].copy_from_slice(&rest.to_le_bytes());
            }
        }
        Ok(())
    }

    fn finish(self, station: &Selected) -> Option<Clip> {
        let (AudioFile { path, media_type, .. }, start) = self.first?;
        let extension = media_type.as_ref().and(path.rsplit('.').next()).unwrap_or("wav");
        let time = time::zoned(start, &station.zone).strftime("%F_%H%M%S").to_string();
        Some(Clip {
            bytes: self.bytes,
            file_name: format!("{}_{time}.{extension}", safe_file_name(&station.name)),
            media_type: media_type.unwrap_or_else(|| "audio/wav".to_owned()),
            start: time::timestamp(start),
        })
    }
}
