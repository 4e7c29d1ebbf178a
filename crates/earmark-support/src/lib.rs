//! Plumbing that earmark's crates share. **It promises nothing**: any release may change it, so the
//! other crates depend on its exact version and never show its types in their own API.

#[cfg(feature = "files")]
pub mod atomic_file;
pub mod columns;
pub mod markup;
pub mod span;
#[cfg(feature = "sqlite")]
pub mod sqlite;
pub mod statistics;
pub mod text_encoding;
pub mod wav;
