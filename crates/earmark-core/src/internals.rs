//! Hooks for the project's benchmarks, and for the tool that fits the default engine's model.

use std::sync::Arc;

pub use earmark_fingerprint::unstable::engine::internals::*;
use earmark_fingerprint::unstable::index::Index;

pub use crate::monitor::fitting::*;
use crate::{Catalogue, Result};

pub mod music {
    pub use crate::monitor::music::fitting::*;
}

pub fn index(catalogue: &Catalogue) -> Result<Arc<Index>> {
    catalogue.index()
}
