//! Jobs on all cores, whose results one thread records.

use earmark_core::batch::with_workers;

use crate::Result;

/// Does `work` on as many threads as the current rayon pool has, and hands each result to `record`
/// on this thread. The first error ends the queue once the jobs in progress are done.
pub(crate) fn drain<J, R: Send>(
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) -> Result<R> + Sync,
    mut record: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    with_workers(jobs, work, |results| results.into_iter().try_for_each(|(_, done)| record(done?)))
}
