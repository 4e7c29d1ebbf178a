//! The service that watches stations around the clock.

mod look_back;
mod roster;
mod stations_file;
mod watch;
mod webhook;

use std::fmt;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use earmark_core::live::without_password;
use earmark_core::{Catalogue, Effort, Error, Result, Store};
use serde::Serialize;

use crate::config::{Station, checked_url};
use crate::faults::{Fault, FaultKey, FaultKind};
use crate::log::{LOCK_FILE, Pruner};
use crate::task::BackgroundTask;
use crate::time::{Millis, SECOND};
use crate::{Log, Logger, State, Status, lock};
use roster::Roster;
use watch::ServiceContext;
#[cfg(test)]
pub(crate) use watch::StationWatch;

const RELOAD_INTERVAL: Duration = Duration::from_millis(500);
const TIDY_INTERVAL: Duration = Duration::from_secs(2);
/// After a start, the stations have this long to recognise the plays that a kill interrupted.
const RESUME_TIME: Millis = 10 * SECOND;

/// How to run a [`Service`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ServiceOptions {
    /// The stations file, which is read again when it changes.
    pub stations: Option<PathBuf>,
    /// Whether the owner allows [`Service::put_station`] and [`Service::remove_station`].
    pub allows_changes: bool,
    /// How hard to search audio that no track explains.
    pub effort: Effort,
    /// The store's folder, if it is a local catalogue. Without it, the past plays of new tracks are not looked for.
    pub catalogue: Option<PathBuf>,
}

/// Watches stations on threads of its own, and keeps their log, audio and fingerprints.
pub struct Service {
    context: Arc<ServiceContext>,
    roster: Arc<Mutex<Roster>>,
    allows_changes: bool,
    reloader: Mutex<Option<BackgroundTask>>,
    _chores: [BackgroundTask; 3],
    _lock: File,
}

/// Where a station is defined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Origin {
    /// In the stations file.
    File,
    /// By [`Service::put_station`].
    Api,
    /// Only in the log: it was imported, is fed by another site, or was removed.
    Log,
}

/// A station as the service knows it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StationStatus {
    /// What the log says about it.
    #[serde(flatten)]
    pub status: Status,
    /// Its URL without any password, if this service listens to it.
    pub url: Option<String>,
    /// Where it is defined.
    pub origin: Origin,
}

/// The stations, and what is wrong with the service.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Health {
    /// In the order of their names.
    pub stations: Vec<StationStatus>,
    /// All that is going wrong, oldest first. It includes the three errors below.
    pub faults: Vec<Fault>,
    /// Why no audio is being kept.
    pub recording_error: Option<String>,
    /// Why the stations file, as it is now, is not in use.
    pub file_error: Option<String>,
    /// Why the log cannot be written. Plays then wait in memory.
    pub log_error: Option<String>,
    /// How many messages have not yet reached their webhooks.
    pub waiting_webhooks: u64,
}

impl Service {
    /// Starts to watch for the tracks of `store`, with the log in `folder`, which is made if needed.
    ///
    /// # Errors
    /// The stations file has a mistake, the log cannot be written, or another service is using it.
    pub fn start(folder: &Path, store: Arc<dyn Store>, options: ServiceOptions) -> Result<Self> {
        let ServiceOptions { stations, allows_changes, effort, catalogue } = options;
        let catalogue = catalogue.map(Catalogue::open).transpose()?;
        let log = Arc::new(Log::open_or_create(folder)?);
        log.migrate()?;
        let lock_file = take_lock(folder)?;
        match log.note_known_tracks(catalogue.as_ref().map_or(&*store, |own| own as &dyn Store)) {
            // A shard may be down. Looking back tries again, and reports it.
            Err(Error::Remote(_)) => {}
            noted => noted?,
        }
        let writer = Arc::clone(&log);
        let logger = Logger::reporting_to(log.faults(), move |updates| writer.apply(updates))?;
        let context =
            Arc::new(ServiceContext { log, logger, store, effort, recording: Mutex::default() });
        let roster = Arc::new(Mutex::new(Roster::read(&context, stations.as_deref())?));
        lock(&roster).apply()?;

        let reloader = start_reloading(&context, Arc::clone(&roster));
        Ok(Self {
            _chores: [
                start_pruning(&context, Arc::clone(&roster)),
                start_ending_abandoned(&context),
                look_back::start(&context, catalogue),
            ],
            context,
            roster,
            allows_changes,
            reloader: Mutex::new(Some(reloader)),
            _lock: lock_file,
        })
    }

    /// Its log.
    pub fn log(&self) -> &Log {
        &self.context.log
    }

    /// See [`ServiceOptions::allows_changes`].
    pub fn allows_changes(&self) -> bool {
        self.allows_changes
    }

    /// The state of every station, and of the service.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn health(&self) -> Result<Health> {
        let faults = self.log().faults();
        let logged = self.log().stations();
        faults.note(&FaultKey::new(FaultKind::Log).about("reading"), &logged);
        let logged = logged?;
        let webhooks = lock(&self.roster).webhook_keys();
        let waiting = webhooks.into_iter().map(|webhook| self.log().waiting_messages(webhook));
        let waiting_webhooks = waiting.sum::<Result<u64>>()?;
        let roster = lock(&self.roster);
        let wanted = roster.wanted();
        let describe = |status| station_status(status, &roster, &wanted);
        Ok(Health {
            stations: logged.into_iter().map(describe).collect(),
            faults: faults.current(),
            recording_error: faults.cause(FaultKind::Recording),
            file_error: faults.cause(FaultKind::StationsFile),
            log_error: faults.cause(FaultKind::Log),
            waiting_webhooks,
        })
    }

    /// What is going wrong, oldest first. Unlike [`Self::health`], it needs no readable log.
    pub fn faults(&self) -> Vec<Fault> {
        self.log().faults().current()
    }

    /// How many faults of this kind have begun since the service started.
    pub fn faults_begun(&self, kind: FaultKind) -> u64 {
        self.log().faults().begun(kind)
    }

    /// The station of this name that [`Self::put_station`] has stored, with its whole URL.
    pub fn added_station(&self, name: &str) -> Option<Station> {
        lock(&self.roster).added.iter().find(|station| station.name == name).cloned()
    }

    /// Starts to watch a station, in place of an added one of the same name. It outlasts a restart.
    ///
    /// # Errors
    /// [`Error::Invalid`] if changes are not allowed, the stations file has this name, or the
    /// station is not valid. Its URL must be HTTP or HTTPS.
    pub fn put_station(&self, mut station: Station) -> Result<()> {
        let checked = station.check().and_then(|()| checked_url(&station.url, true));
        station.url = checked.map_err(|cause| Error::invalid("the station", cause))?;
        self.change(&station.name.clone(), Some(station))
    }

    /// Stops watching an added station. Its log stays.
    ///
    /// # Errors
    /// [`Error::Invalid`] if changes are not allowed, or the station is in the stations file.
    pub fn remove_station(&self, name: &str) -> Result<()> {
        self.change(name, None)
    }

    fn change(&self, name: &str, new: Option<Station>) -> Result<()> {
        let mut roster = lock(&self.roster);
        if !self.allows_changes || roster.is_in_file(name) {
            return Err(Error::invalid(
                name,
                "this station can be changed only in the stations file",
            ));
        }
        let others = roster.added.iter().filter(|station| station.name != name).cloned();
        let added = others.chain(new).collect();
        roster.set_added(added)
    }

    /// Stops the stations, and stores the plays that were open. Dropping a service does so too.
    ///
    /// # Errors
    /// The last plays could not be stored.
    pub fn stop(&self) -> Result<()> {
        lock(&self.reloader).take().into_iter().for_each(BackgroundTask::join);
        lock(&self.roster).stop();
        self.context.logger.finish()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            tracing::error!("the last plays are lost: {error}");
        }
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service").field("log", &self.log().folder()).finish_non_exhaustive()
    }
}

/// Adds what only the service knows to what the log says.
fn station_status(mut status: Status, roster: &Roster, watched: &[Station]) -> StationStatus {
    let own = watched.iter().find(|station| station.name == status.name);
    if own.is_some() && status.state == State::Idle {
        status.state = State::Connecting;
    }
    let origin = match own {
        Some(_) if roster.is_in_file(&status.name) => Origin::File,
        Some(_) => Origin::Api,
        None => Origin::Log,
    };
    StationStatus { status, url: own.map(|own| without_password(&own.url)), origin }
}

fn start_reloading(context: &ServiceContext, roster: Arc<Mutex<Roster>>) -> BackgroundTask {
    let fault = FaultKey::new(FaultKind::StationsFile).about("applying");
    BackgroundTask::repeat(context.log.faults(), fault, RELOAD_INTERVAL, move |_| {
        lock(&roster).reload()
    })
}

fn start_pruning(context: &ServiceContext, roster: Arc<Mutex<Roster>>) -> BackgroundTask {
    let log = Arc::clone(&context.log);
    let fault = FaultKey::new(FaultKind::Retention);
    let mut pruner = Pruner::default();
    BackgroundTask::repeat(context.log.faults(), fault, TIDY_INTERVAL, move |_| {
        let retention = lock(&roster).retention();
        retention.map_or(Ok(()), |retention| pruner.step(&log, retention))
    })
}

fn start_ending_abandoned(context: &ServiceContext) -> BackgroundTask {
    let log = Arc::clone(&context.log);
    let resumed = log.clock().steady() + RESUME_TIME;
    let fault = FaultKey::new(FaultKind::Log).about("abandoned plays");
    BackgroundTask::repeat(context.log.faults(), fault, TIDY_INTERVAL, move |_| {
        if log.clock().steady() > resumed { log.end_abandoned() } else { Ok(()) }
    })
}

/// Two services would record every station twice.
fn take_lock(folder: &Path) -> Result<File> {
    let path = folder.join(LOCK_FILE);
    let file = File::create(&path).map_err(|cause| Error::storage(&path, cause))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::Error(cause)) => Err(Error::storage(&path, cause)),
        Err(TryLockError::WouldBlock) => {
            Err(Error::invalid(folder.display(), "another `earmark serve` is using this log"))
        }
    }
}
