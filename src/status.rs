//! How a command ends.

use crate::output::Output;

/// The exit status, as in grep.
#[derive(Clone, Copy)]
pub enum Status {
    Done = 0,
    NoMatch = 1,
    Failed = 2,
}

impl Status {
    /// This status, unless an input of the batch has failed.
    pub fn unless_failed(self, output: &Output) -> Self {
        if output.failures() > 0 { Self::Failed } else { self }
    }
}
