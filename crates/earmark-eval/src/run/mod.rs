//! A run: survey the corpus, give each system the references, then work through the queries.

mod folder;
mod job;
mod plan;
pub mod remote;
mod survey;

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::At;
use crate::filter::{self, SignalFiles};
use crate::store::QueryOutcome;
use crate::system::SystemSpec;
use crate::{Error, Experiment, Result, corpus, queue};
use folder::RunFolder;
use job::QueryWorker;
use plan::QueryPlan;
use remote::{PreparedSystem, RunSetup};

/// Options for [`run`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Discard the stored references and answers of the experiment's systems first.
    pub redo: bool,
    /// Leave the audio of the queries that this run makes in the folder `queries`.
    pub keep_queries: bool,
}

/// Progress in a [`run`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A stage begins. One with nothing left to do is skipped.
    #[non_exhaustive]
    Stage {
        /// A description of the stage.
        title: &'a str,
        /// How many tracks or queries it has.
        items: usize,
    },
    /// One of the stage's items is done.
    Advanced,
}

/// Runs `experiment` on as many threads as the current rayon pool has, and stores every answer in
/// the folder `out`. Work that is already saved in `out` is not repeated.
///
/// # Errors
/// [`Error::Unusable`] if the corpus, a filter's program or a system cannot be used, or if `out` is
/// in use or holds other files or a different experiment. [`Error::Storage`] if `out` cannot be
/// written, and [`Error::Engine`] if an engine's catalogue fails. The answers stored so far are
/// kept.
pub fn run(
    experiment: &Experiment,
    out: impl AsRef<Path>,
    options: &RunOptions,
    progress: impl FnMut(Event<'_>),
) -> Result<()> {
    run_with(None, experiment, out.as_ref(), options, progress)
}

/// With a `remote` queue, the queries are made and answered there.
fn run_with(
    remote: Option<&mut dyn remote::JobQueue>,
    experiment: &Experiment,
    out: &Path,
    options: &RunOptions,
    mut progress: impl FnMut(Event<'_>),
) -> Result<()> {
    let experiment = &experiment.located()?;
    let files = SignalFiles::default();
    filter::dry_run(experiment.steps(), &files)?;
    let versions = experiment.systems.iter().map(check_system).collect::<Result<Vec<_>>>()?;
    let folder = RunFolder::open(out)?;
    let members = survey::survey(&folder, &experiment.design, &mut progress)?;
    let references: Vec<_> = members.iter().filter(|member| member.is_stored()).collect();
    let test_set = corpus::test_set(&members, experiment.test_size);

    let register = |spec| folder.register(spec, options.redo);
    let enrolled = experiment.systems.iter().map(register).collect::<Result<Vec<_>>>()?;
    let store = &folder.store;
    let conditions = store.atomically(|| {
        store.set("title", &experiment.title)?;
        store.set("description", &experiment.description)?;
        store.set("rounds", &experiment.rounds.to_string())?;
        store.set_split(&members, &test_set)?;
        store.set_conditions(&experiment.conditions)
    })?;

    let mut systems = BTreeMap::new();
    let mut prepared = Vec::new();
    for ((spec, version), (id, is_ready)) in experiment.systems.iter().zip(versions).zip(enrolled) {
        let system = spec.open(&folder.system_folder(id))?;
        if !is_ready {
            let title = format!("adding references to {}", spec.name);
            progress(Event::Stage { title: &title, items: references.len() });
            let ingested = system.ingest(&references, &mut || progress(Event::Advanced))?;
            if let Some((_, cause)) = ingested.failures.get(references.len() - 1) {
                store.forget_system(id)?;
                let cause = format!("it could store no reference: {cause}");
                return Err(Error::unusable(format!("the system {}", spec.name), cause));
            }
            store.atomically(|| store.set_ingested(id, &version, &ingested))?;
        }
        systems.insert(id, system);
        prepared.push(PreparedSystem { id, spec: spec.clone(), folder: folder.system_folder(id) });
    }

    let ids = systems.keys().copied().collect();
    let plan = QueryPlan { experiment, conditions, systems: ids, answered: store.answered()? };
    let items = test_set.iter().map(|track| plan.queries(track).count()).sum();
    if items > 0 {
        progress(Event::Stage { title: "looking up queries", items });
    }
    let keep_in = options.keep_queries.then(|| folder.path.join("queries"));
    let jobs = test_set.iter().flat_map(|track| plan.jobs(track));
    let record = |outcomes: Vec<QueryOutcome>| {
        store.atomically(|| outcomes.iter().try_for_each(|outcome| store.put_outcome(outcome)))?;
        outcomes.iter().for_each(|_| progress(Event::Advanced));
        Ok(())
    };
    if let Some(queue) = remote {
        let setup = RunSetup::new(prepared, experiment.steps().cloned().collect(), keep_in)?;
        return remote::drain(queue, &setup, jobs, record);
    }
    let scratch = folder.scratch()?;
    let worker = QueryWorker { systems, files, scratch: scratch.path().to_owned(), keep_in };
    queue::drain(jobs, |job| worker.run(&job), record)
}

/// Starts a system in a scratch folder, so that one which cannot run is found before any work.
fn check_system(spec: &SystemSpec) -> Result<String> {
    let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
    spec.open(scratch.path())?.check()
}
