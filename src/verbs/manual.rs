use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{CommandFactory, ValueHint};

use super::Status;
use crate::Command;
use crate::options::Options;

/// Write a man page for each verb
#[derive(clap::Args)]
pub struct Manual {
    /// The folder for them, such as ~/.local/share/man/man1
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: PathBuf,
}

impl Manual {
    pub fn run(self, _: &Options) -> Result<Status> {
        std::fs::create_dir_all(&self.out)
            .and_then(|()| clap_mangen::generate_to(Command::command(), &self.out))
            .with_context(|| format!("cannot write to {}", self.out.display()))?;
        Ok(Status::Done)
    }
}
