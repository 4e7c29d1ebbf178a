//! The fingerprinters under test: engines in this process, and modules in others.

mod child;
mod engine;
mod module;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use earmark_core::Effort;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::corpus::{CorpusId, CorpusMember};
use crate::error::Attempt;
pub(crate) use engine::engine;

/// The modules that come with this crate, and their Python source.
pub(crate) const SHIPPED_MODULES: [(&str, &str); 2] = [
    ("audfprint", include_str!("../../modules/audfprint_module.py")),
    ("olaf", include_str!("../../modules/olaf_module.py")),
];

/// Seconds. Enough to load a large database, or to fingerprint a long track in Python.
const DEFAULT_TIMEOUT: f64 = 120.0;
const DEFAULT_BATCH: usize = 32;
const DEFAULT_PYTHON: &str = if cfg!(windows) { "python" } else { "python3" };

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SystemSpec {
    pub name: String,
    pub kind: SystemKind,
    pub options: BTreeMap<String, String>,
    /// Seconds that a module may take over one reply.
    pub timeout: f64,
    /// The maximum items in one request to a module.
    pub batch: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum SystemKind {
    Engine { engine: String, effort: Effort },
    Shipped { module: String, python: String },
    Command { command: Vec<String>, directory: PathBuf },
}

impl SystemSpec {
    pub fn engine(name: &str) -> Self {
        Self::new(name, SystemKind::Engine { engine: name.to_owned(), effort: Effort::default() })
    }

    pub fn shipped(name: &str) -> Self {
        Self::new(
            name,
            SystemKind::Shipped { module: name.to_owned(), python: DEFAULT_PYTHON.into() },
        )
    }

    pub fn command(name: &str, command: Vec<String>, directory: &Path) -> Self {
        Self::new(name, SystemKind::Command { command, directory: Path::new(".").join(directory) })
    }

    fn new(name: &str, kind: SystemKind) -> Self {
        let timeout = DEFAULT_TIMEOUT;
        let batch = DEFAULT_BATCH;
        Self { name: name.to_owned(), kind, options: BTreeMap::new(), timeout, batch }
    }

    /// A description of everything that its answers depend on.
    pub fn definition(&self) -> String {
        let what = match &self.kind {
            SystemKind::Engine { engine, effort } => format!("engine {engine}, {effort} effort"),
            SystemKind::Shipped { module, .. } => format!("module {module}"),
            SystemKind::Command { command, .. } => format!("command {}", command.join(" ")),
        };
        self.options.iter().fold(what, |text, (key, value)| format!("{text}, {key}={value}"))
    }

    /// The system, with its files in `folder`. Nothing starts until it is asked for something.
    pub fn open(&self, folder: &Path) -> Result<Box<dyn System>> {
        Ok(match &self.kind {
            SystemKind::Engine { engine, effort } => {
                Box::new(engine::EngineSystem::new(engine, &self.options, *effort, folder)?)
            }
            _ => Box::new(module::Module::new(self, folder)?),
        })
    }
}

/// Porter's contract (2013, §4.2.2), for a whole set of references and a batch of queries.
pub(crate) trait System: Send + Sync {
    /// Starts it, to check that it can run, and returns its version.
    fn check(&self) -> Result<String>;

    /// Fingerprints and stores the references, and calls `advance` for each. It continues from
    /// where an interrupted call stopped.
    fn ingest(&self, references: &[&CorpusMember], advance: &mut dyn FnMut()) -> Result<Ingested>;

    /// An answer for each query file, in order.
    fn look_up(&self, queries: &[&Path]) -> Result<Vec<SystemAnswer>>;
}

#[derive(Debug, Default)]
pub(crate) struct Ingested {
    /// The references that it could not store, and why.
    pub failures: Vec<(CorpusId, String)>,
    /// Seconds of audio fingerprinted and stored per second, if there was any left to do.
    pub speed: Option<f64>,
    pub bytes: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SystemAnswer {
    /// An error if the system crashed, timed out or returned an error.
    pub found: Attempt<Option<SystemMatch>>,
    pub fingerprint_seconds: Option<f64>,
    pub lookup_seconds: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SystemMatch {
    pub track: CorpusId,
    pub score: Option<f64>,
    pub offset: Option<f64>,
    pub tempo: Option<f64>,
    pub pitch: Option<f64>,
}

impl SystemAnswer {
    fn failed(cause: impl ToString) -> Self {
        Self { found: Err(cause.to_string()), fingerprint_seconds: None, lookup_seconds: None }
    }
}

/// The size of all files under `folder`.
fn bytes_under(folder: &Path) -> u64 {
    let size = |entry: std::fs::DirEntry| match entry.metadata() {
        Ok(about) if about.is_dir() => bytes_under(&entry.path()),
        about => about.map_or(0, |about| about.len()),
    };
    folder.read_dir().into_iter().flatten().flatten().map(size).sum()
}
