//! Reading the latest commit, whichever process made it, without waiting for a writer.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use earmark_fingerprint::unstable::index::{Index, Segment};

use super::connection::{self, HoldsConnections};
use super::folder::CatalogueFolder;
use super::manifest::Manifest;
use super::rows::SegmentRow;
use crate::catalogue::segment_file;
use crate::{Engine, Error, Result};

/// The segments of one commit, and the engine that made them.
#[derive(Clone)]
pub(super) struct IndexView {
    pub engine: Engine,
    pub index: Arc<Index>,
}

pub(super) struct CatalogueReader {
    folder: CatalogueFolder,
    connections: Arc<ReaderConnections>,
    engines: EngineList,
}

struct ReaderConnections {
    state: Mutex<ReaderState>,
    /// Idle connections for [`CatalogueReader::read_aside`].
    spare: Mutex<Vec<Manifest>>,
}

impl HoldsConnections for ReaderConnections {
    fn close_inherited(&self) {
        if let Ok(mut state) = self.state.try_lock() {
            state.manifest.connection.disconnect();
        }
        if let Ok(mut spare) = self.spare.try_lock() {
            spare.clear();
        }
    }
}

struct ReaderState {
    manifest: Manifest,
    /// The manifest's version when `view` was read.
    version: Option<i64>,
    view: IndexView,
    /// Whether `view` has its segments. They are not opened until they are needed.
    is_loaded: bool,
    /// The last view of each engine that an upgrade has replaced. Searches and monitors that began
    /// before the upgrade continue with it.
    replaced: Vec<IndexView>,
}

impl CatalogueReader {
    pub fn open(folder: &CatalogueFolder) -> Result<Self> {
        let mut manifest = Manifest::open(folder)?;
        let mut identity = manifest.engine();
        while manifest.has_changed_since_open() {
            manifest = Manifest::open(folder)?;
            identity = manifest.engine();
        }
        let engine = Engine::restore(&identity?, &folder.path().to_string_lossy())?;
        let view = IndexView { engine: engine.clone(), index: Arc::default() };
        let state = Mutex::new(ReaderState {
            manifest,
            version: None,
            view,
            is_loaded: false,
            replaced: Vec::new(),
        });
        let connections = Arc::new(ReaderConnections { state, spare: Mutex::default() });
        connection::register(Arc::<ReaderConnections>::downgrade(&connections));
        Ok(Self { folder: folder.clone(), connections, engines: EngineList::new(engine) })
    }

    /// Reads from the manifest. `read` runs again if the file has changed meanwhile.
    pub fn read<T>(&self, read: impl Fn(&Manifest) -> Result<T>) -> Result<T> {
        self.with_state(|state| read(&state.manifest))
    }

    /// [`Self::read`] on a connection of its own, so that searches do not wait for a long read.
    pub fn read_aside<T>(&self, read: impl Fn(&Manifest) -> Result<T>) -> Result<T> {
        connection::close_inherited();
        let spare = || self.connections.spare.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let idle = spare().pop().filter(|manifest| !manifest.has_changed_since_open());
            let manifest = idle.map_or_else(|| Manifest::open(&self.folder), Ok)?;
            let result = read(&manifest);
            if !manifest.has_changed_since_open() {
                spare().push(manifest);
                return result;
            }
        }
    }

    /// The latest commit.
    pub fn view(&self) -> Result<IndexView> {
        self.with_state(|state| state.refresh(&self.folder).map(|()| state.view.clone()))
    }

    /// The view in which to search for an excerpt that `engine` made.
    pub fn view_for(&self, engine: &Engine) -> Result<IndexView> {
        self.with_state(|state| {
            state.refresh(&self.folder)?;
            let mut views = std::iter::once(&state.view).chain(state.replaced.iter().rev());
            Ok(views.find(|view| view.engine == *engine).unwrap_or(&state.view).clone())
        })
    }

    /// Fails if an upgrade has replaced `view`, and the catalogue has tracks that it lacks.
    pub fn expect_complete(&self, view: &IndexView) -> Result<()> {
        let latest = self.with_state(|state| state.view.clone());
        let last_id = |view: &IndexView| view.index.segments().last().map(|last| *last.ids().end());
        if latest.engine == view.engine || last_id(&latest) <= last_id(view) {
            return Ok(());
        }
        let old = view.engine.version();
        let new = latest.engine.version();
        let cause = format!(
            "it was made by version {old} of the engine, and the catalogue has had tracks added \
             since its upgrade to version {new}; start again, with an up-to-date earmark"
        );
        Err(Error::invalid("the query", cause))
    }

    /// The engine of the latest commit that can be read.
    pub fn engine(&self) -> &Engine {
        let engine = self.with_state(|state| {
            // The next search reports the error.
            let _ = state.refresh(&self.folder);
            state.view.engine.clone()
        });
        self.engines.intern(&engine)
    }

    fn with_state<T>(&self, run: impl Fn(&mut ReaderState) -> T) -> T {
        connection::close_inherited();
        let mut state = self.connections.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.reopen_if_changed(&self.folder);
        loop {
            let result = run(&mut state);
            if !state.reopen_if_changed(&self.folder) {
                return result;
            }
        }
    }
}

impl ReaderState {
    fn reopen_if_changed(&mut self, folder: &CatalogueFolder) -> bool {
        if !self.manifest.has_changed_since_open() && !self.manifest.connection.is_inherited() {
            return false;
        }
        let Ok(manifest) = Manifest::open(folder) else { return false };
        self.manifest = manifest;
        self.version = None;
        true
    }

    fn refresh(&mut self, folder: &CatalogueFolder) -> Result<()> {
        loop {
            let version = Some(self.manifest.version()?);
            if version == self.version {
                return Ok(());
            }
            let view = match self.manifest.in_snapshot(|| self.load_view(folder)) {
                // A merge may have deleted a segment just after it was listed.
                Err(_) if Some(self.manifest.version()?) != version => continue,
                view => view?,
            };
            let before = std::mem::replace(&mut self.view, view);
            self.version = version;
            if std::mem::replace(&mut self.is_loaded, true) && before.engine != self.view.engine {
                tracing::info!(version = self.view.engine.version(), "the catalogue was upgraded");
                self.replaced.push(before);
            }
            return Ok(());
        }
    }

    fn load_view(&self, folder: &CatalogueFolder) -> Result<IndexView> {
        let engine = match self.manifest.engine()? {
            identity if identity == *self.view.engine.identity() => self.view.engine.clone(),
            identity => Engine::restore(&identity, &folder.path().to_string_lossy())?,
        };
        Ok(IndexView {
            engine,
            index: load_index(folder, &self.manifest, &self.view.index)?.into(),
        })
    }
}

/// A list that only grows, so that a reference to an engine outlasts an upgrade.
struct EngineList {
    engine: Engine,
    rest: OnceLock<Box<Self>>,
}

impl EngineList {
    fn new(engine: Engine) -> Self {
        Self { engine, rest: OnceLock::new() }
    }

    fn intern(&self, engine: &Engine) -> &Engine {
        if self.engine == *engine {
            return &self.engine;
        }
        self.rest.get_or_init(|| Self::new(engine.clone()).into()).intern(engine)
    }
}

/// Opens the segments that `manifest` lists, except those that `known` has open already.
pub(super) fn load_index(
    folder: &CatalogueFolder,
    manifest: &Manifest,
    known: &Index,
) -> Result<Index> {
    let (rows, removed) =
        manifest.in_snapshot(|| Ok((manifest.segments()?, manifest.tombstones()?)))?;
    let open = |row: SegmentRow| {
        let path = folder.segment(row.id);
        let is_same = |segment: &&Arc<Segment>| {
            segment.path() == path && segment.checksum() == row.header_checksum
        };
        match known.segments().iter().find(is_same) {
            Some(segment) => Ok(Arc::clone(segment)),
            None => open_segment(folder, row).map(Arc::new),
        }
    };
    Ok(Index::new(rows.into_iter().map(open).collect::<Result<_>>()?, removed))
}

pub(super) fn open_segment(folder: &CatalogueFolder, row: SegmentRow) -> Result<Segment> {
    let segment = segment_file::open(&folder.segment(row.id))?;
    if segment.checksum() != row.header_checksum {
        return Err(Error::damaged(segment.path(), "it is not the segment that was committed"));
    }
    Ok(segment)
}
