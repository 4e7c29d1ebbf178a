//! One of earmark's engines, with a catalogue of its own.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use cpu_time::{ProcessTime, ThreadTime};
use earmark_core::{
    AddEvent, Alignment, Audio, Catalogue, Effort, Engine, EngineOptions, Excerpt, IdentifyOptions,
    Match, Outcome, Search, Tags, TrackId,
};

use super::{Ingested, System, SystemAnswer, SystemMatch, bytes_under};
use crate::corpus::CorpusMember;
use crate::error::At;
use crate::{Error, Result};

/// The tag that holds a reference's id in the corpus.
const ID_TAG: &str = "earmark_eval_track";

/// The engine that a system's options describe. `version` chooses a version other than the newest.
pub(crate) fn engine(name: &str, options: &EngineOptions) -> Result<Engine> {
    let mut options = options.clone();
    let Some(version) = options.remove("version") else { return Ok(Engine::new(name, &options)?) };
    let version = version.trim().parse();
    let version = version.map_err(|_| Error::unusable("version", "it must be a whole number"))?;
    Ok(Engine::with_version(name, version, &options)?)
}

pub(super) struct EngineSystem {
    engine: Engine,
    options: IdentifyOptions,
    folder: PathBuf,
    catalogue: OnceLock<Catalogue>,
}

impl EngineSystem {
    pub fn new(name: &str, options: &EngineOptions, effort: Effort, folder: &Path) -> Result<Self> {
        let engine = engine(name, options)?;
        let mut options = IdentifyOptions::default();
        options.effort = effort;
        Ok(Self { engine, options, folder: folder.join("data"), catalogue: OnceLock::new() })
    }

    fn answer(&self, catalogue: &Catalogue, query: &Path) -> SystemAnswer {
        let timed = Timed { catalogue, nanoseconds: AtomicU64::new(0) };
        let start = ThreadTime::now();
        let identify = || timed.identify_with(Audio::open(query)?, &self.options);
        let best = match catch_unwind(AssertUnwindSafe(identify)) {
            Ok(Ok(identification)) => identification.matches.into_iter().next(),
            Ok(Err(error)) => return SystemAnswer::failed(error),
            Err(_) => return SystemAnswer::failed("crashed"),
        };
        let lookup = timed.nanoseconds.into_inner() as f64 / 1e9;
        SystemAnswer {
            found: best.as_ref().map(found).transpose(),
            fingerprint_seconds: Some(start.elapsed().as_secs_f64() - lookup),
            lookup_seconds: Some(lookup),
        }
    }
}

fn found(best: &Match) -> Result<SystemMatch, String> {
    let track = best.track.tags.get(ID_TAG).and_then(|id| id.parse().ok());
    Ok(SystemMatch {
        track: track.ok_or_else(|| format!("{} is not a reference", best.track))?,
        score: Some(best.score),
        offset: Some(best.offset),
        tempo: Some(best.tempo),
        pitch: Some(best.pitch),
    })
}

impl System for EngineSystem {
    fn check(&self) -> Result<String> {
        Ok(format!("earmark {}, {:#}", env!("CARGO_PKG_VERSION"), self.engine))
    }

    fn ingest(&self, references: &[&CorpusMember], advance: &mut dyn FnMut()) -> Result<Ingested> {
        let tags = |member: &CorpusMember| Tags::from([(ID_TAG.to_owned(), member.id.to_string())]);
        let files: Vec<_> =
            references.iter().map(|member| (member.audio.clone(), tags(member))).collect();
        let ids: HashMap<_, _> =
            references.iter().map(|member| (&member.audio, member.id)).collect();
        // A run with another version of the engine may have been interrupted here. Nothing was answered from its work.
        if Catalogue::open(&self.folder).is_ok_and(|begun| *begun.engine() != self.engine) {
            std::fs::remove_dir_all(&self.folder).at(&self.folder)?;
        }
        let mut failures = Vec::new();
        let mut heard = 0.0;
        let start = ProcessTime::now();
        Catalogue::open_or_create(&self.folder, &self.engine)?.add_files(&files, |event| {
            match event {
                AddEvent::Read { seconds, .. } => {
                    heard += seconds;
                    advance();
                }
                AddEvent::Done(added) => match added.outcome {
                    Ok(Outcome::Skipped(reason)) => {
                        failures.push((ids[&added.path], reason.to_string()))
                    }
                    Err(error) => failures.push((ids[&added.path], error.to_string())),
                    Ok(_) => {}
                },
                _ => {}
            }
        })?;
        let speed = (heard > 0.0).then(|| heard / start.elapsed().as_secs_f64());
        Ok(Ingested { failures, speed, bytes: bytes_under(&self.folder) })
    }

    fn look_up(&self, queries: &[&Path]) -> Result<Vec<SystemAnswer>> {
        let catalogue = match self.catalogue.get() {
            Some(catalogue) => catalogue,
            None => {
                let opened = Catalogue::open(&self.folder)?;
                self.catalogue.get_or_init(|| opened)
            }
        };
        Ok(queries.iter().map(|query| self.answer(catalogue, query)).collect())
    }
}

/// Counts the time spent in the catalogue. The rest of an identification is fingerprinting.
struct Timed<'a> {
    catalogue: &'a Catalogue,
    nanoseconds: AtomicU64,
}

impl Timed<'_> {
    fn time<R>(&self, work: impl FnOnce() -> R) -> R {
        let start = ThreadTime::now();
        let result = work();
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }
}

impl Search for Timed<'_> {
    fn engine(&self) -> &Engine {
        self.catalogue.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> earmark_core::Result<Vec<Match>> {
        self.time(|| self.catalogue.search(excerpt, effort))
    }

    fn verify(
        &self,
        excerpt: &Excerpt,
        expected: &[(TrackId, Alignment)],
    ) -> earmark_core::Result<Vec<Match>> {
        self.time(|| self.catalogue.verify(excerpt, expected))
    }
}
