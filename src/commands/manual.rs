use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{CommandFactory, ValueHint};

use super::Status;
use crate::options::Options;
use crate::{Cli, help};

/// Write a man page for each command
#[derive(clap::Args)]
pub struct Manual {
    /// The folder to write them to, such as ~/.local/share/man/man1
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: PathBuf,
}

impl Manual {
    pub fn run(self, _: &Options) -> Result<Status> {
        std::fs::create_dir_all(&self.out)
            .and_then(|()| clap_mangen::generate_to(help::for_reference(Cli::command()), &self.out))
            .with_context(|| format!("cannot write to {}", self.out.display()))?;
        Ok(Status::Done)
    }
}
