//! The jobs that need no catalogue.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use earmark_core::library::{self, DuplicateOptions, RepeatOptions};
use earmark_core::portable::Query;
use earmark_core::{Engine, Exclusions, Result, Tags, find_audio_except};
use pyo3::prelude::*;

use crate::convert::{EngineFields, ItemWithAudio, Object, RepeatsAndFailures, ToPython};
use crate::run::{run, run_parallel};
use crate::source::AudioInput;
use crate::store::Store;

const PROGRESS_STEPS: usize = 1000;

#[pyfunction]
pub fn query(py: Python<'_>, source: AudioInput, engine: EngineFields) -> PyResult<Object<'_>> {
    run(py, move || Query::new(&engine.build()?, source.audio()?)?.to_bytes())
}

#[pyfunction]
pub fn reference(
    py: Python<'_>,
    source: AudioInput,
    engine: EngineFields,
    name: Option<PathBuf>,
    tags: Tags,
) -> PyResult<Object<'_>> {
    run(py, move || source.reference(&engine.build()?, name, tags)?.to_bytes())
}

#[pyfunction]
pub fn compare(py: Python<'_>, a: AudioInput, b: AudioInput) -> PyResult<Object<'_>> {
    run_parallel(py, 2, None, |_| library::compare(&Engine::default(), a.audio()?, b.audio()?))?
        .to_python(py)
}

#[pyfunction]
pub fn duplicates<'py>(
    py: Python<'py>,
    recordings: (Vec<PathBuf>, Vec<(PathBuf, AudioInput)>),
    keep: Vec<PathBuf>,
    exclude: Vec<String>,
    cache: Option<PathBuf>,
    progress: Option<Object<'py>>,
    threads: usize,
) -> PyResult<Object<'py>> {
    let duplicates = run_parallel(py, threads, progress, move |report| {
        let (paths, arrays) = recordings;
        let arrays = arrays.into_iter().map(|(name, array)| array.into_array(name));
        let arrays = arrays.collect::<Result<Vec<_>>>()?;
        let found = find_audio_except(paths.iter().chain(&keep), &Exclusions::new(exclude)?);
        let mut options = DuplicateOptions::default();
        options.keep = keep;
        options.cache = cache;
        let total = found.files.len() + arrays.len();
        let done = AtomicUsize::new(0);
        let count = |_| report(done.fetch_add(1, Ordering::Relaxed) + 1, total);
        let mut duplicates =
            library::duplicates_among(&Engine::default(), &found.files, &arrays, &options, count)?;
        duplicates.failed.extend(found.unreadable);
        Ok(duplicates)
    });
    duplicates?.to_python(py)
}

#[pyfunction]
pub fn repeats<'py>(
    py: Python<'py>,
    paths: Vec<PathBuf>,
    exclude: Vec<String>,
    settings: (Option<f64>, Option<f64>, usize, Option<PathBuf>, Option<Store>, bool),
    progress: Option<Object<'py>>,
    threads: usize,
) -> PyResult<Object<'py>> {
    let (min_seconds, max_seconds, min_count, cache, catalogue, extract) = settings;
    let mut options = RepeatOptions::default();
    options.min_seconds = min_seconds.unwrap_or(options.min_seconds);
    options.max_seconds = max_seconds.unwrap_or(options.max_seconds);
    options.min_count = min_count;
    options.cache = cache;
    let repeats = run_parallel(py, threads, progress, move |report| {
        let found = find_audio_except(&paths, &Exclusions::new(exclude)?);
        let report = |share: f64| report((share * PROGRESS_STEPS as f64) as usize, PROGRESS_STEPS);
        let mut repeats = library::repeats(&found.files, &options, report)?;
        if let Some(catalogue) = catalogue {
            repeats.name(&*catalogue.store)?;
        }
        let clips = if extract { repeats.extract(|_, wav| wav.to_vec()) } else { Vec::new() };
        report(1.0);
        let mut items =
            Vec::from_iter(repeats.items.into_iter().map(|item| ItemWithAudio(item, None)));
        clips.into_iter().for_each(|(index, wav)| items[index].1 = Some(wav));
        Ok(RepeatsAndFailures(items, repeats.failed.into_iter().chain(found.unreadable).collect()))
    });
    repeats?.to_python(py)
}
