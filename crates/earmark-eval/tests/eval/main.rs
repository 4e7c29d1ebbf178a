//! Whole runs, on synthetic music.

mod bench;
mod corpus;
mod experiments;
mod modules;
mod report;
mod runs;
