//! The catalogue and the default engine, through the public API.

mod files;
mod finding;
mod long_queries;
mod sharing;
mod shelf;
