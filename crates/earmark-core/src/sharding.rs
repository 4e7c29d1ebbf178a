//! Internals for `earmark-cluster` of exactly the same version. It is not part of the API.

pub use crate::catalogue::{Change, LogPosition, Origin, Preview, Replica};
pub use earmark_fingerprint::unstable::engine::Identity;
pub use earmark_fingerprint::unstable::engine::algorithm::Candidate;
use earmark_fingerprint::unstable::engine::passes;

use crate::portable::Reference;
pub use crate::store::filter_pages;
pub use crate::upload::read_reference;
use crate::{Effort, Engine, Excerpt, Match, NewTrack, Reason, Result, Track, UpgradeOptions};

pub fn identity(engine: &Engine) -> &Identity {
    engine.identity()
}

pub fn restore(identity: &Identity, holder: &str) -> Result<Engine> {
    Engine::restore(identity, holder)
}

pub fn allow_replica(options: &mut UpgradeOptions) {
    options.allow_replica = true;
}

pub fn new_match(engine: &Engine, track: Track, candidate: Candidate) -> Match {
    engine.to_match(track, candidate)
}

/// A recording's digest, or why it would be skipped, or why `engine` cannot store it.
pub fn digest(engine: &Engine, reference: &Reference) -> Result<Result<u128, Reason>> {
    NewTrack::from(reference.clone()).entries(engine)?;
    Ok(reference.fingerprint.flaw().map_or_else(|| Ok(reference.fingerprint.digest()), Err))
}

/// The accepted candidates, where `pass` runs one pass of the search on every shard.
pub fn search_together(
    engine: &Engine,
    excerpt: &Excerpt,
    effort: Effort,
    mut pass: impl FnMut(usize) -> Result<Vec<Candidate>>,
) -> Result<Vec<Candidate>> {
    if excerpt.flaw().is_some() {
        return Ok(Vec::new());
    }
    let sure = engine.profile().sure;
    passes::run(&mut *engine.query(excerpt)?, effort, sure, |_, number| pass(number))
}
