//! The catalogue and the default engine, through the public API.

mod backup;
mod cues;
mod damage;
mod files;
mod finding;
mod fixtures;
mod listing;
mod long_queries;
mod rooms;
mod sharing;
mod shelf;
mod upgrade;
