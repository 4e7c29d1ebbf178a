//! Chromaprint's `fpcalc`: its flags, its output and its exit statuses.

mod flags;
mod listen;
mod report;
mod source;

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Result, anyhow};

use super::Status;
use crate::options::Options;
use crate::output::{self, ClosedPipe};
use flags::{FpcalcRequest, HELP};

/// The Chromaprint release whose `fpcalc` this imitates. Picard reads it.
const CHROMAPRINT_VERSION: &str = "1.5.1";

/// Print Chromaprint fingerprints, as fpcalc does; see `earmark fpcalc -h`
#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Fpcalc {
    /// fpcalc's flags and files
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

impl Fpcalc {
    /// The arguments for fpcalc, if the program was called as `fpcalc` or `earmark fpcalc`. They
    /// are taken before clap sees them, as it would read `--` and `--help` itself.
    pub fn called() -> Option<Self> {
        let mut arguments = std::env::args_os();
        let program = arguments.next()?;
        let linked = Path::new(&program).file_stem()?.eq_ignore_ascii_case("fpcalc");
        (linked || arguments.next()? == "fpcalc").then(|| Self { arguments: arguments.collect() })
    }

    pub fn run(self, _options: &Options) -> Result<Status> {
        self.exit()
    }

    /// Does its work, and ends the program with fpcalc's own status.
    pub fn exit(self) -> ! {
        let status = match self.answer() {
            Err(error) if !error.is::<ClosedPipe>() => {
                output::note(format_args!("ERROR: {error:#}"));
                if error.is::<listen::EndedEarly>() { 3 } else { 2 }
            }
            _ => 0,
        };
        std::process::exit(status)
    }

    fn answer(self) -> Result<()> {
        match FpcalcRequest::parse(self.arguments).map_err(|message| anyhow!(message))? {
            FpcalcRequest::Help => output::print(HELP.as_bytes()),
            FpcalcRequest::Version => {
                let own = env!("CARGO_PKG_VERSION");
                let line = format!("fpcalc version {CHROMAPRINT_VERSION} (earmark {own})\n");
                output::print(line.as_bytes())
            }
            FpcalcRequest::Fingerprints(flags) => {
                flags.files.iter().try_for_each(|file| listen::fingerprint(file, &flags))
            }
        }
    }
}
