//! Compares audio fingerprinters on your own music, after Porter (2013).
//!
//! An [`Experiment`] names a corpus, systems, and conditions under which queries are made. [`run`]
//! stores every answer in a folder, and [`Results`] computes statistics and a report from that
//! folder.
//!
//! ```
//! use earmark_eval::{Experiment, Results, RunOptions};
//! # let folder = tempfile::tempdir()?;
//! # let out = folder.path();
//!
//! let text = r#"
//!     corpus = { synthetic = { tracks = 5, seconds = 15 } }
//!     [[condition]]
//!     name = "clean"
//!     filters = [{ filter = "chop", seconds = 5 }]
//! "#;
//! let experiment = Experiment::parse(text, "small.toml")?;
//! earmark_eval::run(&experiment, out, &RunOptions::default(), |_progress| {})?;
//! let results = Results::open(out)?;
//! assert_eq!(results.summaries()[0].counts.tp, 4);
//! results.write_report(out)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod clips;
mod corpus;
mod design;
mod error;
mod experiment;
mod filter;
mod queue;
mod report;
mod results;
mod run;
mod seed;
mod signal;
mod stats;
mod store;
mod system;

pub use error::{Error, Result};
pub use experiment::Experiment;
pub use results::Results;
pub use run::remote;
pub use run::{Event, RunOptions, run};
pub use stats::{Counts, Estimate, Summary};
