//! Plumbing that earmark's crates share. **It promises nothing**: any release may change it, so the
//! other crates depend on its exact version and never show its types in their own API.

pub mod markup;
pub mod span;
pub mod statistics;
