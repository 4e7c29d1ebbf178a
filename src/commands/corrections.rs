use std::path::PathBuf;

use anyhow::Result;
use clap::ValueHint;
use earmark_core::TrackId;
use earmark_stations::{Correction, CorrectionAction, Import, Log, NewEntry, Time};
use serde_json::{Value, json};

use super::Status;
use super::plays::{FilterArgs, LogRecord, line, print_rows, station_column};
use crate::options::Options;
use crate::output::{self, Output, Record, words};

/// Correct a stations' log by hand, and list the corrections
///
/// A correction erases nothing. It is kept with its time and its reason, the proof of play shows it,
/// and it can be reverted. Reports, bookings and webhooks follow it.
#[derive(clap::Args)]
pub struct Corrections {
    #[command(subcommand)]
    action: CorrectionCommand,
}

#[derive(clap::Subcommand)]
enum CorrectionCommand {
    /// Strike out a false play, so that no report counts it
    Strike {
        /// The play's id, as in `plays --format csv` and on the proof of play
        play: u64,
        #[command(flatten)]
        change: ChangeArgs,
    },
    /// Enter a play that aired but was not logged
    Enter {
        /// The station's name
        #[arg(long, value_name = "NAME")]
        station: String,
        /// The track's id in the catalogue
        #[arg(long, value_name = "ID")]
        track: TrackId,
        /// When it started, as in 2026-03-02T07:30:10, in the station's zone
        #[arg(long)]
        time: Time,
        /// Its airtime, if only the start of the track aired [default: the whole track]
        #[arg(long)]
        seconds: Option<f64>,
        #[command(flatten)]
        change: ChangeArgs,
    },
    /// Undo the import of a recording, so that its plays and its time no longer count
    UndoImport {
        /// The import's id, from `corrections imports`
        import: u64,
        #[command(flatten)]
        change: ChangeArgs,
    },
    /// Take a correction back
    Revert {
        /// The correction's id, from `corrections list`
        correction: u64,
        #[command(flatten)]
        change: ChangeArgs,
    },
    /// List the corrections, oldest first
    List(ListArgs),
    /// List the recordings that were imported
    Imports(ListArgs),
}

#[derive(clap::Args)]
struct ChangeArgs {
    /// The log's folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: PathBuf,
    /// Why; it is kept in the log, and shown on the proof of play
    #[arg(long, value_name = "TEXT")]
    reason: String,
}

#[derive(clap::Args)]
struct ListArgs {
    /// The log's folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: PathBuf,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Corrections {
    pub fn run(self, options: &Options) -> Result<Status> {
        match self.action {
            CorrectionCommand::Strike { play, change } => {
                change.make(options, |log, reason| log.strike(play, reason))
            }
            CorrectionCommand::Enter { station, track, time, seconds, change } => {
                let store = options.store()?;
                let mut entry = NewEntry::new(station, store.track(track)?, time);
                entry.seconds = seconds;
                change.make(options, |log, reason| {
                    log.note_known_tracks(&*store)?;
                    log.enter(&entry, reason)
                })
            }
            CorrectionCommand::UndoImport { import, change } => {
                change.make(options, |log, reason| log.undo_import(import, reason))
            }
            CorrectionCommand::Revert { correction, change } => {
                change.make(options, |log, reason| log.revert(correction, reason))
            }
            CorrectionCommand::List(list) => {
                let log = Log::open(&list.log)?;
                let rows = log.corrections(&list.filter.filter(&log))?.into_iter().map(Ok);
                print_rows(Output::new(options.format, Correction::COLUMNS), &log, rows)
            }
            CorrectionCommand::Imports(list) => {
                let log = Log::open(&list.log)?;
                let rows = log.imports(&list.filter.filter(&log))?.into_iter().map(Ok);
                print_rows(Output::new(options.format, Import::COLUMNS), &log, rows)
            }
        }
    }
}

impl ChangeArgs {
    fn make(
        &self,
        options: &Options,
        change: impl FnOnce(&Log, &str) -> earmark_core::Result<Correction>,
    ) -> Result<Status> {
        let log = Log::open(&self.log)?;
        let names = station_column(&log)?;
        let correction = change(&log, &self.reason)?;
        let mut output = Output::single(options.format, Correction::COLUMNS);
        output::unless_closed(output.write(&LogRecord(names, correction))).map(|()| Status::Done)
    }
}

impl Record for LogRecord<Correction> {
    fn table(&self) -> Vec<String> {
        let Self(names, correction) = self;
        let verb = match correction.action {
            CorrectionAction::Strike => "struck out",
            CorrectionAction::Enter => "entered",
            _ => "undid",
        };
        let text = words::joined([
            correction.play.as_ref().map(|play| format!("{verb} play {}, {}", play.id, play.track)),
            correction.import.map(|import| format!("{verb} import {import}")),
            Some(format!("({})", correction.reason)),
            correction.reverted.as_ref().map(|reversal| format!("reverted ({})", reversal.reason)),
        ]);
        let start = correction.start_time.strftime("%F %T %:z");
        vec![format!("{:>4}  {}{start}  {text}", correction.id, names.cell(&correction.station))]
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}

impl Record for LogRecord<Import> {
    fn table(&self) -> Vec<String> {
        let Self(names, import) = self;
        let text = words::joined([
            Some(import.file.clone()),
            Some(words::count(import.plays as usize, "play")),
            import.undone.then(|| "(undone)".to_owned()),
        ]);
        let first_cells = format!("{:>4}  {}", import.id, names.cell(&import.station));
        line(first_cells, &import.start_time, import.seconds, &text)
    }

    fn json(&self) -> Value {
        json!(self.1)
    }
}
