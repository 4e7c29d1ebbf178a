//! The errors of this library, grouped by what the caller should do next.

use std::io;
use std::path::{Path, PathBuf};

use crate::{Match, TrackId};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its message names the thing concerned and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input could not be opened or read. Other inputs are unaffected.
    #[error("cannot read {name}: {cause}")]
    #[non_exhaustive]
    Read {
        /// The file or stream.
        name: String,
        /// What the system reported.
        cause: io::Error,
    },
    /// An input holds no audio that can be decoded. Other inputs are unaffected.
    #[error("cannot decode {name}: {cause}")]
    #[non_exhaustive]
    Decode {
        /// The file or stream.
        name: String,
        /// What it holds instead, or what is wrong with it.
        cause: String,
    },
    /// An input exceeds a stated limit. Other inputs are unaffected.
    #[error("{name} is too large: {limit}")]
    #[non_exhaustive]
    Limit {
        /// The file or stream.
        name: String,
        /// The limit that it exceeds.
        limit: String,
    },
    /// An option, a fingerprint or a text file is not valid. Correct it and try again.
    #[error("{name}: {cause}")]
    #[non_exhaustive]
    Invalid {
        /// The option or file.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The folder holds no catalogue.
    #[error("there is no catalogue in {}", .0.display())]
    NoCatalogue(PathBuf),
    /// The catalogue holds no track with this id.
    #[error("there is no track {0}")]
    NoTrack(TrackId),
    /// Stored data was written by a later version of earmark. Upgrade.
    #[error("{name} has {what}, which needs a later version of earmark")]
    #[non_exhaustive]
    TooNew {
        /// The catalogue or file.
        name: String,
        /// The format or engine version that this program does not know.
        what: String,
    },
    /// Stored data fails its checks.
    #[error("{} is damaged: {cause}", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The check that failed.
        cause: String,
    },
    /// A file could not be written, or the catalogue could not be reached. Earlier commits are
    /// kept.
    #[error("cannot use {}: {cause}", path.display())]
    #[non_exhaustive]
    Storage {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// Some shards of a cluster did not answer, so a recording may have been missed.
    #[error("the answer is partial: there was no reply from shard {}", missing_shards.join(", "))]
    Partial {
        /// Their names.
        missing_shards: Vec<String>,
        /// What the other shards found.
        matches: Vec<Match>,
    },
    /// A remote server or cluster failed. Trying again may succeed.
    #[error(transparent)]
    Remote(Box<dyn std::error::Error + Send + Sync>),
    /// The caller stopped the work. What was already committed is kept.
    #[error("the work was cancelled")]
    Cancelled,
}

/// For your own implementation of a search or a store.
impl Error {
    /// An [`Error::Read`].
    pub fn read(name: impl ToString, cause: io::Error) -> Self {
        Self::Read { name: name.to_string(), cause }
    }

    /// An [`Error::Decode`].
    pub fn decode(name: impl ToString, cause: impl ToString) -> Self {
        Self::Decode { name: name.to_string(), cause: cause.to_string() }
    }

    /// An [`Error::Limit`].
    pub fn limit(name: impl ToString, limit: impl ToString) -> Self {
        Self::Limit { name: name.to_string(), limit: limit.to_string() }
    }

    /// An [`Error::Invalid`].
    pub fn invalid(name: impl ToString, cause: impl ToString) -> Self {
        Self::Invalid { name: name.to_string(), cause: cause.to_string() }
    }

    /// An [`Error::TooNew`].
    pub fn too_new(name: impl ToString, what: impl ToString) -> Self {
        Self::TooNew { name: name.to_string(), what: what.to_string() }
    }

    /// An [`Error::Damaged`].
    pub fn damaged(path: &Path, cause: impl ToString) -> Self {
        Self::Damaged { path: path.to_owned(), cause: cause.to_string() }
    }

    /// An [`Error::Storage`].
    pub fn storage(path: &Path, cause: io::Error) -> Self {
        Self::Storage { path: path.to_owned(), cause }
    }
}
