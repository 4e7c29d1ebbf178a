//! Crashes, full disks, damage, and the files and folders that users really have.

mod check;
mod crashes;
mod folders;
mod limits;
mod missing;
mod recordings;
