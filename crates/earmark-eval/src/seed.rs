//! Seeds that depend on what is being chosen, and not on the order of the work.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Seed(pub u64);

impl Seed {
    /// An independent seed for the part called `name`.
    pub fn of(self, name: impl ToString) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64_with_seed(name.to_string().as_bytes(), self.0))
    }

    pub fn rng(self) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.0)
    }
}

pub(crate) fn uniform(rng: &mut fastrand::Rng, low: f64, high: f64) -> f64 {
    low + rng.f64() * (high - low)
}
