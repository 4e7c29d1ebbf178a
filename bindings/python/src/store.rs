//! A catalogue or a server's client.

use std::path::PathBuf;
use std::sync::Arc;

use earmark_client::Client;
use earmark_core::monitor::{self, MonitorOptions};
use earmark_core::{
    AddEvent, Catalogue, Error, Exclusions, IdentifyOptions, Result, Tags, TrackId, Uploader,
    find_audio_except,
};
use pyo3::prelude::*;

use crate::convert::{AddedFile, EngineFields, Object, ToPython};
use crate::run::{run, run_parallel};
use crate::source::AudioInput;

#[pyclass(frozen, from_py_object, module = "earmark._native")]
#[derive(Clone)]
pub struct Store {
    pub store: Arc<dyn earmark_core::Store>,
    /// The same store, if it is local.
    catalogue: Option<Arc<Catalogue>>,
}

impl Store {
    fn run<'py, T: ToPython + Send + 'static>(
        &self,
        py: Python<'py>,
        work: impl FnOnce(&dyn earmark_core::Store) -> Result<T> + Send + 'static,
    ) -> PyResult<Object<'py>> {
        let store = self.store.clone();
        run(py, move || work(&*store))
    }
}

pub fn monitor_options(store: &dyn earmark_core::Store, effort: &str) -> Result<MonitorOptions> {
    let mut options = MonitorOptions::default();
    options.effort = effort.parse()?;
    options.catalogue_seconds = store.totals()?.1;
    Ok(options)
}

#[pymethods]
impl Store {
    #[staticmethod]
    fn create(py: Python<'_>, path: PathBuf, engine: EngineFields) -> PyResult<Object<'_>> {
        run(py, move || Catalogue::open_or_create(path, &engine.build()?).map(drop))
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let catalogue = Arc::new(run_parallel(py, 1, None, |_| Catalogue::open(path))?);
        Ok(Self { store: catalogue.clone(), catalogue: Some(catalogue) })
    }

    #[staticmethod]
    fn connect(py: Python<'_>, url: String, token: Option<String>) -> PyResult<Self> {
        let client = run_parallel(py, 1, None, move |_| Client::connect(&url, token.as_deref()))?;
        Ok(Self { store: Arc::new(client), catalogue: None })
    }

    fn engine<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        self.run(py, |store| Ok(store.engine().clone()))
    }

    fn add<'py>(
        &self,
        py: Python<'py>,
        paths: Vec<PathBuf>,
        exclude: Vec<String>,
        progress: Option<Object<'py>>,
        threads: usize,
    ) -> PyResult<Object<'py>> {
        let Self { store, catalogue } = self.clone();
        let added = run_parallel(py, threads, progress, move |report| {
            let found = find_audio_except(&paths, &Exclusions::new(exclude)?);
            let files = Vec::from_iter(found.files.into_iter().map(|path| (path, Tags::new())));
            let unreadable = found.unreadable.into_iter();
            let mut added = Vec::from_iter(
                unreadable.map(|(file, error)| AddedFile { file, outcome: Err(error) }),
            );
            let mut read = 0;
            let note = |event: AddEvent<'_>| match event {
                AddEvent::Read { .. } => {
                    read += 1;
                    report(read, files.len());
                }
                AddEvent::Done(done) => {
                    added.push(AddedFile { file: done.path, outcome: done.outcome })
                }
                _ => {}
            };
            if let Some(catalogue) = catalogue {
                catalogue.add_files(&files, note)?;
                catalogue.remember_folders(&paths);
            } else {
                Uploader::new(&*store).add_files(&files, note)?;
            }
            Ok(added)
        });
        added?.to_python(py)
    }

    fn add_audio<'py>(
        &self,
        py: Python<'py>,
        source: AudioInput,
        name: Option<PathBuf>,
        tags: Tags,
    ) -> PyResult<Object<'py>> {
        self.run(py, |store| {
            let reference = source.reference(store.engine(), name, tags)?;
            let path = reference.path.clone();
            let outcome = store.put(vec![reference])?.remove(0)?;
            Ok(AddedFile { file: path, outcome: Ok(outcome) })
        })
    }

    fn identify<'py>(
        &self,
        py: Python<'py>,
        source: AudioInput,
        effort: String,
    ) -> PyResult<Object<'py>> {
        self.run(py, move |store| {
            let mut options = IdentifyOptions::default();
            options.effort = effort.parse()?;
            match source.portable(store.engine())? {
                Some(portable) => portable.into_query()?.identify(store, &options),
                None => store.identify_with(source.audio()?, &options),
            }
        })
    }

    fn monitor<'py>(
        &self,
        py: Python<'py>,
        source: AudioInput,
        effort: String,
    ) -> PyResult<Object<'py>> {
        self.run(py, move |store| {
            monitor::plays_with(store, source.audio()?, &monitor_options(store, &effort)?, |_| ())
        })
    }

    fn count<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        self.run(py, |store| Ok(store.totals()?.0))
    }

    fn tracks<'py>(&self, py: Python<'py>, words: String) -> PyResult<Object<'py>> {
        self.run(py, move |store| store.tracks_with_words(&words, TrackId(0), usize::MAX))
    }

    fn track<'py>(&self, py: Python<'py>, id: u64) -> PyResult<Object<'py>> {
        self.run(py, move |store| store.track(TrackId(id)))
    }

    fn edit<'py>(&self, py: Python<'py>, id: u64, tags: Tags) -> PyResult<Object<'py>> {
        self.run(py, move |store| store.edit(TrackId(id), &tags))
    }

    fn remove<'py>(&self, py: Python<'py>, ids: Vec<u64>) -> PyResult<Object<'py>> {
        self.run(py, |store| store.remove(&Vec::from_iter(ids.into_iter().map(TrackId))))
    }

    fn export<'py>(&self, py: Python<'py>, id: u64) -> PyResult<Object<'py>> {
        let catalogue = self.catalogue.clone();
        let id = TrackId(id);
        run(py, move || catalogue.ok_or(Error::NoTrack(id))?.export(id)?.to_bytes())
    }
}
