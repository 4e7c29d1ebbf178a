//! Jobs for a collection of files: [`compare`] two, find [`duplicates`], correct their tags
//! ([`Retagging`]), and screen uploads against a [`Policy`].

mod compare;
mod duplicates;
mod outline;
mod scratch;
mod screen;
mod tag;
mod versions;
mod waveform;

pub use compare::{Comparison, Stretch, compare};
pub use duplicates::{
    DuplicateOptions, Duplicates, FileCopy, Group, MovedFile, Part, Relation, Source, SpareFolder,
    duplicates, duplicates_with,
};
pub use screen::{Policy, Rule, Screening, Use, Verdict};
pub use tag::{Recognition, Retagging, TagChange};
