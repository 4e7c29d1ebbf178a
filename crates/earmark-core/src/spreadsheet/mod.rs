//! Tags from CSV files and Excel workbooks.

mod entries;
mod matching;
mod metadata;
mod rows;
mod xlsx;

pub use metadata::Metadata;
