//! The `earmark` command.

mod batch;
mod feed;
mod input;
mod metadata;
mod microphone;
mod options;
mod output;
mod plays;
mod text;
mod verbs;

use std::process::ExitCode;

use clap::Parser;

use options::Options;
use verbs::{Fpcalc, Status, Verb};

#[derive(Parser)]
#[command(version, about, max_term_width = 100)]
#[command(after_help = "To see it work, run `earmark demo`.")]
struct Command {
    #[command(subcommand)]
    verb: Verb,
    #[command(flatten)]
    options: Options,
}

fn main() -> ExitCode {
    if let Some(fpcalc) = Fpcalc::called() {
        fpcalc.exit();
    }
    let Command { verb, options } = Command::parse();
    let status = match options.limit_threads().and_then(|()| verb.run(&options)) {
        Ok(status) => status,
        Err(error) if error.is::<output::ClosedPipe>() => Status::Done,
        Err(error) => {
            output::error(format_args!("{error:#}"));
            Status::Failed
        }
    };
    ExitCode::from(status as u8)
}
