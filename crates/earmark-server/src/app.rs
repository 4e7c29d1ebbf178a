//! The state that all requests share.

use std::sync::{Arc, OnceLock};

use earmark_core::Store;
use earmark_stations::Service;
use tokio::sync::watch;

use crate::access::Access;
use crate::concurrency::ConcurrencyLimits;
use crate::error::{self, Code};
use crate::metrics::Metrics;
use crate::spool::Spool;
use crate::{Limits, Settings, StartError};

pub(crate) type Shared = axum::extract::State<Arc<App>>;

pub(crate) struct App {
    pub store: Box<dyn Store>,
    pub access: Access,
    pub limits: Limits,
    pub concurrency: ConcurrencyLimits,
    pub spool: Spool,
    pub metrics: Metrics,
    pub stations: OnceLock<Arc<Service>>,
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
            stations: OnceLock::new(),
            stopping: watch::Sender::new(false),
        })
    }

    pub fn stations(&self) -> error::Result<Arc<Service>> {
        let message = "this server has no log; start it with --log";
        self.stations.get().cloned().ok_or_else(|| Code::NotFound.because(message))
    }
}
