//! The parts of a search that several engines have in common.

pub(super) mod bits;
pub(super) mod codes;
pub(super) mod line;
pub(super) mod lookup;
pub(super) mod points;
pub(super) mod triplets;
pub(super) mod verdict;
pub(super) mod vote;
pub(super) mod words;
