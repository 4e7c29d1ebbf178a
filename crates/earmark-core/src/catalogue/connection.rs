//! Connections to manifests that stay safe when the process forks.
//!
//! A forked child does not get its parent's locks, but SQLite in the child believes that it has
//! them for as long as an inherited connection to the file is open. A new connection then takes no
//! locks either. When the parent closes, it deletes the write-ahead log that the child is writing.
//!
//! So a child closes the connections that it has inherited before it opens one.

use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, Weak};

use earmark_support::sqlite::{self, OpenMode};
use rusqlite::Connection;
use rusqlite::config::DbConfig;

/// An entry for each connection that is open.
static OPEN: Mutex<Vec<OpenFile>> = Mutex::new(Vec::new());
static HOLDERS: Mutex<Vec<Weak<dyn HoldsConnections>>> = Mutex::new(Vec::new());
/// The process that has last closed its inherited connections.
static CLEAN_PROCESS: AtomicU32 = AtomicU32::new(0);

/// Something that keeps connections open between calls.
pub(super) trait HoldsConnections: Send + Sync {
    /// Must not wait for a lock: the thread that holds it may exist only in the parent.
    fn close_inherited(&self);
}

pub(super) fn register(holder: Weak<dyn HoldsConnections>) {
    let mut holders = lock(&HOLDERS);
    holders.retain(|holder| holder.strong_count() > 0);
    holders.push(holder);
}

/// Does nothing, except on the first call in a process.
pub(super) fn close_inherited() {
    if CLEAN_PROCESS.load(Ordering::Acquire) != process::id() {
        let holders = lock(&HOLDERS);
        if CLEAN_PROCESS.load(Ordering::Acquire) != process::id() {
            holders.iter().filter_map(Weak::upgrade).for_each(|holder| holder.close_inherited());
            CLEAN_PROCESS.store(process::id(), Ordering::Release);
        }
    }
}

/// Fails if an inherited connection to `path` could not be closed, so that a commit could be lost.
pub(super) fn expect_none_inherited(path: &Path) -> io::Result<()> {
    let open = lock(&OPEN);
    let mut inherited = open.iter().filter(|file| file.process != process::id());
    // The file must not be opened for this: closing it would release this process's locks.
    if inherited.any(|file| file.path.canonicalize().ok() == path.canonicalize().ok()) {
        return Err(io::Error::other(
            "this process was forked while another thread was using the catalogue, so it cannot \
             change it safely; fork while the catalogue is idle, or spawn the process instead",
        ));
    }
    Ok(())
}

/// The fields are dropped in order, so it stays listed until it is closed.
pub(super) struct ManifestConnection {
    connection: Connection,
    /// `None` once it is disconnected.
    listing: Option<Listing>,
}

impl ManifestConnection {
    pub fn open(path: &Path, mode: OpenMode) -> rusqlite::Result<Self> {
        close_inherited();
        let listing = Some(Listing::new(path));
        Ok(Self { connection: sqlite::open(path, mode)?, listing })
    }

    /// Whether another process opened it. It must then be replaced.
    pub fn is_inherited(&self) -> bool {
        self.listing.as_ref().is_none_or(|listing| listing.0.process != process::id())
    }

    /// Closes the file, and leaves an empty database in its place.
    pub fn disconnect(&mut self) {
        if let Ok(connection) = sqlite::open_temporary() {
            *self = Self { connection, listing: None };
        }
    }
}

impl Deref for ManifestConnection {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl Drop for ManifestConnection {
    fn drop(&mut self) {
        if self.is_inherited() {
            // It may know only an old write-ahead log, and must not apply it or delete a newer one.
            let _ = self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true);
        }
    }
}

#[derive(Clone, PartialEq)]
struct OpenFile {
    process: u32,
    path: PathBuf,
}

/// An entry of [`OPEN`], until it is dropped.
struct Listing(OpenFile);

impl Listing {
    fn new(path: &Path) -> Self {
        let file = OpenFile { process: process::id(), path: path.to_owned() };
        lock(&OPEN).push(file.clone());
        Self(file)
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        let mut open = lock(&OPEN);
        if let Some(at) = open.iter().position(|file| *file == self.0) {
            open.swap_remove(at);
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
