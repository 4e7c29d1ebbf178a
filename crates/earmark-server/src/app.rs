//! The state that all requests share.

use std::sync::Arc;

use earmark_core::Store;
use tokio::sync::watch;

use crate::access::Access;
use crate::concurrency::ConcurrencyLimits;
use crate::metrics::Metrics;
use crate::upload::Spool;
use crate::{Limits, Settings, StartError};

pub(crate) type Shared = axum::extract::State<Arc<App>>;

pub(crate) struct App {
    pub store: Box<dyn Store>,
    pub access: Access,
    pub limits: Limits,
    pub concurrency: ConcurrencyLimits,
    pub spool: Spool,
    pub metrics: Metrics,
    /// Becomes true when the server is stopping. The server then waits for every receiver to be
    /// dropped.
    pub stopping: watch::Sender<bool>,
}

impl App {
    pub fn new(store: Box<dyn Store>, settings: &Settings) -> Result<Self, StartError> {
        Ok(Self {
            store,
            access: Access::new(settings)?,
            limits: settings.limits.clone(),
            concurrency: ConcurrencyLimits::new(settings.workers.get(), &settings.limits),
            spool: Spool::new(&settings.limits),
            metrics: Metrics::default(),
            stopping: watch::Sender::new(false),
        })
    }
}
