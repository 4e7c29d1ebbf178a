//! Crashes, full disks, damage, and the files and folders that users really have.

#![cfg(unix)]

mod check;
mod crashes;
mod folders;
mod limits;
mod missing;
mod recordings;
#[allow(dead_code, reason = "the other test binaries use the rest")]
#[path = "../cli/studio.rs"]
mod studio;
