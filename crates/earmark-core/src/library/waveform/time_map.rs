//! How the times of two recordings correspond.

/// A's time as a function of B's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TimeMap {
    /// A's time at B's first sample.
    pub offset: f64,
    /// Seconds of A per second of B.
    pub speed: f64,
}

impl TimeMap {
    /// The line of this `speed` on which `a_time` and `b_time` are the same moment.
    pub fn through(a_time: f64, b_time: f64, speed: f64) -> Self {
        Self { offset: a_time - b_time * speed, speed }
    }

    /// The same, with A and B exchanged.
    pub fn inverse(self) -> Self {
        Self::through(0.0, self.offset, self.speed.recip())
    }

    pub fn a_time(&self, b_time: f64) -> f64 {
        self.offset + b_time * self.speed
    }

    pub fn b_time(&self, a_time: f64) -> f64 {
        (a_time - self.offset) / self.speed
    }
}
