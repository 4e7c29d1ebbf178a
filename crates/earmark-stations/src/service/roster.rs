//! Which stations and webhooks should run, and the threads that run them.

use std::path::Path;
use std::sync::Arc;

use earmark_core::text_file;
use earmark_core::{Error, Result};
use serde::Serialize;

use super::stations_file::WatchedFile;
use super::watch::{self, ServiceContext};
use super::webhook;
use crate::config::{Config, Retention, Station, Webhook};
use crate::faults::{FaultKey, FaultKind};
use crate::task::BackgroundTask;
use crate::time::{Millis, SECOND};
use crate::{disk, lock};

/// In the log's folder. Only its owner can read it, since URLs may hold passwords.
const ADDED_FILE: &str = "added-stations.toml";
/// A webhook that is missing from the file still collects its events for this long, in case the
/// file was only half written.
const UNSUBSCRIBE_DELAY: Millis = 3600 * SECOND;

pub(super) struct Roster {
    context: Arc<ServiceContext>,
    file: Option<WatchedFile>,
    config: Config,
    /// `None` if nobody has said what to keep.
    retention: Option<Retention>,
    /// Whether the log has the stations and webhooks that are wanted.
    is_stored: bool,
    /// The steady time at which the webhooks that are not in the file stop collecting events.
    unsubscribe_at: Option<Millis>,
    /// The stations that were added through the API.
    pub added: Vec<Station>,
    stations: Vec<(Station, BackgroundTask)>,
    webhooks: Vec<(Webhook, BackgroundTask)>,
    /// Stations that were told to stop, and may still be ending their plays.
    leaving: Vec<BackgroundTask>,
}

impl Roster {
    /// Reads the stations, and starts none yet.
    pub fn read(context: &Arc<ServiceContext>, file: Option<&Path>) -> Result<Self> {
        let (file, config) = file.map(WatchedFile::open).transpose()?.unzip();
        let log = &context.log;
        let added_file = log.folder().join(ADDED_FILE);
        let added = match added_file.try_exists() {
            Ok(true) => Config::parse(&added_file, &text_file::read(&added_file)?)?.stations,
            Ok(false) => Vec::new(),
            Err(cause) => return Err(Error::storage(&added_file, cause)),
        };
        let is_new = !log.has_sessions()?;
        // The default limits must not reach a log whose file, with other limits, is empty just now.
        let default = (is_new || file.is_none()).then(Retention::default);
        let mut roster = Self {
            context: Arc::clone(context),
            file,
            config: Config::default(),
            retention: log.last_retention()?.or(default),
            is_stored: false,
            unsubscribe_at: None,
            added,
            stations: Vec::new(),
            webhooks: Vec::new(),
            leaving: Vec::new(),
        };
        // The empty file of a new installation is no fault.
        if let Some(config) = config.filter(|config| !(config.is_blank && is_new)) {
            let earlier = log.last_retention()?;
            roster.adopt(Ok(config), earlier);
        }
        Ok(roster)
    }

    /// The limits to delete by. A service that only shows a log deletes nothing.
    pub fn retention(&self) -> Option<Retention> {
        self.retention.filter(|_| self.file.is_some() || !self.added.is_empty())
    }

    /// Those of the webhooks in use.
    pub fn webhook_keys(&self) -> Vec<i64> {
        self.config.webhooks.iter().map(webhook::key).collect()
    }

    /// Acts on the stations file if it has changed. A mistake in it changes nothing.
    pub fn reload(&mut self) -> Result<()> {
        self.leaving.retain(|worker| !worker.is_finished());
        let now = self.context.log.clock().steady();
        if let Some(config) = self.file.as_mut().and_then(|file| file.poll(now))
            && self.adopt(config, self.retention)
        {
            let stations = self.config.stations.len();
            tracing::info!(stations, "the stations file was read again");
            self.is_stored = false;
        }
        if !self.is_stored {
            self.apply()?;
        }
        if self.unsubscribe_at.is_some_and(|time| time <= now) {
            self.context.log.unsubscribe_others(&self.webhook_keys())?;
            self.unsubscribe_at = None;
        }
        Ok(())
    }

    /// Takes the file's settings, or reports why not. `earlier` are the limits before it.
    fn adopt(&mut self, config: Result<Config, String>, earlier: Option<Retention>) -> bool {
        let Some(file) = &self.file else { return false };
        let checked = config.and_then(|config| match config.retention(earlier) {
            Ok(retention) => Ok((config, retention)),
            Err(cause) => Err(file.describe(&cause)),
        });
        let log = &self.context.log;
        log.faults().note(&FaultKey::new(FaultKind::StationsFile), &checked);
        let Ok((config, retention)) = checked else {
            self.unsubscribe_at = None;
            return false;
        };
        self.config = config;
        self.retention = Some(retention);
        self.unsubscribe_at = Some(log.clock().steady() + UNSUBSCRIBE_DELAY);
        true
    }

    /// Saves these as the stations that were added through the API, and acts on them.
    pub fn set_added(&mut self, added: Vec<Station>) -> Result<()> {
        #[derive(Serialize)]
        struct File<'a> {
            station: &'a [Station],
        }
        let path = self.context.log.folder().join(ADDED_FILE);
        let text = toml::to_string(&File { station: &added }).map_err(std::io::Error::other);
        let saved = text.and_then(|text| disk::write_private(&path, &text));
        saved.map_err(|cause| Error::storage(&path, cause))?;
        self.added = added;
        self.apply()
    }

    pub fn is_in_file(&self, name: &str) -> bool {
        self.config.stations.iter().any(|station| station.name == name)
    }

    /// Those of the file, and the added ones whose names the file has not taken since.
    pub fn wanted(&self) -> Vec<Station> {
        let mut added = self.added.clone();
        added.retain(|station| !self.is_in_file(&station.name));
        for station in &mut added {
            station.timezone = station.timezone.take().or_else(|| self.config.timezone.clone());
        }
        [self.config.stations.clone(), added].concat()
    }

    /// Starts and stops threads. Those whose settings are the same go on undisturbed.
    pub fn apply(&mut self) -> Result<()> {
        let context = &self.context;
        let wanted = self.wanted();
        let webhooks = &self.config.webhooks;
        lock(&context.recording).configure(self.retention.unwrap_or_default(), wanted.len());
        let events = webhooks.iter().map(|hook| (webhook::key(hook), hook.events.as_slice()));
        let stored = context.log.subscribe(events).and_then(|()| context.log.put_stations(&wanted));
        self.is_stored = stored.is_ok();
        reconcile(&mut self.webhooks, webhooks, |hook| webhook::start(&context.log, hook));
        self.leaving
            .extend(reconcile(&mut self.stations, &wanted, |one| watch::start(context, one)));
        stored
    }

    /// Waits until every station has ended its plays.
    pub fn stop(&mut self) {
        self.webhooks.clear();
        self.leaving
            .extend(reconcile(&mut self.stations, &[], |one| watch::start(&self.context, one)));
        self.leaving.drain(..).for_each(BackgroundTask::join);
    }
}

/// Makes `running` what is `wanted`, and returns the workers that it has told to stop.
fn reconcile<T: Clone + PartialEq>(
    running: &mut Vec<(T, BackgroundTask)>,
    wanted: &[T],
    start: impl Fn(&T) -> BackgroundTask,
) -> Vec<BackgroundTask> {
    let stopped = running.extract_if(.., |(settings, _)| !wanted.contains(settings));
    let stopped: Vec<_> = stopped.map(|(_, worker)| worker).inspect(BackgroundTask::stop).collect();
    for settings in wanted {
        if running.iter().all(|(known, _)| known != settings) {
            running.push((settings.clone(), start(settings)));
        }
    }
    stopped
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::Mutex;

    use earmark_core::{Catalogue, Effort, Engine};

    use super::*;
    use crate::clock::Clock;
    use crate::log::Pruner;
    use crate::time::DAY;
    use crate::{Log, Logger, Update};

    /// Of a log that has heard something.
    fn context(folder: &Path) -> Arc<ServiceContext> {
        Clock::manual(20_000 * DAY).set_for_thread();
        let log = Arc::new(Log::open_or_create(folder.join("log")).unwrap());
        let heard = Update { station: "One".to_owned(), span: Some(0..1), ..Update::default() };
        log.apply(&[heard]).unwrap();
        let store = Catalogue::open_or_create(folder.join("db"), &Engine::default()).unwrap();
        Arc::new(ServiceContext {
            log,
            logger: Logger::start(|_| Ok(())).unwrap(),
            store: Arc::new(store),
            effort: Effort::Normal,
            recording: Mutex::default(),
        })
    }

    #[test]
    fn an_empty_file_leaves_the_limits_as_they_were_also_at_a_start() {
        let folder = tempfile::tempdir().unwrap();
        let context = context(folder.path());
        let path = folder.path().join("stations.toml");
        let state = |roster: &Roster| {
            let days = roster.retention().map(|retention| retention.audio / DAY);
            (days, context.log.faults().cause(FaultKind::StationsFile).is_some())
        };
        let edit = |roster: &mut Roster, text| {
            fs::write(&path, text).unwrap();
            roster.reload().and_then(|()| roster.reload()).unwrap();
            state(roster)
        };
        fs::write(&path, "# Exported on Monday\n").unwrap();
        let mut roster = Roster::read(&context, Some(&path)).unwrap();
        assert_eq!(state(&roster), (None, true));
        assert_eq!(edit(&mut roster, "keep_audio_days = 365\n"), (Some(365), false));
        Pruner::default().step(&context.log, roster.retention().unwrap()).unwrap();
        assert_eq!(edit(&mut roster, ""), (Some(365), true));
        assert_eq!(state(&Roster::read(&context, Some(&path)).unwrap()), (Some(365), true));
        assert_eq!(Roster::read(&context, None).unwrap().retention(), None);
    }

    #[test]
    fn a_webhook_that_is_not_in_the_file_collects_events_for_an_hour() {
        let folder = tempfile::tempdir().unwrap();
        let context = context(folder.path());
        let log = &context.log;
        log.subscribe([(7, &["play.ended".to_owned()][..])].into_iter()).unwrap();
        let path = folder.path().join("stations.toml");
        fs::write(&path, "station = []\n").unwrap();
        let mut roster = Roster::read(&context, Some(&path)).unwrap();
        for wait in [0, UNSUBSCRIBE_DELAY - 1, 1] {
            log.clock().advance(wait);
            roster.reload().unwrap();
            log.queue_test_event("play.ended");
        }
        assert_eq!(log.waiting_messages(7).unwrap(), 2);
    }
}
