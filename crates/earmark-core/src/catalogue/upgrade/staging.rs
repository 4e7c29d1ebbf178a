//! The file in which an upgrade collects new fingerprints, so that it can be resumed.
//!
//! It is a sequence of records, each a [`StagingHeader`] and a fingerprint. Nothing is synced: whatever
//! follows the first record that fails its checksum is cut off, and is made again.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};
use xxhash_rust::xxh3::Xxh3Default;

use crate::catalogue::folder::CatalogueFolder;
use crate::catalogue::rows::TrackRow;
use crate::{Engine, Error, Fingerprint, Result};

const FILE_NAME: &str = "earmark.upgrade";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StagingHeader {
    track: u64,
    /// The digest of the fingerprint that this one replaces.
    old_digest: [u8; 16],
    duration: f64,
    length: u64,
    /// Covers the engine, the fields above and the fingerprint.
    checksum: u64,
}

pub(super) struct Staging {
    path: PathBuf,
    engine: Engine,
    /// Locked. It is created with the first record, so an upgrade that cannot start leaves nothing.
    file: Option<File>,
    /// Where each record starts, by its track and its old digest.
    offsets: HashMap<(u64, [u8; 16]), u64>,
    end: u64,
}

impl Staging {
    /// Loads the fingerprints of `engine` that an earlier run has left in `folder`.
    pub fn open(folder: &CatalogueFolder, engine: &Engine) -> Result<Self> {
        let path = folder.path().join(FILE_NAME);
        let engine = engine.clone();
        let mut staging = Self { path, engine, file: None, offsets: HashMap::new(), end: 0 };
        if staging.path.exists() {
            staging.load().map(drop).map_err(|cause| Error::storage(&staging.path, cause))?;
        }
        Ok(staging)
    }

    pub fn exists(&self) -> bool {
        self.file.is_some()
    }

    pub fn contains(&self, row: &TrackRow) -> bool {
        self.offsets.contains_key(&key(row))
    }

    pub fn append(&mut self, row: &TrackRow, fingerprint: &Fingerprint) -> Result<()> {
        self.write_record(row, fingerprint).map_err(|cause| Error::storage(&self.path, cause))
    }

    /// The new fingerprint of a track that has one.
    pub fn get(&self, row: &TrackRow) -> Result<Fingerprint> {
        let record = match self.file.as_ref().zip(self.offsets.get(&key(row))) {
            Some((file, &offset)) => self.read_record(file, offset),
            None => Ok(None),
        };
        let record = record.map_err(|cause| Error::storage(&self.path, cause))?;
        let (header, bytes) = record.ok_or_else(|| {
            Error::damaged(&self.path, format!("it has lost track {}; upgrade again", row.id))
        })?;
        Ok(Fingerprint::from_parts(self.engine.clone(), header.duration, bytes))
    }

    pub fn delete(&mut self) {
        if self.file.take().is_some() {
            // If it stays, the next upgrade deletes it.
            crate::files::remove_or_warn(&self.path);
        }
    }

    fn load(&mut self) -> io::Result<&File> {
        let mut options = File::options();
        let file = options.create(true).truncate(false).read(true).write(true).open(&self.path)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other("another upgrade is running"),
            TryLockError::Error(cause) => cause,
        })?;
        while let Some((header, _)) = self.read_record(&file, self.end)? {
            self.note(&header);
        }
        file.set_len(self.end)?;
        Ok(self.file.insert(file))
    }

    fn note(&mut self, header: &StagingHeader) {
        self.offsets.insert((header.track, header.old_digest), self.end);
        self.end += size_of::<StagingHeader>() as u64 + header.length;
    }

    fn write_record(&mut self, row: &TrackRow, fingerprint: &Fingerprint) -> io::Result<()> {
        let (track, old_digest) = key(row);
        let Fingerprint { duration, bytes, .. } = fingerprint;
        let duration = *duration;
        let length = bytes.len() as u64;
        let mut header = StagingHeader { track, old_digest, duration, length, checksum: 0 };
        header.checksum = self.checksum(&header, bytes);
        let mut file = match &self.file {
            Some(file) => file,
            None => self.load()?,
        };
        file.seek(SeekFrom::End(0))?;
        file.write_all(&[bytemuck::bytes_of(&header), bytes].concat())?;
        self.note(&header);
        Ok(())
    }

    /// `None` at the end of the file, and for a record that is truncated or fails its checksum.
    fn read_record(
        &self,
        mut file: &File,
        offset: u64,
    ) -> io::Result<Option<(StagingHeader, Vec<u8>)>> {
        let mut header = StagingHeader::zeroed();
        let header_bytes = size_of::<StagingHeader>() as u64;
        let Some(rest) = file.metadata()?.len().checked_sub(offset + header_bytes) else {
            return Ok(None);
        };
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(bytemuck::bytes_of_mut(&mut header))?;
        if header.length > rest.min(u32::MAX.into()) {
            return Ok(None);
        }
        let mut bytes = vec![0; header.length as usize];
        file.read_exact(&mut bytes)?;
        Ok((header.checksum == self.checksum(&header, &bytes)).then_some((header, bytes)))
    }

    fn checksum(&self, header: &StagingHeader, bytes: &[u8]) -> u64 {
        let mut hash = Xxh3Default::new();
        hash.update(serde_json::json!(self.engine.identity()).to_string().as_bytes());
        hash.update(bytemuck::bytes_of(&StagingHeader { checksum: 0, ..*header }));
        hash.update(bytes);
        hash.digest()
    }
}

fn key(row: &TrackRow) -> (u64, [u8; 16]) {
    (row.id.0, row.digest.to_le_bytes())
}
