//! The folder that portable fingerprints are written to.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use earmark_core::portable::{EXTENSION, SIGNATURE};

use crate::output::write_file;

/// Bytes of a name that leave room for a number and an extension, within the usual limit of 255.
const MAX_STEM_LENGTH: usize = 200;

/// A file name that is valid on Linux, macOS and Windows, since these files are shared.
pub fn stem(name: &OsStr) -> String {
    let name = name.to_string_lossy();
    let name = name.replace(|c: char| c.is_control() || r#"<>:"/\|?*"#.contains(c), "_");
    name[..name.floor_char_boundary(MAX_STEM_LENGTH)].to_owned()
}

pub fn with_ending(path: &Path) -> PathBuf {
    path.with_added_extension(EXTENSION)
}

pub fn create(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

/// Writes a file atomically. It overwrites only another portable fingerprint.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut start = [0; SIGNATURE.len()];
    let read =
        path.is_file() && File::open(path).and_then(|mut old| old.read_exact(&mut start)).is_ok();
    ensure!(
        !path.exists() || read && start == SIGNATURE,
        "{} is not a portable fingerprint, so it is not overwritten",
        path.display()
    );
    create(path.parent().unwrap_or(Path::new(".")))?;
    write_file(path, bytes, true)
}
