//! Writes what is heard into a stations' log, on this machine or on a server.

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use clap::ValueHint;
use earmark_core::Store;
use earmark_core::live::ListenOptions;
use earmark_stations::{Log, Logger, Session, Station};

use super::source::MonitoredSource;
use crate::options::Options;

pub const NEEDS_BEGAN: &str = "a recording needs --began TIME to go into a log";

#[derive(clap::Args)]
pub struct LogArgs {
    /// Also write into the stations' log in this folder, which is created if needed
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: Option<PathBuf>,
    /// The station's name in that log, or without --log, in the log of --server [default: the source's name]
    #[arg(long, value_name = "NAME")]
    station: Option<String>,
    /// The station's time zone in the log, as in Europe/Berlin
    #[arg(long, value_name = "ZONE")]
    timezone: Option<String>,
}

pub struct Logging<'a> {
    arguments: &'a LogArgs,
    logger: Logger,
    began: Option<SystemTime>,
}

impl LogArgs {
    /// `None` if no log is asked for.
    pub fn start(
        &self,
        options: &Options,
        store: &dyn Store,
        sources: &[MonitoredSource],
        listen: &mut ListenOptions,
    ) -> Result<Option<Logging<'_>>> {
        if self.log.is_none() && self.station.is_none() {
            ensure!(self.timezone.is_none(), "--timezone needs --log or --station");
            return Ok(None);
        }
        Session::prepare(listen);
        let began = listen.began;
        ensure!(began.is_some() || !sources.iter().any(MonitoredSource::can_wait), NEEDS_BEGAN);
        ensure!(self.station.is_none() || sources.len() == 1, "--station needs a single source");
        let logger = match &self.log {
            Some(folder) => {
                let log = Log::open_or_create(folder)?;
                log.note_known_tracks(store)?;
                Logger::start(move |updates| log.apply(updates))?
            }
            None => {
                let client = options.client()?.context("--station needs --log or --server")?;
                Logger::start(move |updates| client.update_log(updates))?
            }
        };
        Ok(Some(Logging { arguments: self, logger, began }))
    }
}

impl Logging<'_> {
    pub fn session(&self, source: &MonitoredSource) -> Result<Session> {
        let name = self.arguments.station.clone().unwrap_or_else(|| match source {
            MonitoredSource::Local(input) => {
                input.path.file_stem().unwrap_or_default().display().to_string()
            }
            // A query is often a long key that changes.
            MonitoredSource::Url(_) => {
                source.name().split('?').next().unwrap_or_default().to_owned()
            }
        });
        let mut station = Station::new(name, source.name());
        station.timezone.clone_from(&self.arguments.timezone);
        Ok(Session::new(&self.logger, &station, self.began)?)
    }

    pub fn finish(&self) -> Result<()> {
        self.logger.finish().context("the last plays are not in the log")
    }
}
