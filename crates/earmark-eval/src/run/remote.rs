//! A run whose queries are made and answered on other machines.
//!
//! [`run`] gives jobs to your [`JobQueue`] as bytes. Carry each to a [`JobRunner`], and carry its
//! result back. Both ends must be the same version of earmark, and must see the corpus and the run's
//! folder at the same absolute paths. `earmark-cluster` does this over NATS.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::job::{QueryJob, QueryWorker};
use super::{Event, RunOptions};
use crate::error::At;
use crate::filter::{self, FilterStep, SignalFiles};
use crate::store::{QueryOutcome, SystemId};
use crate::system::{System, SystemKind, SystemSpec};
use crate::{Error, Experiment, Result};

/// Carries jobs to [`JobRunner`]s, which may do them in any order, and more than once.
pub trait JobQueue {
    /// Queues a job. `label` names its track, for messages.
    ///
    /// # Errors
    /// If the job cannot be queued. That ends the run.
    fn submit(&mut self, label: String, job: Vec<u8>) -> earmark_core::Result<()>;

    /// Whether enough jobs are waiting to keep every runner busy.
    fn is_full(&self) -> bool;

    /// Waits for the result of the next job to end. It gives `None` once all have ended.
    ///
    /// # Errors
    /// If a job failed, or its result cannot be fetched. That ends the run.
    fn next(&mut self) -> earmark_core::Result<Option<Vec<u8>>>;
}

/// [`crate::run`], with the queries sent to `queue`. The references are stored by this process.
///
/// # Errors
/// As for [`crate::run`], and those of the queue.
pub fn run(
    queue: &mut dyn JobQueue,
    experiment: &Experiment,
    out: &Path,
    options: &RunOptions,
    progress: impl FnMut(Event<'_>),
) -> Result<()> {
    super::run_with(Some(queue), experiment, out, options, progress)
}

/// A system that has stored its references in `folder`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct PreparedSystem {
    pub id: SystemId,
    pub spec: SystemSpec,
    pub folder: PathBuf,
}

/// What a runner needs besides a job.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct RunSetup {
    /// Another version could give other answers.
    version: String,
    /// Distinguishes runs, between which the systems' folders may have changed.
    began: std::time::SystemTime,
    systems: Vec<PreparedSystem>,
    /// Every filter of the run, for a runner to try first.
    steps: Vec<FilterStep>,
    keep_in: Option<PathBuf>,
}

impl RunSetup {
    pub fn new(
        mut systems: Vec<PreparedSystem>,
        steps: Vec<FilterStep>,
        keep_in: Option<PathBuf>,
    ) -> Result<Self> {
        for system in &mut systems {
            if let SystemKind::Command { directory, .. } = &mut system.spec.kind {
                *directory = std::path::absolute(&directory).at(directory)?;
            }
        }
        let version = env!("CARGO_PKG_VERSION").to_owned();
        let began = std::time::SystemTime::now();
        Ok(Self { version, began, systems, steps, keep_in })
    }
}

pub(super) fn drain(
    queue: &mut dyn JobQueue,
    setup: &RunSetup,
    mut jobs: impl Iterator<Item = QueryJob>,
    mut record: impl FnMut(Vec<QueryOutcome>) -> Result<()>,
) -> Result<()> {
    loop {
        while !queue.is_full()
            && let Some(job) = jobs.next()
        {
            queue.submit(job.track.name.clone(), encode(&(setup, &job))?)?;
        }
        let Some(result) = queue.next()? else { return Ok(()) };
        record(decode(&result)?)?;
    }
}

/// Runs jobs, and keeps the systems of the latest run open between them.
#[derive(Debug)]
pub struct JobRunner {
    runs_modules: bool,
    latest: Mutex<Option<Arc<OpenRun>>>,
}

struct OpenRun {
    setup: RunSetup,
    worker: QueryWorker,
    _scratch: TempDir,
}

impl std::fmt::Debug for OpenRun {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OpenRun").finish_non_exhaustive()
    }
}

impl JobRunner {
    /// With `runs_modules`, it starts the outside systems that a job names, which can be any command.
    pub fn new(runs_modules: bool) -> Self {
        Self { runs_modules, latest: Mutex::default() }
    }

    /// Does a job from [`JobQueue::submit`], and gives the result for [`JobQueue::next`].
    ///
    /// # Errors
    /// If the job is from another version, or needs a file, a program or a system that this machine
    /// cannot use.
    pub fn perform(&self, bytes: &[u8]) -> Result<Vec<u8>> {
        let (setup, job): (RunSetup, QueryJob) = decode(bytes)?;
        // A corpus that this machine lacks would be recorded as queries that cannot be made.
        job.track.audio.metadata().at(&job.track.audio)?;
        encode(&self.open_run(setup)?.worker.run(&job)?)
    }

    fn open_run(&self, setup: RunSetup) -> Result<Arc<OpenRun>> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(run) = latest.as_ref().filter(|run| run.setup == setup) {
            return Ok(Arc::clone(run));
        }
        if setup.version != env!("CARGO_PKG_VERSION") {
            return Err(Error::unusable(
                "a worker",
                format!("it is not earmark {}", setup.version),
            ));
        }
        let systems = setup.systems.iter().map(|one| self.open(one)).collect::<Result<_>>()?;
        let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
        let files = SignalFiles::default();
        let keep_in = setup.keep_in.clone();
        filter::dry_run(setup.steps.iter(), &files)?;
        let worker = QueryWorker { systems, files, scratch: scratch.path().to_owned(), keep_in };
        Ok(Arc::clone(latest.insert(OpenRun { setup, worker, _scratch: scratch }.into())))
    }

    fn open(&self, prepared: &PreparedSystem) -> Result<(SystemId, Box<dyn System>)> {
        let PreparedSystem { id, spec, folder } = prepared;
        if !self.runs_modules && !matches!(spec.kind, SystemKind::Engine { .. }) {
            let cause = "a worker runs outside systems only with --run-modules";
            return Err(Error::unusable(format!("the system {}", spec.name), cause));
        }
        folder.metadata().at(folder)?;
        let system = spec.open(folder)?;
        system.check()?;
        Ok((*id, system))
    }
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|cause| Error::unusable("a job", cause))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|cause| Error::unusable("a job", cause))
}
