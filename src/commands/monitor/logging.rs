//! Writes what is heard into a stations' log, on this machine or on a server.

use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use clap::ValueHint;
use earmark_core::live::ListenOptions;
use earmark_core::{AudioOptions, Store};
use earmark_server::Client;
use earmark_stations::{Filter, Log, Logger, Order, Session, Station, Time, unstable};

use super::clock;
use super::source::MonitoredSource;
use crate::options::Options;
use crate::output;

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

pub struct Logging {
    /// One for each source, in their order.
    stations: Vec<Station>,
    logger: Logger,
    began: Option<SystemTime>,
}

enum Destination {
    Folder(Box<Log>),
    Server(Box<Client>),
}

impl LogArgs {
    /// `None` if no log is asked for.
    pub fn start(
        &self,
        options: &Options,
        store: &dyn Store,
        sources: &[MonitoredSource],
        began: Option<Time>,
    ) -> Result<Option<Logging>> {
        if self.log.is_none() && self.station.is_none() {
            ensure!(self.timezone.is_none(), "--timezone needs --log or --station");
            return Ok(None);
        }
        ensure!(began.is_some() || !sources.iter().any(MonitoredSource::can_wait), NEEDS_BEGAN);
        ensure!(self.station.is_none() || sources.len() == 1, "--station needs a single source");
        let destination = match &self.log {
            Some(folder) => {
                let log = Log::open_or_create(folder)?;
                // An older log is migrated by its first write, and is slow to read until then.
                log.apply(&[])?;
                Destination::Folder(log.into())
            }
            None => Destination::Server(
                options.client()?.context("--station needs --log or --server")?.into(),
            ),
        };
        let station = |source| self.station(source, sources, &destination);
        let stations = sources.iter().map(station).collect::<Result<Vec<_>>>()?;
        let zone = || stations.first().map_or(Ok(None), |station| destination.zone_of(station));
        let began = began.map(|time| clock::resolve(time, zone)).transpose()?;
        let logger = match destination {
            Destination::Folder(log) => {
                match log.note_known_tracks(store) {
                    // A shard may be down, or the token may only identify.
                    Err(cause @ earmark_core::Error::Remote(_)) => crate::output::warn(format!(
                        "cannot list the tracks, so the log knows them only by name: {cause}"
                    )),
                    noted => noted?,
                }
                warn_of_undone_imports(&log, &stations, began)?;
                Logger::start(move |updates| log.apply(updates))?
            }
            Destination::Server(client) => {
                Logger::start(move |updates| client.update_log(updates))?
            }
        };
        Ok(Some(Logging { stations, logger, began }))
    }

    fn station(
        &self,
        source: &MonitoredSource,
        all: &[MonitoredSource],
        destination: &Destination,
    ) -> Result<Station> {
        let name = match (&self.station, source) {
            (Some(name), _) => name.clone(),
            (None, MonitoredSource::Local(input)) => {
                input.path.file_stem().unwrap_or_default().display().to_string()
            }
            (None, MonitoredSource::Url(_)) => destination.name_of_stream(&source.name(), all)?,
        };
        let mut station = Station::new(name, source.name());
        station.timezone.clone_from(&self.timezone);
        Ok(station)
    }
}

/// The log keeps such a recording undone, so its plays would be printed and yet not count.
fn warn_of_undone_imports(
    log: &Log,
    stations: &[Station],
    began: Option<SystemTime>,
) -> Result<()> {
    let Some(began) = began.map(jiff::Timestamp::try_from).transpose()? else { return Ok(()) };
    let mut filter = Filter::default();
    filter.stations = stations.iter().map(|station| station.name.clone()).collect();
    filter.from = Some(Time::Exact(began));
    for import in log.imports(&filter)? {
        if import.undone && import.start_time.timestamp() == began {
            output::warn(format_args!(
                "import {} of {} at this time was undone, and that recording stays undone; see \
                 `earmark corrections list`",
                import.id, import.file
            ));
        }
    }
    Ok(())
}

impl Destination {
    /// The name of the station's own zone, or else of the one that the log has for it.
    fn zone_of(&self, station: &Station) -> Result<Option<String>> {
        Ok(match self {
            _ if station.timezone.is_some() => station.timezone.clone(),
            Self::Folder(log) => {
                let logged = log.stations()?.into_iter().find(|one| one.name == station.name);
                logged.and_then(|logged| logged.timezone)
            }
            Self::Server(client) => client.station_zone(&station.name)?,
        })
    }

    fn name_of_stream(&self, url: &str, all: &[MonitoredSource]) -> Result<String> {
        let others: Vec<_> = all.iter().map(MonitoredSource::name).collect();
        let others: Vec<_> = others.iter().map(String::as_str).collect();
        let name = unstable::default_station_name(url, &others);
        let Self::Folder(log) = self else { return Ok(name) };
        // earmark 0.2 named a stream without its query. If that was this stream, its history goes on.
        let address = url.split('?').next().unwrap_or_default();
        let mut filter = Filter::default();
        filter.stations.push(address.to_owned());
        let latest = log.plays(&filter, Order::Newest, None, 1)?.plays.pop();
        let is_same_stream =
            latest.is_some_and(|play| unstable::default_station_name(&play.source, &[]) == name);
        Ok(if is_same_stream { address.to_owned() } else { name })
    }
}

impl Logging {
    pub fn prepare(&self, listen: &mut ListenOptions) {
        Session::prepare(listen);
        listen.began = self.began;
    }

    /// For the source that has this `number`.
    pub fn session(&self, number: usize, audio: AudioOptions) -> Result<Session> {
        let mut session = Session::new(&self.logger, &self.stations[number], self.began)?;
        session.set_audio_options(audio);
        Ok(session)
    }

    pub fn finish(&self) -> Result<()> {
        self.logger.finish().context("the last plays are not in the log")
    }
}
