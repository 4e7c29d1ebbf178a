//! Jobs for a collection of files: [`compare`] two, find [`duplicates`] or [`repeats`], correct
//! their tags ([`Retagging`]), and screen uploads against a [`Policy`].

mod compare;
mod duplicates;
mod outline;
mod repeats;
mod scratch;
mod screen;
mod tag;
mod versions;
mod waveform;

pub use compare::{Comparison, Stretch, compare};
pub use duplicates::{
    DuplicateOptions, Duplicates, FileCopy, Group, MovedFile, Part, RankReason, Relation,
    SampleArray, Source, SpareFolder, StayReason, duplicates, duplicates_among, duplicates_with,
};
pub use repeats::{
    CutList, CutOptions, FingerprintPiece, ItemKind, Occurrence, RepeatFinder, RepeatOptions,
    RepeatedItem, Repeats, excerpt_as_wav, repeats,
};
pub use screen::{Policy, Rule, Screening, Use, Verdict};
pub use tag::{Recognition, Retagging, TagChange};
