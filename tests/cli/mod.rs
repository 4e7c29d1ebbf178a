//! The real binary, run as its users run it.

mod add;
mod curate;
mod folders;
mod fpcalc;
mod identify;
mod metadata;
mod pipes;
mod program;
mod upgrade;
