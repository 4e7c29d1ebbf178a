//! The cluster, with a real nats-server and separate processes on loopback.

#![cfg(unix)]

mod access;
mod compaction;
mod election;
mod faults;
mod net;
mod searching;
#[allow(dead_code, reason = "the other test binaries use the rest")]
#[path = "../cli/studio.rs"]
mod studio;
mod versions;
#[path = "../server/wait.rs"]
mod wait;
mod work;
mod writing;
