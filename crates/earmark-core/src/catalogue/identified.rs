//! Tracks with what tells their recordings apart, whatever their ids and paths.

use serde::{Deserialize, Serialize};

use super::manifest::Manifest;
use crate::{Engine, Result, Track, TrackId};

/// A track, and what identifies its recording. Servers and shards send it, so its fields must stay.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct IdentifiedTrack {
    /// The track.
    pub track: Track,
    /// `None` from a server or a shard of an earlier release.
    pub digest: Option<FingerprintDigest>,
    /// Hashes of the bytes of its files, in hexadecimal. They stay the same in an upgrade.
    pub files: Vec<String>,
    /// The names of the tags that a user has set or removed.
    pub edited: Vec<String>,
}

/// It is the same for the same audio in every catalogue that has the same engine.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct FingerprintDigest {
    /// The engine, with its version and settings.
    pub engine: String,
    /// In hexadecimal.
    pub hash: String,
}

impl From<Track> for IdentifiedTrack {
    fn from(track: Track) -> Self {
        Self { track, digest: None, files: Vec::new(), edited: Vec::new() }
    }
}

impl Manifest {
    pub fn identified_tracks(&self, after: TrackId, max: usize) -> Result<Vec<IdentifiedTrack>> {
        let engine = format!("{:#}", Engine::restore(&self.engine()?, "the catalogue")?);
        let mut tracks = Vec::new();
        for row in self.tracks_after(after, max)? {
            let hash = format!("{:032x}", row.digest);
            let files = self.files_of(row.id)?;
            tracks.push(IdentifiedTrack {
                digest: Some(FingerprintDigest { engine: engine.clone(), hash }),
                files: files.iter().map(|file| format!("{:032x}", file.content)).collect(),
                edited: row.user_tags.keys().cloned().collect(),
                track: row.into_track(),
            });
        }
        Ok(tracks)
    }
}
