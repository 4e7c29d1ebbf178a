//! How the times of two recordings correspond.

/// A's time as a function of B's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Line {
    /// A's time at B's first sample.
    pub offset: f64,
    /// Seconds of A per second of B.
    pub speed: f64,
}

impl Line {
    pub fn a_time(&self, b_time: f64) -> f64 {
        self.offset + b_time * self.speed
    }

    pub fn b_time(&self, a_time: f64) -> f64 {
        (a_time - self.offset) / self.speed
    }
}
