//! Opens SQLite databases, and tells what their errors mean.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, Error, ErrorCode, OpenFlags, Result, ffi};

/// How long to wait for another connection's commit or checkpoint, on a slow disk.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
/// SQLite says no more than "disk I/O error" for these.
const FAILED_WRITES: [i32; 5] = [
    ffi::SQLITE_IOERR_SHMSIZE,
    ffi::SQLITE_IOERR_SHMOPEN,
    ffi::SQLITE_IOERR_WRITE,
    ffi::SQLITE_IOERR_FSYNC,
    ffi::SQLITE_IOERR_TRUNCATE,
];

/// How to open a database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OpenMode {
    /// Creates the file if it is missing.
    Create,
    /// The file must exist. The connection is read-only if the file is.
    Existing,
    /// Reads the main file alone. It takes no lock, creates no file, and notices no change.
    Immutable,
}

/// Opens the database at `path`. Nothing is read before the first statement.
///
/// # Errors
/// If the file cannot be opened.
pub fn open(path: &Path, mode: OpenMode) -> Result<Connection> {
    // SQLite gives special meanings to names such as `file:a` and `:memory:`.
    let path = std::path::absolute(path).map_err(|_| Error::InvalidPath(path.to_owned()))?;
    let writable = OpenFlags::SQLITE_OPEN_READ_WRITE;
    match mode {
        OpenMode::Create => connect(&path, writable | OpenFlags::SQLITE_OPEN_CREATE),
        OpenMode::Existing => connect(&path, writable),
        OpenMode::Immutable => {
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
            connect(Path::new(&immutable_uri(&path)), flags)
        }
    }
}

/// Opens a private database, which stays in memory while it is small and is deleted when closed.
///
/// # Errors
/// If there is no memory for it.
pub fn open_temporary() -> Result<Connection> {
    connect(Path::new(""), OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)
}

fn connect(name: &Path, flags: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(name, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    Ok(connection)
}

/// Every byte of the path is escaped, so that none of it can be taken for a parameter.
fn immutable_uri(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    let escaped: String = bytes.iter().map(|byte| format!("%{byte:02x}")).collect();
    format!("file:{escaped}?immutable=1")
}

/// Whether SQLite has found the file damaged. A failure to read it is not damage.
pub fn is_damage(error: &Error) -> bool {
    matches!(error.sqlite_error_code(), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
}

/// The error with the kind and the words that tell a user what to do.
pub fn io_error(error: Error) -> io::Error {
    let code = error.sqlite_error().map(|cause| cause.extended_code.get());
    if code.is_some_and(|code| FAILED_WRITES.contains(&code)) {
        return io::Error::new(ErrorKind::StorageFull, "the disk is full, or is failing");
    }
    let kind = match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => ErrorKind::StorageFull,
        Some(ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => ErrorKind::PermissionDenied,
        _ => ErrorKind::Other,
    };
    io::Error::new(kind, error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mode_opens_a_file_whose_name_looks_like_a_uri() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a #1 100%.sqlite");
        assert!(open(&path, OpenMode::Existing).is_err());
        open(&path, OpenMode::Create).unwrap().execute_batch("CREATE TABLE t (a)").unwrap();
        let insert = |mode| open(&path, mode).unwrap().execute_batch("INSERT INTO t VALUES (1)");
        insert(OpenMode::Existing).unwrap();
        let refused = insert(OpenMode::Immutable).unwrap_err();
        assert!(!is_damage(&refused));
        assert_eq!(io_error(refused).kind(), ErrorKind::PermissionDenied);
    }

    #[test]
    fn a_file_of_text_is_damage() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "not a database ".repeat(100)).unwrap();
        let connection = open(file.path(), OpenMode::Existing).unwrap();
        assert!(is_damage(&connection.execute_batch("CREATE TABLE t (a)").unwrap_err()));
    }
}
