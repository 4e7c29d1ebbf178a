//! One row for each result, with its rounding and its CSV columns. The command and the server both
//! print these, so they cannot disagree.
//!
//! The JSON and the columns are released, and only ever gain fields. **The Rust types promise
//! nothing**: the other crates depend on this one's exact version, and never show its types.

mod added;
mod answer;
pub mod csv;
pub mod messages;
mod monitor;
mod play;
pub mod round;
pub mod words;

pub use added::AddedRow;
pub use answer::{AnswerRow, MatchRow};
pub use monitor::{Finding, MonitorRow, SummaryRow, Timecodes, WallTimes};
pub use play::{PlayRow, usage};
