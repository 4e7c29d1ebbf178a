//! Returns one moved file, from whatever state an interrupted run has left it in.

use std::fs;
use std::io;
use std::path::Path;

use super::list::MoveRecord;
use super::transfer::{create_link, is_second_copy, move_file};

/// Moves the file at `here` to where it came from. It gives `false` if it was there already.
pub(super) fn put_back(record: &MoveRecord, here: &Path) -> io::Result<bool> {
    let home = &record.from;
    if record.may_have_placeholders() {
        remove_placeholder(here, home)?;
        remove_placeholder(home, here)?;
    }
    if !here.is_file() {
        return match record.link_in_place() {
            Some(_) => Err(io::Error::other("it no longer exists, so its link stays")),
            None if home.exists() => Ok(false),
            None => {
                let cause = format!("it no longer exists, and neither does {}", home.display());
                Err(io::Error::other(cause))
            }
        };
    }
    let moved = if is_second_copy(here, home) {
        fs::remove_file(here)
    } else if let Some(target) = record.link_in_place() {
        replace_link(home, target, here)
    } else {
        move_file(here, home)
    };
    moved.map_err(|cause| io::Error::new(cause.kind(), format!("{}: {cause}", home.display())))?;
    Ok(true)
}

fn replace_link(link: &Path, target: &Path, file: &Path) -> io::Result<()> {
    fs::remove_file(link)?;
    // The error of the move is the one to report.
    move_file(file, link).inspect_err(|_| _ = create_link(link, target))
}

/// Deletes an empty file at `path`, if the moved file is at `other`.
fn remove_placeholder(path: &Path, other: &Path) -> io::Result<()> {
    let length =
        |path: &Path| path.symlink_metadata().ok().filter(|m| m.is_file()).map(|m| m.len());
    match (length(path), length(other)) {
        (Some(0), Some(1..)) => fs::remove_file(path),
        _ => Ok(()),
    }
}
