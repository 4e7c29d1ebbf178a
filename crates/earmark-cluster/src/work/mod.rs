//! The work queue. A job is done at least once, and its result is recorded once.

mod batch;
mod worker;

use std::path::PathBuf;

use earmark_core::{Outcome, Result, Tags};
use earmark_eval::remote::Pool;
use earmark_eval::{Event, Experiment, RunOptions};
use serde::{Deserialize, Serialize};

use crate::parcel::decode;
use crate::protocol::Stored;
use crate::{Broker, failure};
use batch::Batch;
pub use worker::Worker;

/// Jobs of an evaluation that are queued at a time. Nobody records those of a run that was killed.
const EVALUATION_AHEAD: usize = 256;

/// Jobs wait in a stream across upgrades: variants and their fields stay, and new ones go last.
#[derive(Serialize, Deserialize)]
enum Task {
    /// Fingerprint this file, and store it with these tags.
    Add(String, Tags),
    Evaluate(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
struct Job {
    /// The file that it is about.
    label: String,
    task: Task,
}

/// What a task gave, or why it was set aside.
type Done = Result<Vec<u8>, String>;

impl Broker {
    /// Has workers fingerprint and store files, each with tags that override its own. They must
    /// see the files at the same absolute paths. `report` gets each file's place in `files` as it
    /// is done. All are queued first, so the workers go on if this process does not.
    pub fn add_on_workers(
        &self,
        files: &[(PathBuf, Tags)],
        mut report: impl FnMut(usize, Result<Outcome>),
    ) -> Result<()> {
        let (mut batch, mut places) = (Batch::begin(self)?, Vec::new());
        for (place, (path, tags)) in files.iter().enumerate() {
            match std::path::absolute(path).ok().and_then(|path| path.to_str().map(str::to_owned)) {
                Some(path) => {
                    batch.submit(&Job {
                        label: path.clone(),
                        task: Task::Add(path, tags.clone()),
                    })?;
                    places.push(place);
                }
                None => report(
                    place,
                    Err(failure(format!(
                        "{} cannot be queued, as its name is not Unicode",
                        path.display()
                    ))),
                ),
            }
        }
        while let Some((number, done)) = batch.next()? {
            let stored = done.map_err(failure).and_then(|bytes| decode::<Stored>(&bytes));
            report(places[number], stored.map(|stored| stored.into_outcome(|track| track)));
        }
        Ok(())
    }

    /// [`earmark_eval::run`], with the queries made and answered by workers. They must see the
    /// corpus and `out` at the same absolute paths.
    pub fn evaluate_on_workers(
        &self,
        experiment: &Experiment,
        out: &std::path::Path,
        options: &RunOptions,
        progress: impl FnMut(Event<'_>),
    ) -> earmark_eval::Result<()> {
        earmark_eval::remote::run(&mut Batch::begin(self)?, experiment, out, options, progress)
    }
}

impl Pool for Batch<'_> {
    fn submit(&mut self, label: String, job: Vec<u8>) -> Result<()> {
        self.submit(&Job { label, task: Task::Evaluate(job) })
    }

    fn is_full(&self) -> bool {
        self.waiting() >= EVALUATION_AHEAD
    }

    fn next(&mut self) -> Result<Option<Vec<u8>>> {
        self.next()?.map(|(_, done)| done.map_err(failure)).transpose()
    }
}
