//! From the library's results and errors to the package's classes.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::library::{
    Comparison, Duplicates, FileCopy, Group, Occurrence, Part, Relation, RepeatedItem, Stretch,
};
use earmark_core::monitor::{Event, Play};
use earmark_core::{
    Engine, Error, Evidence, Identification, Match, Outcome, Reason, Result, Tags, Track,
};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};

pub type Object<'py> = Bound<'py, PyAny>;

mod class {
    pyo3::import_exception!(earmark, Error);
    pyo3::import_exception!(earmark, AudioError);
    pyo3::import_exception!(earmark, CatalogueError);
    pyo3::import_exception!(earmark, InvalidError);
    pyo3::import_exception!(earmark, MissingFileError);
    pyo3::import_exception!(earmark, NoTrackError);
    pyo3::import_exception!(earmark, ServerError);
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Read { cause, .. } if cause.kind() == ErrorKind::NotFound => {
            class::MissingFileError::new_err(message)
        }
        Error::Read { .. } | Error::Decode { .. } | Error::Limit { .. } => {
            class::AudioError::new_err(message)
        }
        Error::Invalid { .. } => class::InvalidError::new_err(message),
        Error::NoTrack(_) => class::NoTrackError::new_err(message),
        Error::NoCatalogue(_)
        | Error::TooNew { .. }
        | Error::Damaged { .. }
        | Error::Storage { .. } => class::CatalogueError::new_err(message),
        Error::Remote(_) | Error::Partial { .. } => class::ServerError::new_err(message),
        _ => class::Error::new_err(message),
    }
}

pub fn internal_error(cause: impl Display) -> PyErr {
    class::Error::new_err(format!("internal error in earmark: {cause}"))
}

pub trait ToPython {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>>;
}

/// Implements [`ToPython`] for types that PyO3 can convert.
macro_rules! built_in {
    ($($type:ty),*) => {$(
        impl ToPython for $type {
            fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
                self.into_bound_py_any(py)
            }
        }
    )*};
}
built_in!((), bool, u32, u64, usize, f64, &str, String, PathBuf, Vec<u8>, (f64, f64));

/// Implements [`ToPython`] by calling a class of the package with keyword arguments. A bare name
/// stands for the field of that name.
macro_rules! dataclass {
    (|$it:ident: $type:ty| $class:ident { $($name:tt $(: $value:expr)?),* $(,)? }) => {
        impl ToPython for $type {
            fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
                let $it = self;
                let fields = PyDict::new(py);
                $(
                    let value = dataclass!($it.$name $(, $value)?);
                    fields.set_item(stringify!($name), value.to_python(py)?)?;
                )*
                py.import("earmark")?.getattr(stringify!($class))?.call((), Some(&fields))
            }
        }
    };
    ($it:ident.$name:tt) => { $it.$name };
    ($it:ident.$name:tt, $value:expr) => { $value };
}

dataclass!(|it: Engine| Engine {
    name: it.name(),
    version: it.version(),
    options: it.options().clone()
});
dataclass!(|it: Track| Track { id: it.id.0, path, duration, title, artist, album, tags });
dataclass!(|it: Match| Match {
    track,
    offset,
    tempo,
    pitch,
    score,
    confidence,
    evidence: EvidenceTuple(it.evidence)
});
dataclass!(|it: Identification| Identification {
    matches,
    reason: it.reason.map(sentence),
    reason_code: it.reason,
    missing_shards
});
dataclass!(|it: Play| Play {
    track,
    start,
    end,
    offset,
    tempo,
    pitch,
    score,
    confidence,
    coverage,
    gaps: Vec::from_iter(it.gaps.iter().map(|&[start, end]| (start, end))),
    complete,
    usage: if it.featured { "featured" } else { "background" },
});
dataclass!(|it: Comparison| Comparison {
    a_duration,
    b_duration,
    stretches,
    reason: it.reason.map(sentence),
    reason_code: it.reason
});
dataclass!(|it: Stretch| Stretch {
    a_start,
    a_end,
    b_start,
    b_end,
    tempo,
    pitch,
    score,
    confidence
});
dataclass!(|it: Duplicates| Duplicates {
    groups,
    skipped: BTreeMap::from_iter(it.skipped),
    failed: BTreeMap::from_iter(it.failed)
});
dataclass!(|it: Group| DuplicateGroup {
    files,
    parts,
    source: it.source.map(|source| source.path)
});
dataclass!(|it: FileCopy| DuplicateFile {
    path,
    duration,
    codec,
    lossless,
    sample_rate,
    channels,
    bits_per_sample,
    bit_rate,
    bytes,
    kept,
    bandwidth,
    real_channels,
    real_bits,
    has_cover,
    reason: json_name(serde_json::to_value(it.reason)),
    stays: json_name(serde_json::to_value(it.stays))
});
dataclass!(|it: Part| DuplicatePart {
    file,
    relation: match it.relation {
        Relation::Clip => "clip",
        Relation::Differs => "differs",
        Relation::Remaster => "remaster",
        _ => "edit",
    },
    offset,
    shared,
    differences: Vec::from_iter(it.differences.iter().map(|span| (span.start, span.end))),
});

dataclass!(|it: Occurrence| Occurrence {
    path,
    start,
    end,
    partial,
    offset,
    speed,
    buried,
    original,
    copy,
    buried_parts: Vec::from_iter(it.buried_parts.iter().map(|&[start, end]| (start, end))),
});

/// A match has hundreds of points, so their class is looked up once.
struct EvidenceTuple(Vec<Evidence>);

impl ToPython for EvidenceTuple {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
        let class = py.import("earmark")?.getattr("Evidence")?;
        let points =
            self.0.iter().map(|point| class.call1((point.time, point.hertz, point.weight)));
        Ok(PyTuple::new(py, points.collect::<PyResult<Vec<_>>>()?)?.into_any())
    }
}

/// An item, and its audio.
pub struct ItemWithAudio(pub RepeatedItem, pub Option<Vec<u8>>);

dataclass!(|it: ItemWithAudio| RepeatedItem {
    duration: it.0.duration,
    occurrences: it.0.occurrences,
    track: it.0.track,
    wav: it.1,
    kind: it.0.kind.name()
});

/// The items, and the files that failed.
pub struct RepeatsAndFailures(pub Vec<ItemWithAudio>, pub BTreeMap<PathBuf, Error>);

dataclass!(|it: RepeatsAndFailures| Repeats { items: it.0, failed: it.1 });

/// A file, and what happened to it.
pub struct AddedFile {
    pub file: PathBuf,
    pub outcome: Result<Outcome>,
}

impl AddedFile {
    fn reason(&self) -> Option<Reason> {
        if let Ok(Outcome::Skipped(reason)) = self.outcome { Some(reason) } else { None }
    }
}

dataclass!(|it: AddedFile| Added {
    file: it.file.clone(),
    outcome: it.outcome.as_ref().map_or("failed", Outcome::name),
    track: it.outcome.as_ref().ok().and_then(Outcome::track).cloned(),
    reason: it.reason().map(sentence),
    reason_code: it.reason(),
    error: it.outcome.err(),
});

pub struct NamedEvent {
    kind: &'static str,
    span: Range<f64>,
    play: Option<Play>,
    music: Option<bool>,
}

impl NamedEvent {
    /// An `Unidentified` and the `Classified` that follows it are one event in Python.
    pub fn all(events: impl Iterator<Item = Event>) -> Vec<Self> {
        let mut named = Vec::new();
        for event in events {
            match event {
                Event::Started(play) => named.push(Self::of_play("started", play)),
                Event::Ended(play) => named.push(Self::of_play("ended", play)),
                Event::Unidentified(span) => {
                    named.push(Self { kind: "unidentified", span, play: None, music: None })
                }
                Event::Classified { is_music, .. } => {
                    named.last_mut().into_iter().for_each(|last| last.music = Some(is_music))
                }
                _ => {}
            }
        }
        named
    }

    fn of_play(kind: &'static str, play: Play) -> Self {
        Self { kind, span: play.start..play.end, play: Some(play), music: None }
    }
}

dataclass!(|it: NamedEvent| Event { kind, start: it.span.start, end: it.span.end, play, music });

/// The name that a variant has in the command's JSON.
fn json_name(variant: serde_json::Result<serde_json::Value>) -> Option<String> {
    variant.ok()?.as_str().map(str::to_owned)
}

fn sentence(reason: Reason) -> String {
    reason.to_string()
}

impl ToPython for Reason {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
        self.code().to_python(py)
    }
}

impl ToPython for Error {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
        exception(self).into_bound_py_any(py)
    }
}

impl<T: ToPython> ToPython for Option<T> {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
        self.map_or_else(|| Ok(py.None().into_bound(py)), |value| value.to_python(py))
    }
}

impl<T: ToPython> ToPython for Vec<T> {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
        let list = PyList::empty(py);
        self.into_iter().try_for_each(|item| list.append(item.to_python(py)?))?;
        Ok(list.into_any())
    }
}

impl<K: ToPython, V: ToPython> ToPython for BTreeMap<K, V> {
    fn to_python(self, py: Python<'_>) -> PyResult<Object<'_>> {
        let dict = PyDict::new(py);
        for (key, value) in self {
            dict.set_item(key.to_python(py)?, value.to_python(py)?)?;
        }
        Ok(dict.into_any())
    }
}

/// The package's `Engine`, read by its attributes.
#[derive(FromPyObject)]
pub struct EngineFields {
    name: String,
    version: Option<u32>,
    options: Tags,
}

impl EngineFields {
    pub fn build(&self) -> Result<Engine> {
        match self.version {
            Some(version) => Engine::with_version(&self.name, version, &self.options),
            None => Engine::new(&self.name, &self.options),
        }
    }
}
