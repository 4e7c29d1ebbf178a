//! Finding a track's audio, and making sure that it is still the recording that was stored.

use std::io;
use std::path::Path;

use crate::catalogue::rows::{FileRow, TrackRow};
use crate::catalogue::stamp::{Stamp, content_hash, is_gone};
use crate::{Audio, Engine, Error, Fingerprint, NewTrack, Tags};

/// A track, and the files that held it when they were added.
pub(super) struct TrackFiles {
    pub row: TrackRow,
    pub files: Vec<FileRow>,
}

pub(super) enum AudioFailure {
    /// No file holds the recording any more.
    Missing(Error),
    /// A file may hold it, but could not be read.
    Unreadable(Error),
}

impl AudioFailure {
    pub fn blocks(&self, drop_missing: bool) -> bool {
        !(drop_missing && matches!(self, Self::Missing(_)))
    }
}

impl TrackFiles {
    pub fn looks_unchanged(&self) -> bool {
        self.files.iter().any(|file| Stamp::of(&file.path) == Some(file.stamp))
    }

    pub fn exists(&self) -> bool {
        self.row.path.exists() || self.copies().any(Path::exists)
    }

    fn copies(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path()).filter(|path| *path != self.row.path)
    }

    /// Finds a file with the audio that `old` fingerprinted, and fingerprints it with `new`, if any.
    pub fn read(
        &self,
        old: &Engine,
        new: Option<&Engine>,
    ) -> Result<Option<Fingerprint>, AudioFailure> {
        let mut read = self.read_file(&self.row.path, old, new);
        for path in self.copies() {
            let Err(failure) = &read else { break };
            match (failure, self.read_file(path, old, new)) {
                (_, Err(AudioFailure::Missing(_))) | (AudioFailure::Unreadable(_), Err(_)) => {}
                (_, better) => read = better,
            }
        }
        read
    }

    fn read_file(
        &self,
        path: &Path,
        old: &Engine,
        new: Option<&Engine>,
    ) -> Result<Option<Fingerprint>, AudioFailure> {
        let missing = |cause| AudioFailure::Missing(Error::invalid(path.display(), cause));
        let unreadable = |cause| AudioFailure::Unreadable(Error::read(path.display(), cause));
        let Some(stamp) = Stamp::of(path) else {
            return Err(match path.metadata() {
                Ok(_) => missing("it is not a regular file"),
                Err(cause) if !is_gone(path) => unreadable(cause),
                Err(_) if path.is_absolute() => missing("the file is gone"),
                Err(_) => missing("the track came from a stream or an upload, and has no file"),
            });
        };
        let content = content_hash(path).map_err(unreadable)?;
        // With other bytes, such as new tags, only the same samples give the same fingerprint.
        if !self.files.iter().any(|file| file.content == content) {
            match Audio::open(path).and_then(|audio| old.fingerprint(audio)) {
                Ok(fingerprint) if fingerprint.digest() == self.row.digest => {}
                Ok(_) => return Err(missing("the file no longer holds the audio that was added")),
                Err(error @ Error::Read { .. }) => return Err(AudioFailure::Unreadable(error)),
                Err(error) => return Err(AudioFailure::Missing(error)),
            }
        }
        let Some(new) = new else { return Ok(None) };
        let fingerprint = Audio::open(path).and_then(|audio| new.fingerprint(audio));
        let fingerprint = fingerprint.map_err(AudioFailure::Unreadable)?;
        if Stamp::of(path) != Some(stamp) {
            return Err(unreadable(io::Error::other("it changed while it was read")));
        }
        let fits = NewTrack::new(path, fingerprint.clone(), Tags::new()).entries(new);
        fits.map(|_| Some(fingerprint)).map_err(AudioFailure::Unreadable)
    }
}
