//! The rows of the manifest. SQLite does not checksum its pages, so each row carries its own.

use std::path::{Path, PathBuf};

use earmark_fingerprint::unstable::engine::Identity;
use earmark_fingerprint::unstable::index::TrackBitmap;
use rusqlite::types::{Value, ValueRef};
use xxhash_rust::xxh3::Xxh3Default;

use super::stamp::Stamp;
use crate::{Tags, Track, TrackId};

/// A row of one table. The table's columns are the row's values and then their checksum.
pub(super) trait ManifestRow: Sized {
    const TABLE: &'static str;

    fn values(&self) -> Vec<Value>;

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self>;

    fn from_checked(values: &[ValueRef<'_>], stored: Option<i64>) -> Option<Self> {
        (stored? == checksum(values.iter().copied())).then(|| Self::from_values(values))?
    }
}

/// XXH3 of the values: a number as its 8 bytes, text or a blob as its length and its bytes.
pub(super) fn checksum<'a>(values: impl Iterator<Item = ValueRef<'a>>) -> i64 {
    let mut hash = Xxh3Default::new();
    for value in values {
        match value {
            ValueRef::Null => {}
            ValueRef::Integer(number) => hash.update(&number.to_le_bytes()),
            ValueRef::Real(number) => hash.update(&number.to_le_bytes()),
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                hash.update(&(bytes.len() as u64).to_le_bytes());
                hash.update(bytes);
            }
        }
    }
    hash.digest() as i64
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct TrackRow {
    pub id: TrackId,
    pub path: PathBuf,
    pub duration: f64,
    /// The digest of its fingerprint.
    pub digest: u128,
    pub file_tags: Tags,
    /// Set by the user. They override the file's, and an empty one hides the file's.
    pub user_tags: Tags,
}

impl TrackRow {
    /// Recovers what it can from a row that fails its checksum.
    pub fn from_damaged(values: &[ValueRef<'_>]) -> Self {
        let value = |at: usize| values.get(at).unwrap_or(&ValueRef::Null);
        let tags = |at| {
            let text = String::from_utf8_lossy(value(at).as_bytes().unwrap_or_default());
            serde_json::from_str(&text).unwrap_or_default()
        };
        Self {
            id: TrackId(unsigned(value(0)).unwrap_or(0)),
            path: path_from(value(1).as_bytes().unwrap_or_default()),
            duration: value(2).as_f64().unwrap_or(0.0),
            digest: wide(value(3)).unwrap_or(0),
            file_tags: tags(4),
            user_tags: tags(5),
        }
    }

    pub fn edit(&mut self, tags: &Tags) {
        let named = |(name, value): (&String, &String)| (name.trim().to_lowercase(), value.clone());
        self.user_tags.extend(tags.iter().map(named));
    }

    pub fn tags(&self) -> Tags {
        let mut tags = self.file_tags.clone();
        tags.extend(self.user_tags.clone());
        tags.retain(|_, value| !value.is_empty());
        tags
    }

    pub fn into_track(self) -> Track {
        let tags = self.tags();
        Track::new(self.id, self.path, self.duration, tags)
    }
}

impl ManifestRow for TrackRow {
    const TABLE: &'static str = "tracks";

    fn values(&self) -> Vec<Value> {
        vec![
            integer(self.id.0),
            path_bytes(&self.path).into(),
            self.duration.into(),
            self.digest.to_le_bytes().to_vec().into(),
            json(&self.file_tags),
            json(&self.user_tags),
        ]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [id, path, duration, digest, file_tags, user_tags] = values else { return None };
        Some(Self {
            id: TrackId(unsigned(id)?),
            path: path_from(path.as_blob().ok()?),
            duration: duration.as_f64().ok()?,
            digest: wide(digest)?,
            file_tags: from_json(file_tags)?,
            user_tags: from_json(user_tags)?,
        })
    }
}

/// A file that holds a track. A track may have several, or none.
#[derive(Debug, Clone)]
pub(super) struct FileRow {
    pub path: PathBuf,
    pub track: TrackId,
    pub stamp: Stamp,
    pub content: u128,
}

impl FileRow {
    /// The `track` of a row that stands for a folder that was added. Tracks' ids start at 1.
    pub const FOLDER: TrackId = TrackId(0);
}

impl ManifestRow for FileRow {
    const TABLE: &'static str = "files";

    fn values(&self) -> Vec<Value> {
        vec![
            path_bytes(&self.path).into(),
            integer(self.track.0),
            integer(self.stamp.size),
            self.stamp.modified.into(),
            self.content.to_le_bytes().to_vec().into(),
        ]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [path, track, size, modified, content] = values else { return None };
        Some(Self {
            path: path_from(path.as_blob().ok()?),
            track: TrackId(unsigned(track)?),
            stamp: Stamp { size: unsigned(size)?, modified: modified.as_i64().ok()? },
            content: wide(content)?,
        })
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct SegmentRow {
    pub id: u64,
    pub header_checksum: u64,
}

impl ManifestRow for SegmentRow {
    const TABLE: &'static str = "segments";

    fn values(&self) -> Vec<Value> {
        vec![integer(self.id), integer(self.header_checksum)]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [id, header_checksum] = values else { return None };
        Some(Self { id: unsigned(id)?, header_checksum: unsigned(header_checksum)? })
    }
}

/// A tombstone: a removed track whose postings are still in a segment.
pub(super) struct Tombstone(pub TrackId);

impl ManifestRow for Tombstone {
    const TABLE: &'static str = "removed";

    fn values(&self) -> Vec<Value> {
        vec![integer(self.0.0)]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        Some(Self(TrackId(unsigned(values.first()?)?)))
    }
}

/// A block of the bitmap of removed tracks, after its number.
pub(super) struct TombstoneBlock(pub u64, pub TrackBitmap);

impl ManifestRow for TombstoneBlock {
    const TABLE: &'static str = "removed_blocks";

    fn values(&self) -> Vec<Value> {
        vec![integer(self.0), self.1.to_vec().into()]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [number, bits] = values else { return None };
        Some(Self(unsigned(number)?, bits.as_blob().ok()?.try_into().ok()?))
    }
}

/// The next number of a sequence, so that none is used twice; one of the catalogue's totals; or a
/// part of its history.
pub(super) struct CounterRow {
    pub name: String,
    pub next: u64,
}

impl ManifestRow for CounterRow {
    const TABLE: &'static str = "counters";

    fn values(&self) -> Vec<Value> {
        vec![self.name.clone().into(), integer(self.next)]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [name, next] = values else { return None };
        Some(Self { name: name.as_str().ok()?.to_owned(), next: unsigned(next)? })
    }
}

/// A replica's position in a shard's log.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "it is not part of the API")]
pub struct LogPosition {
    pub shard: String,
    pub log: String,
    pub position: u64,
    /// A hash of the entry at `position`, used to detect a log that has lost entries.
    pub witness: u64,
}

impl ManifestRow for LogPosition {
    const TABLE: &'static str = "replica";

    fn values(&self) -> Vec<Value> {
        let Self { shard, log, position, witness } = self.clone();
        vec![shard.into(), log.into(), integer(position), integer(witness)]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [shard, log, position, witness] = values else { return None };
        Some(Self {
            shard: shard.as_str().ok()?.to_owned(),
            log: log.as_str().ok()?.to_owned(),
            position: unsigned(position)?,
            witness: unsigned(witness)?,
        })
    }
}

impl ManifestRow for Identity {
    const TABLE: &'static str = "engine";

    fn values(&self) -> Vec<Value> {
        vec![self.name.clone().into(), self.version.into(), json(&self.options)]
    }

    fn from_values(values: &[ValueRef<'_>]) -> Option<Self> {
        let [name, version, options] = values else { return None };
        Some(Self {
            name: name.as_str().ok()?.to_owned(),
            version: unsigned(version)?.try_into().ok()?,
            options: from_json(options)?,
        })
    }
}

pub(super) fn integer(number: u64) -> Value {
    number.cast_signed().into()
}

fn unsigned(value: &ValueRef<'_>) -> Option<u64> {
    value.as_i64().ok().map(i64::cast_unsigned)
}

fn wide(value: &ValueRef<'_>) -> Option<u128> {
    Some(u128::from_le_bytes(value.as_blob().ok()?.try_into().ok()?))
}

fn json(map: &Tags) -> Value {
    serde_json::json!(map).to_string().into()
}

fn from_json(value: &ValueRef<'_>) -> Option<Tags> {
    serde_json::from_str(value.as_str().ok()?).ok()
}

/// A name's own bytes on Unix, where they need not be UTF-8; elsewhere UTF-8.
pub(super) fn path_bytes(path: &Path) -> Vec<u8> {
    if cfg!(unix) {
        path.as_os_str().as_encoded_bytes().to_vec()
    } else {
        path.to_string_lossy().into_owned().into_bytes()
    }
}

#[cfg(unix)]
pub(super) fn path_from(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

#[cfg(not(unix))]
pub(super) fn path_from(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}
