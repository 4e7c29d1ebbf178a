//! Errors that stop a run, grouped by what the user should do next.

use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its message names the thing concerned and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The experiment file has a mistake. No work was started.
    #[error("{}, line {line}: {cause}", file.display())]
    #[non_exhaustive]
    Experiment {
        /// The experiment file.
        file: PathBuf,
        /// The line of the mistake, counted from 1.
        line: usize,
        /// What is wrong, and the valid choices.
        cause: String,
    },
    /// The corpus, a filter, a system or the run's folder cannot be used as it is.
    #[error("{name}: {cause}")]
    #[non_exhaustive]
    Unusable {
        /// What cannot be used.
        name: String,
        /// Why not.
        cause: String,
    },
    /// A file of the run could not be read or written. The answers stored so far are kept.
    #[error("cannot use {}: {cause}", path.display())]
    #[non_exhaustive]
    Storage {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        cause: String,
    },
    /// An engine or its catalogue failed.
    #[error(transparent)]
    Engine(#[from] earmark_core::Error),
}

impl Error {
    pub(crate) fn unusable(name: impl ToString, cause: impl ToString) -> Self {
        Self::Unusable { name: name.to_string(), cause: cause.to_string() }
    }
}

/// Adds the file's name to a file system or database error.
pub(crate) trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T, E: std::error::Error> At<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Storage { path: path.to_owned(), cause: cause.to_string() })
    }
}

/// The result of work on one file or query, whose failure is recorded and stops nothing else.
pub(crate) type Attempt<T> = Result<T, String>;
