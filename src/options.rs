//! The flags that every verb takes, before or after its name.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::{Args, ValueHint, value_parser};
use earmark_core::{Catalogue, Error, Search};

use crate::output::Format;

/// More threads than any machine has cores can only be a slip of the finger.
const MOST_JOBS: i64 = 4096;

#[derive(Args)]
#[command(next_help_heading = "Options for every verb")]
pub struct Options {
    /// The catalogue's folder [default: $EARMARK_DB, then `earmark` in your data folder]
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    db: Option<PathBuf>,
    /// How to print results
    #[arg(long, global = true, value_enum, default_value_t)]
    pub format: Format,
    /// How many files to work on at once [default: every core]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=MOST_JOBS))]
    jobs: Option<u16>,
}

impl Options {
    /// Without `--jobs`, no thread starts until something has work for it.
    pub fn limit_threads(&self) -> Result<()> {
        let Some(jobs) = self.jobs else { return Ok(()) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.into());
        pool.build_global().with_context(|| format!("cannot start {jobs} threads"))
    }

    /// Where the catalogue is, or would be made.
    pub fn folder(&self) -> Result<PathBuf> {
        let from_environment = || std::env::var_os("EARMARK_DB").filter(|name| !name.is_empty());
        (self.db.clone())
            .or_else(|| from_environment().map(PathBuf::from))
            .or_else(|| Some(dirs::data_local_dir()?.join("earmark")))
            .context("you have no data folder; name a catalogue with --db DIR")
    }

    /// The catalogue, which must exist.
    pub fn catalogue(&self) -> Result<Catalogue> {
        match Catalogue::open(self.folder()?) {
            Err(error @ Error::NoCatalogue(_)) => {
                let db = if self.db.is_some() { " --db DIR" } else { "" };
                bail!("{error}; make one with `earmark add{db} YOUR_MUSIC`")
            }
            opened => Ok(opened?),
        }
    }

    /// What answers queries, for verbs that need no more than that.
    pub fn search(&self) -> Result<Box<dyn Search>> {
        Ok(Box::new(self.catalogue()?))
    }
}

/// Reads an argument of the form `KEY=VALUE`. The value may be empty, and may hold `=`.
pub fn key_and_value(argument: &str) -> Result<(String, String), &'static str> {
    match argument.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => Ok((key.trim().into(), value.into())),
        _ => Err("it must have the form KEY=VALUE"),
    }
}
