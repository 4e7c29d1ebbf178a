//! Making and answering an evaluation's queries on workers. Nothing else here uses `earmark-eval`.

use earmark_core::Result;
use earmark_eval::remote::{JobQueue, JobRunner};
use earmark_eval::{Event, Experiment, RunOptions};
use serde::{Deserialize, Serialize};

use crate::broker::Broker;
use crate::failure;
use crate::queue::{JobBatch, Task};

/// Nobody records the jobs of a run that was killed, so only this many are queued at a time.
const MAX_QUEUED: usize = 256;

#[derive(Serialize, Deserialize)]
pub(super) struct Evaluate(Vec<u8>);

impl Task for Evaluate {
    const KIND: u32 = 1;
}

pub(super) fn handler(run_modules: bool) -> impl Fn(Evaluate) -> earmark_eval::Result<Vec<u8>> {
    let runner = JobRunner::new(run_modules);
    move |Evaluate(job)| runner.perform(&job)
}

impl Broker {
    /// [`earmark_eval::run`], with the queries made and answered by workers. They must see the
    /// corpus and `out` at the same absolute paths.
    ///
    /// # Errors
    /// As for [`earmark_eval::run`], and if the jobs cannot be queued or a worker cannot run them.
    pub fn evaluate_on_workers(
        &self,
        experiment: &Experiment,
        out: &std::path::Path,
        options: &RunOptions,
        progress: impl FnMut(Event<'_>),
    ) -> earmark_eval::Result<()> {
        earmark_eval::remote::run(&mut JobBatch::begin(self)?, experiment, out, options, progress)
    }
}

impl JobQueue for JobBatch<'_> {
    fn submit(&mut self, label: String, job: Vec<u8>) -> Result<()> {
        self.submit(&label, &Evaluate(job))
    }

    fn is_full(&self) -> bool {
        self.waiting() >= MAX_QUEUED
    }

    fn next(&mut self) -> Result<Option<Vec<u8>>> {
        self.next()?.map(|(_, done)| done.map_err(failure)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::payload::encode;

    #[test]
    fn the_job_keeps_its_released_bytes() {
        let job = encode(&("l", Evaluate::KIND, Evaluate(vec![9, 8]))).unwrap();
        assert_eq!(job, b"\x01\x01l\x01\x02\x09\x08");
    }
}
