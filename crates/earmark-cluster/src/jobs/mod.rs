//! The kinds of job that go through the queue.

mod add;
#[cfg(feature = "eval")]
mod evaluate;

use earmark_core::Result;

use crate::broker::Broker;
use crate::queue::{Handlers, Worker};

impl Worker {
    /// A worker that adds files and, with the feature `eval`, does evaluations. With `run_modules`,
    /// it evaluates outside systems too, and so runs whatever command a job names.
    ///
    /// # Errors
    /// [`Error::Remote`](earmark_core::Error::Remote) if NATS cannot be reached, or has no JetStream.
    #[cfg_attr(not(feature = "eval"), expect(unused_variables))]
    pub fn join(broker: &Broker, run_modules: bool) -> Result<Self> {
        let handlers = Handlers::default().with(add::handler(broker.clone()));
        #[cfg(feature = "eval")]
        let handlers = handlers.with(evaluate::handler(run_modules));
        Self::new(broker, handlers)
    }
}
