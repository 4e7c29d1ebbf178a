//! Jobs for a collection of files: [`compare`] two, find [`duplicates`], correct their tags
//! ([`Retagging`]), and screen uploads against a [`Policy`].

mod compare;
mod duplicates;
mod outline;
mod quality;
mod scratch;
mod screen;
mod tag;

pub use compare::{Comparison, Stretch, compare};
pub use duplicates::{Duplicates, Group, Part, Relation, duplicates};
pub use quality::FileCopy;
pub use screen::{Policy, Rule, Screening, Use, Verdict};
pub use tag::{Recognition, Retagging, TagChange};
