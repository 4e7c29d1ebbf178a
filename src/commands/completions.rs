use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use super::Status;
use crate::options::Options;
use crate::{Cli, help, output};

/// Print a shell completion script
#[derive(clap::Args)]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub fn run(self, _: &Options) -> Result<Status> {
        let mut command = help::for_reference(Cli::command());
        // The generator panics if its writer fails, as a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "earmark", &mut script);
        output::print(&script)?;
        Ok(Status::Done)
    }
}
