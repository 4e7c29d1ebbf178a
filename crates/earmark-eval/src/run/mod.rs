//! A run: survey the corpus, give each system the references, then work through the queries.

mod folder;
mod job;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use serde_json::json;

use crate::corpus::{self, Member, Track};
use crate::error::At;
use crate::experiment::Design;
use crate::filter::{self, SoundFiles};
use crate::sound::{needs_ffmpeg, tools};
use crate::store::{ConditionId, SystemId};
use crate::system::SystemSpec;
use crate::{Error, Experiment, Result, queue};
use folder::Folder;
use job::{Job, Query, Worker};
pub(crate) use job::{Outcome, QueryKey};

/// A job's queries share the decoding of their track, and are lost together by an interruption.
const QUERIES_PER_JOB: usize = 40;
/// Surveyed tracks are committed this many at a time, as each commit waits for the disk.
const TRACKS_PER_COMMIT: usize = 16;

/// How to run an experiment.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Forget the stored references and answers of the experiment's systems first.
    pub redo: bool,
    /// Leave the audio of the queries that this run makes in the folder `queries`.
    pub keep_queries: bool,
}

/// Progress in a [`run`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A stage begins. One with nothing left to do is passed over.
    #[non_exhaustive]
    Stage {
        /// What it does, in words.
        title: &'a str,
        /// How many tracks or queries it has.
        items: usize,
    },
    /// One of the stage's items is done.
    Advanced,
}

/// Runs `experiment` on as many threads as the current rayon pool has, and stores every answer in
/// the folder `out`. Work that `out` holds already is not done again.
pub fn run(
    experiment: &Experiment,
    out: impl AsRef<Path>,
    options: &RunOptions,
    mut progress: impl FnMut(Event<'_>),
) -> Result<()> {
    let (design, files) = (corpus::locate(&experiment.design)?, SoundFiles::default());
    filter::rehearse(experiment.conditions.iter().flat_map(|condition| &condition.steps), &files)?;
    let versions = experiment.systems.iter().map(try_out).collect::<Result<Vec<_>>>()?;
    let folder = Folder::open(out.as_ref())?;
    let members = survey(&folder, &design, &mut progress)?;
    let references: Vec<_> = members.iter().filter(|member| !member.held_back).collect();
    let test_set = &members[..experiment.test_size.unwrap_or(usize::MAX).min(members.len())];

    let enrol = |spec| folder.enrol(spec, options.redo);
    let enrolled = experiment.systems.iter().map(enrol).collect::<Result<Vec<_>>>()?;
    let store = &folder.store;
    let conditions = store.atomically(|| {
        store.set("title", &experiment.title)?;
        store.set("description", &experiment.description)?;
        store.set("rounds", &experiment.rounds.to_string())?;
        store.set_split(&members, test_set.len())?;
        store.set_conditions(&experiment.conditions)
    })?;

    let mut systems = BTreeMap::new();
    for ((spec, version), (id, is_ready)) in experiment.systems.iter().zip(versions).zip(enrolled) {
        let system = spec.open(&folder.system_folder(id))?;
        if !is_ready {
            let title = format!("adding references to {}", spec.name);
            progress(Event::Stage { title: &title, items: references.len() });
            let ingested = system.ingest(&references, &mut || progress(Event::Advanced))?;
            if let Some((_, cause)) = ingested.failures.get(references.len() - 1) {
                store.forget_system(id)?;
                let cause = format!("it could store no reference: {cause}");
                return Err(Error::unusable(format!("the system {}", spec.name), cause));
            }
            store.atomically(|| store.set_ingested(id, &version, &ingested))?;
        }
        systems.insert(id, system);
    }

    let ids = systems.keys().copied().collect();
    let plan = Plan { experiment, conditions, systems: ids, answered: store.answered()? };
    let items = test_set.iter().map(|track| plan.queries(track).count()).sum();
    if items > 0 {
        progress(Event::Stage { title: "looking up queries", items });
    }
    let keep_in = options.keep_queries.then(|| folder.path.join("queries"));
    let worker = Worker { systems, files, keep_in };
    queue::drain(
        test_set.iter().flat_map(|track| plan.jobs(track)),
        |job| worker.run(&job),
        |outcomes| {
            store.atomically(|| {
                outcomes.iter().try_for_each(|outcome| store.put_outcome(outcome))
            })?;
            outcomes.iter().for_each(|_| progress(Event::Advanced));
            Ok(())
        },
    )
}

/// Starts a system in a scratch folder, so that one which cannot run is found before any work.
fn try_out(spec: &SystemSpec) -> Result<String> {
    let scratch = tempfile::tempdir().at(&std::env::temp_dir())?;
    spec.open(scratch.path())?.check()
}

/// The tracks in use. A folder keeps the list of files with which its first system began.
fn survey(
    folder: &Folder,
    design: &Design,
    progress: &mut impl FnMut(Event<'_>),
) -> Result<Vec<Member>> {
    let (store, out) = (&folder.store, folder.path.as_path());
    let stored = || Ok::<Vec<_>, Error>(store.tracks()?.into_iter().map(|s| s.track).collect());
    let put = |tracks: &[Track]| tracks.iter().try_for_each(|track| store.put_track(track));
    if !folder.has_begun(design)? {
        store.atomically(|| {
            store.forget_tracks()?;
            put(&corpus::list(design, out))?;
            store.set("design", &json!(design).to_string())
        })?;
    }
    let tracks = stored()?;
    check_files(&tracks)?;
    let unread: Vec<_> = tracks.into_iter().filter(|track| track.recording.is_none()).collect();
    if !unread.is_empty() {
        progress(Event::Stage { title: "reading the corpus", items: unread.len() });
        let read = |track: Track| {
            Ok(Track { recording: Some(corpus::survey(&track, design, out)?), ..track })
        };
        let mut waiting = Vec::new();
        queue::drain(unread.into_iter(), read, |track| {
            progress(Event::Advanced);
            waiting.push(track);
            if waiting.len() < TRACKS_PER_COMMIT {
                return Ok(());
            }
            store.atomically(|| put(&std::mem::take(&mut waiting)))
        })?;
        store.atomically(|| put(&waiting))?;
    }
    let mut tracks = stored()?;
    if store.systems()?.is_empty() {
        corpus::leave_out_copies(&mut tracks);
        store.atomically(|| put(&tracks))?;
    }
    let members = corpus::split(&tracks, design.seed, design.hold_back, out);
    if members.iter().all(|member| member.held_back) {
        // The next run looks again, as the user will have mended the corpus.
        store.set("design", "null")?;
        let why =
            |track: &Track| Some(format!("; {}: {}", track.name, track.recording.clone()?.err()?));
        let example = tracks.iter().find_map(why).unwrap_or_default();
        return Err(Error::unusable(
            "the corpus",
            format!("it has no track to use as a reference{example}"),
        ));
    }
    Ok(members)
}

/// Checks that the tracks in use are still as they were read, and that stretches can be cut from them.
fn check_files(tracks: &[Track]) -> Result<()> {
    let mut has_ffmpeg = false;
    for track in tracks.iter().filter(|track| track.path.is_absolute()) {
        let unusable = |cause| Error::unusable(track.path.display(), cause);
        match &track.recording {
            Some(Err(_)) => continue,
            Some(Ok(read))
                if track.path.metadata().map(|about| about.len()).ok() != Some(read.bytes) =>
            {
                return Err(unusable(
                    "it has changed or gone since the run began; name a new folder".into(),
                ));
            }
            _ => {}
        }
        if !has_ffmpeg && needs_ffmpeg(&track.path) {
            tools::check_ffmpeg()
                .map_err(|cause| unusable(format!("as it is not 16-bit WAV, {cause}")))?;
            has_ffmpeg = true;
        }
    }
    Ok(())
}

/// The queries that are still to be answered.
struct Plan<'a> {
    experiment: &'a Experiment,
    conditions: Vec<ConditionId>,
    systems: Vec<SystemId>,
    answered: HashMap<QueryKey, (String, Vec<SystemId>)>,
}

impl Plan<'_> {
    fn queries(&self, track: &Member) -> impl Iterator<Item = Query> {
        let conditions = self.conditions.iter().zip(&self.experiment.conditions);
        let rounds =
            (1..=self.experiment.rounds).flat_map(move |r| conditions.clone().map(move |c| (r, c)));
        rounds.filter_map(|(round, (&id, condition))| {
            let key = QueryKey { condition: id, track: track.id, round };
            let earlier = self.answered.get(&key);
            let mut systems = self.systems.clone();
            systems.retain(|system| earlier.is_none_or(|(_, answered)| !answered.contains(system)));
            // The points of a sweep share their draws, so that a curve shows the swept value alone.
            let seed = self.experiment.design.seed.of(&track.name).of(&condition.name).of(round);
            let digest = earlier.map(|(digest, _)| digest.clone());
            (!systems.is_empty()).then(|| Query {
                key,
                steps: condition.steps.clone(),
                seed,
                systems,
                digest,
            })
        })
    }

    fn jobs(&self, track: &Member) -> impl Iterator<Item = Job> {
        let (mut queries, format) = (self.queries(track), self.experiment.design.query_format);
        std::iter::from_fn(move || {
            let queries: Vec<_> = queries.by_ref().take(QUERIES_PER_JOB).collect();
            (!queries.is_empty()).then(|| Job { track: track.clone(), format, queries })
        })
    }
}
