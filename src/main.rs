//! The `earmark` command.

mod commands;
mod help;
mod input;
mod log;
mod microphone;
mod nats;
mod options;
mod output;
mod plays;
mod report;
mod seconds;
mod status;
mod stop;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use commands::{Command, Fpcalc};
use options::Options;
use status::Status;

#[derive(Parser)]
#[command(version, about, max_term_width = 100)]
#[command(
    after_help = "To see it work, run `earmark demo`. For examples, run `earmark COMMAND --help`."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

/// Crates that read users' files, and whose panics the library turns into errors.
const READERS: [&str; 3] = ["symphonia", "lofty", "opus-pure"];

fn main() -> ExitCode {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        if !READERS.iter().any(|reader| file.contains(reader)) {
            report_panic(panic);
        }
    }));
    if let Some(fpcalc) = Fpcalc::called() {
        fpcalc.exit();
    }
    let matches = help::for_parsing(Cli::command()).get_matches();
    let Cli { command, options } =
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    // Services keep a log instead.
    if !matches!(command, Command::Serve(_) | Command::Cluster(_)) {
        output::show_library_warnings();
    }
    let options = options.resolved();
    let status = match options.limit_threads().and_then(|()| command.run(&options)) {
        Ok(status) => status,
        Err(error) if error.is::<output::ClosedPipe>() => Status::Done,
        Err(error) => {
            let is_damage =
                matches!(error.downcast_ref(), Some(earmark_core::Error::Damaged { .. }));
            let advice = if is_damage { "; `earmark check` shows what is affected" } else { "" };
            output::error(format_args!("{error:#}{advice}"));
            Status::Failed
        }
    };
    ExitCode::from(status as u8)
}
