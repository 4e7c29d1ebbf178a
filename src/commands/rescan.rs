use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::ValueHint;
use earmark_core::TrackId;
use earmark_stations::{Log, LoggedPlay};

use super::Status;
use super::plays::{LogRecord, station_column};
use crate::options::Options;
use crate::output::{self, Output, words};

/// Find the past plays of tracks that were added later
///
/// It searches the fingerprints that a stations' log keeps of the air, so it needs no audio. Each
/// play is logged once, however often it runs. It also brings edits to tracks into their past plays.
/// `serve --log` does both by itself.
#[derive(clap::Args)]
pub struct Rescan {
    /// The log's folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: PathBuf,
    /// Search for every track, also for those that the air has been searched for
    #[arg(long)]
    all: bool,
}

impl Rescan {
    pub fn run(self, options: &Options) -> Result<Status> {
        let log = Log::open(&self.log)?;
        if options.is_remote() {
            log.note_known_tracks(&*options.store()?)?;
            bail!("edits have reached past plays, but searching the air needs a local catalogue");
        }
        let catalogue = options.catalogue()?;
        let names = station_column(&log)?;
        let mut output = Output::new(options.format, LoggedPlay::COLUMNS);
        output.show_activity("searching the air");
        let mut count = 0;
        let mut printed = Ok(());
        log.rescan(&catalogue, self.all.then_some(TrackId(0)), |play| {
            count += 1;
            if printed.is_ok() {
                printed = output.write(&LogRecord(names, play));
            }
        })?;
        let summary = format!("{} found", words::count(count, "new play"));
        let printed =
            printed.and_then(|()| output.finish()).and_then(|()| output.summarise(&summary));
        output::unless_closed(printed).map(|()| Status::Done)
    }
}
