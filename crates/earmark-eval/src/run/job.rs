//! The unit of work: make some queries from one track, and send each to the systems that have not
//! answered it.
//!
//! A job and its outcomes are plain data, and a worker keeps nothing between jobs that changes an
//! answer. Jobs may therefore be done in any order, anywhere, and more than once.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::corpus::{CorpusMember, save};
use crate::error::{At, Attempt};
use crate::filter::{FilterStep, QueryClip, SignalFiles};
use crate::seed::Seed;
use crate::signal::{QueryFormat, TrackReader};
use crate::store::{MadeQuery, QueryKey, QueryOutcome, SystemId};
use crate::system::System;
use crate::{Error, Result};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct QueryJob {
    pub track: CorpusMember,
    pub format: QueryFormat,
    pub queries: Vec<PlannedQuery>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PlannedQuery {
    pub key: QueryKey,
    pub steps: Vec<FilterStep>,
    pub seed: Seed,
    pub systems: Vec<SystemId>,
    /// The digest of the audio that other systems have already been given.
    pub digest: Option<String>,
}

pub(crate) struct QueryWorker {
    pub systems: BTreeMap<SystemId, Box<dyn System>>,
    pub files: SignalFiles,
    /// Where a job's audio is stored while the job runs.
    pub scratch: PathBuf,
    /// Where to keep the queries' audio, if it is kept.
    pub keep_in: Option<PathBuf>,
}

impl QueryKey {
    pub fn file_name(self) -> String {
        format!("{}-{}-{}.wav", self.condition, self.track, self.round)
    }
}

impl QueryWorker {
    pub fn run(&self, job: &QueryJob) -> Result<Vec<QueryOutcome>> {
        let scratch = tempfile::tempdir_in(&self.scratch).at(&self.scratch)?;
        // The name tells a system nothing about the right answer.
        let path = |place: usize| scratch.path().join(format!("query-{place}.wav"));
        let mut source = TrackReader::new(&job.track.audio, job.track.seconds, job.format);
        let mut outcomes = Vec::new();
        for (place, query) in job.queries.iter().enumerate() {
            let made = self.make(query, &mut source, &path(place))?;
            check_unchanged(query, &made, &job.track)?;
            outcomes.push(QueryOutcome { key: query.key, made, answers: Vec::new() });
        }
        for (&id, system) in &self.systems {
            let is_due =
                |&at: &usize| outcomes[at].made.is_ok() && job.queries[at].systems.contains(&id);
            let places: Vec<_> = (0..outcomes.len()).filter(is_due).collect();
            let paths: Vec<_> = places.iter().copied().map(path).collect();
            let answers =
                system.look_up(&paths.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
            for (place, answer) in places.into_iter().zip(answers) {
                outcomes[place].answers.push((id, answer));
            }
        }
        Ok(outcomes)
    }

    fn make(
        &self,
        query: &PlannedQuery,
        source: &mut TrackReader,
        path: &Path,
    ) -> Result<Attempt<MadeQuery>> {
        let clip = QueryClip::make(source, &query.steps, query.seed, &self.files);
        let (bytes, clip) = match clip.and_then(|clip| Ok((clip.signal.wav_bytes()?, clip))) {
            Ok(made) => made,
            Err(cause) => return Ok(Err(cause)),
        };
        save(path, &bytes)?;
        if let Some(folder) = &self.keep_in {
            save(&folder.join(query.key.file_name()), &bytes)?;
        }
        let digest = format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&bytes));
        Ok(Ok(MadeQuery { choices: clip.choices, truth: clip.truth, digest }))
    }
}

/// A system that comes later must hear exactly what the earlier ones did.
fn check_unchanged(
    query: &PlannedQuery,
    made: &Attempt<MadeQuery>,
    track: &CorpusMember,
) -> Result<()> {
    let cause = match (&query.digest, made) {
        (Some(_), Err(cause)) => {
            format!("a query that other systems had cannot be made again: {cause}")
        }
        (Some(digest), Ok(made)) if *digest != made.digest => {
            "a query no longer comes out as other systems had it, so sox, ffmpeg, earmark or an \
             audio file has changed; run all systems into a new folder"
                .into()
        }
        _ => return Ok(()),
    };
    Err(Error::unusable(&track.name, cause))
}
