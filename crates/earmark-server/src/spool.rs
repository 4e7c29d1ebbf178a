//! The limit on the disk space that uploads take.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Limits;
use crate::error::{Code, Result};

/// The unit in which disk space is counted.
const BLOCK_BYTES: usize = 64 << 10;

/// The disk space that all uploads share.
pub(crate) struct Spool(Arc<Semaphore>);

impl Spool {
    pub fn new(limits: &Limits) -> Self {
        let blocks = (limits.upload_bytes / BLOCK_BYTES as u64).saturating_mul(2);
        Self(Arc::new(Semaphore::new(blocks.min(Semaphore::MAX_PERMITS as u64) as usize)))
    }

    pub fn reserve(&self, bytes: usize) -> Result<OwnedSemaphorePermit> {
        let reserved = Arc::clone(&self.0).try_acquire_many_owned((bytes / BLOCK_BYTES) as u32);
        reserved.map_err(|_| {
            Code::Overloaded.because("the server has too many uploads in progress; try again")
        })
    }
}
