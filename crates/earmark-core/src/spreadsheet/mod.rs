//! Tables and tags from CSV files and Excel workbooks.

mod entries;
mod matching;
mod metadata;
mod rows;
mod table;
mod xlsx;

pub use entries::{HEADER as TAGS_HEADER, TaggedPath, entries as tagged_paths};
pub use metadata::Metadata;
pub use rows::SheetRow;
pub use table::{ExpectedHeader, SheetTable, read_table};
