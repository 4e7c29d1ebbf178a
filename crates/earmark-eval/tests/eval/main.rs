//! Whole runs, on synthetic music.

mod bench;
mod clips;
mod corpus;
mod experiments;
mod fixtures;
mod modules;
mod recordings;
mod report;
mod runs;
