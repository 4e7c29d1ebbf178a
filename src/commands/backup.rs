use std::path::{Path, PathBuf};

use anyhow::Result;
use earmark_stations::{Log, LogBackup};
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::{self, Output, Record, words};

const COLUMNS: [&str; 4] = ["path", "tracks", "bytes", "copied_bytes"];
const LOG_COLUMNS: [&str; 4] = ["path", "plays", "bytes", "copied_bytes"];

/// Copy the catalogue, or a stations' log, to another folder, even while it is in use
///
/// The copy is itself a catalogue, or a log. Backing up to the same folder again copies only what is
/// new, and never overwrites anything that would be lost. To restore it, copy the folder back.
#[derive(clap::Args)]
pub struct Backup {
    /// A new or empty folder, or an earlier backup of the same catalogue or log
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
    /// Copy the stations' log in this folder, with its audio and fingerprints, and not the catalogue
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    log: Option<PathBuf>,
}

impl Backup {
    pub fn run(self, options: &Options) -> Result<Status> {
        if let Some(folder) = &self.log {
            let log = Log::open(folder)?;
            return copy(options, &LOG_COLUMNS, |progress| log.backup(&self.folder, progress));
        }
        let catalogue = options.catalogue()?;
        copy(options, &COLUMNS, |progress| catalogue.backup(&self.folder, progress))
    }
}

fn copy<T: Record>(
    options: &Options,
    columns: &[&str],
    back_up: impl FnOnce(&dyn Fn(u64, u64)) -> earmark_core::Result<T>,
) -> Result<Status> {
    let mut output = Output::new(options.format, columns);
    let progress = output.show_percentage("copying");
    let backup = back_up(&|done, total| progress.set(done, total))?;
    output::unless_closed(output.finish().and_then(|()| output.write(&backup)))?;
    Ok(Status::Done)
}

fn summary(contents: &str, path: &Path, bytes: u64) -> Vec<String> {
    vec![format!("{contents} backed up in {} ({})", path.display(), DecimalBytes(bytes))]
}

impl Record for LogBackup {
    fn table(&self) -> Vec<String> {
        summary(&words::count(self.plays as usize, "play"), &self.path, self.bytes)
    }

    fn json(&self) -> Value {
        json!(self)
    }
}

impl Record for earmark_core::Backup {
    fn table(&self) -> Vec<String> {
        summary(&words::count(self.tracks as usize, "track"), &self.path, self.bytes)
    }

    fn json(&self) -> Value {
        json!(self)
    }
}
