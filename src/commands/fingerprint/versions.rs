//! Fingerprinting one input with several versions of an engine.
//!
//! Each version has its own sample rate, and must get the exact samples that `add` or `identify`
//! would give it. So the input is decoded once for each.

use anyhow::Result;
use earmark_core::Engine;
use earmark_core::portable::{Portable, Query, Reference};

use crate::input::Input;
use crate::output::Progress;

pub fn query(
    input: &Input,
    first: &Engine,
    others: &[Engine],
    progress: &Progress,
) -> Result<Query> {
    let make = |input: &Input| {
        let query = Query::new(first, progress.watch(input.open()?))?;
        others.iter().try_fold(query, |query, other| -> Result<_> {
            Ok(query.with_version(Query::new(other, input.open()?)?)?)
        })
    };
    if others.is_empty() { make(input) } else { input.with_file(make) }
}

pub fn reference(
    input: &Input,
    first: &Engine,
    others: &[Engine],
    progress: &Progress,
) -> Result<Reference> {
    if others.is_empty() {
        return input.reference_with(first, progress);
    }
    input.with_file(|file| {
        // A portable reference has no audio to fingerprint again, and keeps the versions it has.
        if let Some(portable) = Portable::open(&file.path)?
            && (portable.engine() == first || others.contains(portable.engine()))
        {
            return Ok(portable.into_reference()?);
        }
        let mut reference = file.reference_with(first, progress)?;
        if file.path != input.path {
            reference = input.describe(reference.fingerprint)?;
        }
        others.iter().try_fold(reference, |reference, other| -> Result<_> {
            Ok(reference.with_version(other.fingerprint(file.open()?)?)?)
        })
    })
}
