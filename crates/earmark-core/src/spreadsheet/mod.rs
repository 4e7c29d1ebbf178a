//! Tags in CSV files and Excel workbooks. Only [`Metadata`] is part of the API.

mod columns;
pub mod csv;
mod entries;
mod matching;
mod metadata;
mod rows;
mod xlsx;

pub use columns::{TAG_PREFIX, TRACK_COLUMNS, guard, tag_column, unguard};
pub use metadata::Metadata;
