//! The catalogue and the default engine, through the public API.

mod backup;
mod damage;
mod files;
mod finding;
mod fixtures;
mod long_queries;
mod sharing;
mod shelf;
mod upgrade;
