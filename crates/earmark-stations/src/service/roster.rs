//! Which stations and webhooks should run, and the threads that run them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use earmark_core::text_file;
use earmark_core::{Error, Result};
use serde::Serialize;

use super::watch::{self, ServiceContext};
use super::webhook;
use crate::config::{Config, Retention, Station, Webhook};
use crate::faults::{FaultKey, FaultKind};
use crate::task::BackgroundTask;
use crate::{disk, lock};

/// In the log's folder. Only its owner can read it, since URLs may hold passwords.
const ADDED_FILE: &str = "added-stations.toml";

pub(super) struct Roster {
    context: Arc<ServiceContext>,
    file: Option<StationsFile>,
    config: Config,
    /// The stations that were added through the API.
    pub added: Vec<Station>,
    stations: Vec<(Station, BackgroundTask)>,
    webhooks: Vec<(Webhook, BackgroundTask)>,
    /// Stations that were told to stop, and may still be ending their plays.
    leaving: Vec<BackgroundTask>,
}

struct StationsFile {
    path: PathBuf,
    /// Its text or why it cannot be read: at the last look, and when it was last acted on.
    seen: Result<String, String>,
    applied: Result<String, String>,
}

impl Roster {
    /// Reads the stations, and starts none yet.
    pub fn read(context: &Arc<ServiceContext>, file: Option<&Path>) -> Result<Self> {
        let text = file.map_or(Ok(String::new()), text_file::read)?;
        let config = Config::parse(file.unwrap_or(Path::new("")), &text)?;
        let added_file = context.log.folder().join(ADDED_FILE);
        let added = match added_file.exists() {
            true => Config::parse(&added_file, &text_file::read(&added_file)?)?.stations,
            false => Vec::new(),
        };
        let file = file.map(|path| StationsFile {
            path: path.to_owned(),
            seen: Ok(text.clone()),
            applied: Ok(text),
        });
        let (stations, webhooks, leaving) = Default::default();
        Ok(Self { context: Arc::clone(context), file, config, added, stations, webhooks, leaving })
    }

    /// A service that only shows a log must not apply the default limits to it.
    pub fn retention(&self) -> Option<Retention> {
        (self.file.is_some() || !self.added.is_empty()).then_some(self.config.retention)
    }

    /// Acts on the stations file if it has changed. A mistake in it changes nothing.
    pub fn reload(&mut self) -> Result<()> {
        self.leaving.retain(|worker| !worker.is_finished());
        let Some(file) = &mut self.file else { return Ok(()) };
        let text = text_file::read(&file.path).map_err(|error| error.to_string());
        // An editor may be halfway through saving it, so it must be the same at two looks.
        let is_steady = std::mem::replace(&mut file.seen, text.clone()) == text;
        if !is_steady || text == file.applied {
            return Ok(());
        }
        file.applied = text.clone();
        let config =
            text.and_then(|text| Config::parse(&file.path, &text).map_err(|e| e.to_string()));
        self.context.log.faults().note(&FaultKey::new(FaultKind::StationsFile), &config);
        let Ok(config) = config else { return Ok(()) };
        self.config = config;
        tracing::info!(stations = self.config.stations.len(), "the stations file was read again");
        self.apply()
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
        lock(&context.recording).configure(self.config.retention, wanted.len());
        // A service without a file only shows the log, and leaves the webhooks' messages to pile up.
        let events = webhooks.iter().map(|hook| (webhook::key(hook), hook.events.as_slice()));
        let stored = if self.file.is_some() { context.log.subscribe(events) } else { Ok(()) };
        let stored = stored.and_then(|()| context.log.put_stations(&wanted));
        reconcile(&mut self.webhooks, webhooks, |hook| webhook::start(context, hook));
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
