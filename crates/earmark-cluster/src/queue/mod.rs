//! The job queue, which knows no kind of job. A job is done at least once, and its result is
//! recorded once.

mod batch;
mod task;
mod worker;

pub(crate) use batch::JobBatch;
pub(crate) use task::{Handlers, Task};
pub use worker::Worker;
