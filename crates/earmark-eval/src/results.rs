//! The stored answers of a run, finished or not.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::path::Path;

use crate::corpus::{CorpusId, Role};
use crate::design::CorpusDesign;
use crate::experiment::Condition;
use crate::store::{
    AnsweredQuery, ConditionId, QueryKey, RunDatabase, StoredFile, StoredSystem, SystemId,
};
use crate::{Error, Result, Summary};

/// Every system in a run's folder, on the conditions and the test set of the latest run there.
pub struct Results {
    pub(crate) store: RunDatabase,
    pub(crate) title: String,
    pub(crate) description: String,
    pub(crate) design: CorpusDesign,
    pub(crate) rounds: usize,
    pub(crate) tracks: BTreeMap<CorpusId, StoredFile>,
    pub(crate) systems: Vec<StoredSystem>,
    pub(crate) conditions: Vec<(ConditionId, Condition)>,
    pub(crate) failed_references: Vec<(SystemId, CorpusId, String)>,
    pub(crate) not_made: Vec<(QueryKey, String)>,
    trials: HashMap<(SystemId, ConditionId), Vec<AnsweredQuery>>,
}

impl fmt::Debug for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").field("title", &self.title).finish_non_exhaustive()
    }
}

impl Results {
    /// Reads the run in `folder`.
    ///
    /// # Errors
    /// [`Error::Unusable`] if the folder has no run, the run has no answers yet, or its format is
    /// too new. [`Error::Storage`] if its database cannot be read.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let store = RunDatabase::open(folder)?;
        let too_soon = || Error::unusable(folder.display(), "the run here has no answers yet");
        let setting = |name| store.get(name)?.ok_or_else(too_soon);
        let mut trials = HashMap::<_, Vec<_>>::new();
        let tracks: BTreeMap<_, _> =
            store.tracks()?.into_iter().map(|stored| (stored.track.id, stored)).collect();
        let conditions = store.conditions()?;
        let without_music: Vec<_> =
            conditions.iter().filter(|(_, c)| !c.has_music()).map(|(id, _)| *id).collect();
        let is_stored = |id: &CorpusId| tracks.get(id).is_some_and(|track| !track.held_back);
        for mut trial in store.trials()? {
            let role = tracks.get(&trial.key.track).map_or(Role::Music, |stored| stored.track.role);
            trial.expected = trial.expected.and_then(|own| role.answer(own)).filter(is_stored);
            trial.truth = trial.truth.and_then(|truth| role.in_track(truth));
            if without_music.contains(&trial.key.condition) {
                trial.expected = None;
                trial.truth = None;
            }
            trials.entry((trial.system, trial.key.condition)).or_default().push(trial);
        }
        Ok(Self {
            title: setting("title")?,
            description: setting("description")?,
            design: serde_json::from_str(&setting("design")?).map_err(|_| too_soon())?,
            rounds: setting("rounds")?.parse().map_err(|_| too_soon())?,
            tracks,
            systems: store.systems()?.into_iter().filter(|system| system.bytes.is_some()).collect(),
            conditions,
            failed_references: store.failed_references()?,
            not_made: store.not_made()?,
            trials,
            store,
        })
    }

    /// A summary for each condition and system, then one for each system over all conditions.
    pub fn summaries(&self) -> Vec<Summary> {
        let conditions = self.conditions.iter().map(Some).chain([None]);
        conditions
            .flat_map(|c| self.systems.iter().map(move |system| self.summary(system, c)))
            .collect()
    }

    /// What a reader of the figures should know: files that were left out, queries that could not be
    /// made, and systems that failed or have not finished.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let left_out = self.left_out().count();
        if left_out > 0 {
            warnings
                .push(format!("{left_out} of the corpus's {} files left out", self.tracks.len()));
        }
        if let Some((key, cause)) = self.not_made.first() {
            let count = self.not_made.len();
            let track = self.track_name(key.track);
            warnings.push(format!(
                "{count} of the queries could not be made, for example from {track}: {cause}"
            ));
        }
        let planned = self.planned_queries().saturating_sub(self.not_made.len());
        for system in &self.systems {
            let name = &system.name;
            let trials = self.trials_of(system, &self.conditions);
            let refused = self.failed_references.iter().filter(|(id, ..)| *id == system.id).count();
            if refused > 0 {
                warnings.push(format!("{name} could not store {refused} of the references"));
            }
            let failures: Vec<_> =
                trials.iter().filter_map(|t| t.answer.found.as_ref().err()).collect();
            if let Some(cause) = failures.first() {
                warnings.push(format!(
                    "{name} left {} of the queries unanswered: {cause}",
                    failures.len()
                ));
            }
            if trials.len() < planned {
                warnings.push(format!(
                    "{name} has been given only {} of the {planned} queries",
                    trials.len()
                ));
            }
        }
        warnings
    }

    fn planned_queries(&self) -> usize {
        let from = |StoredFile { track, .. }: &StoredFile| {
            let seconds = track.recording.as_ref()?.as_ref().ok()?.seconds;
            let count = |c: &Condition| c.query_count(track.role, seconds, self.rounds as u32);
            Some(self.conditions.iter().map(|(_, c)| count(c) as usize).sum::<usize>())
        };
        self.test_set().filter_map(from).sum()
    }

    pub(crate) fn summary(
        &self,
        system: &StoredSystem,
        only: Option<&(ConditionId, Condition)>,
    ) -> Summary {
        let conditions = only.map_or(&self.conditions[..], std::slice::from_ref);
        let label = only.map(|(_, condition)| condition.label());
        Summary::of(&system.name, label, &self.trials_of(system, conditions))
    }

    pub(crate) fn trials_of(
        &self,
        system: &StoredSystem,
        conditions: &[(ConditionId, Condition)],
    ) -> Vec<&AnsweredQuery> {
        conditions
            .iter()
            .filter_map(|(id, _)| self.trials.get(&(system.id, *id)))
            .flatten()
            .collect()
    }

    /// The conditions, a sweep at a time.
    pub(crate) fn sweeps(&self) -> impl Iterator<Item = &[(ConditionId, Condition)]> {
        self.conditions.chunk_by(|a, b| a.1.name == b.1.name)
    }

    pub(crate) fn test_set(&self) -> impl Iterator<Item = &StoredFile> {
        self.tracks.values().filter(|stored| stored.tested)
    }

    /// Each file's name, and why no system was given it.
    pub(crate) fn left_out(&self) -> impl Iterator<Item = (&str, &str)> {
        self.tracks.values().filter_map(|StoredFile { track, .. }| {
            Some((track.name.as_str(), track.recording.as_ref()?.as_ref().err()?.as_str()))
        })
    }

    /// A module may answer with any number.
    pub(crate) fn track_name(&self, id: CorpusId) -> String {
        self.tracks
            .get(&id)
            .map_or_else(|| format!("no such track ({id})"), |s| s.track.name.clone())
    }

    pub(crate) fn label(&self, condition: ConditionId) -> String {
        let found = self.conditions.iter().find(|(id, _)| *id == condition);
        found.map(|(_, condition)| condition.label()).unwrap_or_default()
    }
}
