//! Crashes, full disks, damage, and the files and folders that users really have.

mod check;
mod crashes;
mod faults;
mod folders;
mod limits;
mod log_backups;
mod log_migration;
mod missing;
#[cfg(target_os = "linux")]
mod music_files;
mod recordings;
#[cfg(target_os = "linux")]
mod skip_lists;
