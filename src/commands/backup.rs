use std::path::PathBuf;

use anyhow::Result;
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::Status;
use crate::options::Options;
use crate::output::{self, Output, Record, words};

const COLUMNS: [&str; 4] = ["path", "tracks", "bytes", "copied_bytes"];

/// Copy the catalogue to another folder, even while it is in use
///
/// The copy is verified, and is itself a catalogue. Backing up to the same folder again copies only
/// the new segments.
#[derive(clap::Args)]
pub struct Backup {
    /// A new or empty folder, or an earlier backup of this catalogue
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
}

impl Backup {
    pub fn run(self, options: &Options) -> Result<Status> {
        let catalogue = options.catalogue()?;
        let mut output = Output::new(options.format, &COLUMNS);
        let progress = output.show_percentage("copying");
        let backup = catalogue.backup(&self.folder, |done, total| progress.set(done, total))?;
        output::unless_closed(output.finish().and_then(|()| output.write(&backup)))?;
        Ok(Status::Done)
    }
}

impl Record for earmark_core::Backup {
    fn table(&self) -> Vec<String> {
        let tracks = words::count(self.tracks as usize, "track");
        vec![format!(
            "{tracks} backed up in {} ({})",
            self.path.display(),
            DecimalBytes(self.bytes)
        )]
    }

    fn json(&self) -> Value {
        json!(self)
    }
}
