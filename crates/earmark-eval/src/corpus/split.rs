//! Which tracks are in use, which of them are held back, and which give queries.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{CorpusFile, CorpusId, Role};
use crate::design::CorpusDesign;
use crate::{Error, Result};

/// A track or a recorded query that is in use.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CorpusMember {
    pub id: CorpusId,
    pub name: String,
    pub audio: PathBuf,
    pub seconds: f64,
    pub role: Role,
    /// No system is given it, so the right answer to its queries is "unknown".
    pub held_back: bool,
}

impl CorpusMember {
    pub fn is_stored(&self) -> bool {
        !self.held_back && !self.role.is_query()
    }
}

/// Leaves out the files whose queries would not have exactly one right answer.
pub(crate) fn leave_out_ambiguous(tracks: &mut [CorpusFile], design: &CorpusDesign) {
    let mut first_with = HashMap::new();
    for track in tracks.iter_mut().filter(|track| !track.role.is_query()) {
        let Some(Ok(recording)) = &track.recording else { continue };
        match first_with.get(&recording.digest) {
            Some(first) => track.recording = Some(Err(format!("it is a copy of {first}"))),
            None => drop(first_with.insert(recording.digest.clone(), track.name.clone())),
        }
    }
    let incomplete = |track: &CorpusFile| match (&track.recording, track.role) {
        (Some(Err(_)), _) => Some((track.id, format!("its track, {}, is left out", track.name))),
        (_, Role::Music) if design.excerpt_seconds.is_some() => {
            Some((track.id, format!("only an excerpt of its track, {}, is stored", track.name)))
        }
        _ => None,
    };
    let incomplete: HashMap<_, _> = tracks.iter().filter_map(incomplete).collect();
    for track in tracks {
        if let Some(cause) = track.role.answer(track.id).and_then(|id| incomplete.get(&id))
            && track.role.is_query()
        {
            track.recording = Some(Err(cause.clone()));
        }
    }
}

/// The files in use, in a seeded order in which every prefix has the right fraction of held-back
/// tracks. A test set is such a prefix, so a larger one contains every smaller one.
///
/// Fails if that leaves no track to store.
pub(crate) fn split(
    tracks: &[CorpusFile],
    design: &CorpusDesign,
    out: &Path,
) -> Result<Vec<CorpusMember>> {
    let member = |CorpusFile { id, name, role, recording, .. }: &CorpusFile| {
        let recording = recording.as_ref()?.as_ref().ok()?;
        let audio = out.join(&recording.audio);
        let seconds = recording.seconds;
        Some(CorpusMember {
            id: *id,
            name: name.clone(),
            audio,
            seconds,
            role: *role,
            held_back: false,
        })
    };
    let mut members: Vec<_> = tracks.iter().filter_map(member).collect();
    members.sort_by_cached_key(|member| design.seed.of("order").of(&member.name));
    let held_among = |count: usize| (count as f64 * design.hold_back).round();
    for (place, member) in members.iter_mut().filter(|m| m.role == Role::Music).enumerate() {
        member.held_back = held_among(place + 1) > held_among(place);
    }
    if members.iter().any(CorpusMember::is_stored) {
        return Ok(members);
    }
    let why =
        |track: &CorpusFile| Some(format!("; {}: {}", track.name, track.recording.clone()?.err()?));
    let example = tracks.iter().find_map(why).unwrap_or_default();
    Err(Error::unusable("the corpus", format!("it has no track to use as a reference{example}")))
}

/// The members that give queries: up to `size` tracks, and as many recorded queries.
pub(crate) fn test_set(members: &[CorpusMember], size: Option<usize>) -> Vec<&CorpusMember> {
    let size = size.unwrap_or(usize::MAX);
    let music = members.iter().filter(|member| member.role == Role::Music).take(size);
    music.chain(members.iter().filter(|member| member.role.is_query()).take(size)).collect()
}
