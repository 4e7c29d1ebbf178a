//! Jobs on all cores, whose results one thread records.

use std::sync::{Mutex, mpsc};

use crate::Result;

/// Does `work` on as many threads as the current rayon pool has, and hands each result to `record`
/// on this thread. The first error ends the queue once the jobs in hand are done.
pub(crate) fn drain<J, R: Send>(
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) -> Result<R> + Sync,
    mut record: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    let (jobs, work) = (&Mutex::new(jobs), &work);
    std::thread::scope(|scope| {
        let threads = rayon::current_num_threads();
        let (sender, results) = mpsc::sync_channel(threads);
        for sender in vec![sender; threads] {
            scope.spawn(move || {
                let next = || jobs.lock().ok()?.next();
                while next().is_some_and(|job| sender.send(work(job)).is_ok()) {}
            });
        }
        results.into_iter().try_for_each(|result| record(result?))
    })
}
