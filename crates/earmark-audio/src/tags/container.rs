//! What every format with tags inside it provides.

use std::io::{self, Write};

use super::block::Changes;
use super::found::Found;
use super::inventory::Inventory;
use super::source::{FileBytes, cannot_write};

/// A format that keeps tags inside its own structure.
pub trait TagContainer {
    fn read(&self, source: &FileBytes, found: &mut Found) -> io::Result<()>;

    fn write(&self, source: &FileBytes, changes: &Changes, out: &mut dyn Write) -> io::Result<()>;

    /// Lists every part that the changes do not touch.
    fn list_kept(
        &self,
        source: &FileBytes,
        changes: &Changes,
        parts: &mut Inventory,
    ) -> io::Result<()>;
}

pub fn unwritable_format() -> io::Error {
    cannot_write("earmark cannot write tags in this format")
}
