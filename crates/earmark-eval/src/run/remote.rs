//! Jobs as bytes, for `earmark-cluster` of exactly the same version. It is not part of the API.

#![allow(clippy::missing_errors_doc, reason = "it is not part of the API")]

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::job::{Job, Worker};
use super::{Event, RunOptions};
use crate::error::At;
use crate::filter::{self, SoundFiles, Step};
use crate::store::{Outcome, SystemId};
use crate::system::{Kind, SystemSpec};
use crate::{Error, Experiment, Result};

/// A pool of [`JobRunner`]s that run jobs in any order.
pub trait Pool {
    fn submit(&mut self, label: String, job: Vec<u8>) -> earmark_core::Result<()>;

    /// Whether enough jobs are waiting to keep every runner busy.
    fn is_full(&self) -> bool;

    /// The result of the next job to end, or none once all have.
    fn next(&mut self) -> earmark_core::Result<Option<Vec<u8>>>;
}

pub fn run(
    pool: &mut dyn Pool,
    experiment: &Experiment,
    out: &Path,
    options: &RunOptions,
    progress: impl FnMut(Event<'_>),
) -> Result<()> {
    super::run_with(Some(pool), experiment, out, options, progress)
}

/// What a runner needs besides a job.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Setting {
    /// Another version could give other answers.
    version: String,
    /// Distinguishes runs, between which the systems' folders may have changed.
    began: std::time::SystemTime,
    systems: Vec<(SystemId, SystemSpec, PathBuf)>,
    /// Every filter of the run, for a runner to try first.
    steps: Vec<Step>,
    keep_in: Option<PathBuf>,
}

impl Setting {
    pub fn new(
        mut systems: Vec<(SystemId, SystemSpec, PathBuf)>,
        steps: Vec<Step>,
        keep_in: Option<PathBuf>,
    ) -> Result<Self> {
        for (_, spec, _) in &mut systems {
            if let Kind::Command { directory, .. } = &mut spec.kind {
                *directory = std::path::absolute(&directory).at(directory)?;
            }
        }
        let (version, began) = (env!("CARGO_PKG_VERSION").to_owned(), std::time::SystemTime::now());
        Ok(Self { version, began, systems, steps, keep_in })
    }
}

pub(super) fn drain(
    pool: &mut dyn Pool,
    setting: &Setting,
    mut jobs: impl Iterator<Item = Job>,
    mut record: impl FnMut(Vec<Outcome>) -> Result<()>,
) -> Result<()> {
    loop {
        while !pool.is_full()
            && let Some(job) = jobs.next()
        {
            pool.submit(job.track.name.clone(), encode(&(setting, &job))?)?;
        }
        let Some(result) = pool.next()? else { return Ok(()) };
        record(decode(&result)?)?;
    }
}

/// Runs jobs, and keeps the systems of the latest run open between them.
#[derive(Debug)]
pub struct JobRunner {
    runs_modules: bool,
    latest: Mutex<Option<Arc<Stage>>>,
}

struct Stage {
    setting: Setting,
    worker: Worker,
    _scratch: TempDir,
}

impl std::fmt::Debug for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stage").finish_non_exhaustive()
    }
}

impl JobRunner {
    pub fn new(runs_modules: bool) -> Self {
        Self { runs_modules, latest: Mutex::default() }
    }

    pub fn perform(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let (setting, job): (Setting, Job) = decode(bytes)?;
        // A corpus that this machine lacks would be recorded as queries that cannot be made.
        job.track.audio.metadata().at(&job.track.audio)?;
        encode(&self.stage(setting)?.worker.run(&job)?)
    }

    fn stage(&self, setting: Setting) -> Result<Arc<Stage>> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(stage) = latest.as_ref().filter(|stage| stage.setting == setting) {
            return Ok(Arc::clone(stage));
        }
        if setting.version != env!("CARGO_PKG_VERSION") {
            return Err(Error::unusable(
                "a worker",
                format!("it is not earmark {}", setting.version),
            ));
        }
        let open = |(id, spec, folder): &(SystemId, SystemSpec, PathBuf)| {
            if !self.runs_modules && !matches!(spec.kind, Kind::Engine { .. }) {
                let cause = "a worker runs outside systems only with --run-modules";
                return Err(Error::unusable(format!("the system {}", spec.name), cause));
            }
            folder.metadata().at(folder)?;
            let system = spec.open(folder)?;
            system.check().map(|_| (*id, system))
        };
        let systems = setting.systems.iter().map(open).collect::<Result<_>>()?;
        let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
        let (files, keep_in) = (SoundFiles::default(), setting.keep_in.clone());
        filter::dry_run(setting.steps.iter(), &files)?;
        let worker = Worker { systems, files, scratch: scratch.path().to_owned(), keep_in };
        Ok(Arc::clone(latest.insert(Stage { setting, worker, _scratch: scratch }.into())))
    }
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|cause| Error::unusable("a job", cause))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|cause| Error::unusable("a job", cause))
}
