//! The cluster, with a real nats-server and separate processes on loopback.

#![cfg(unix)]

mod access;
mod election;
mod faults;
mod net;
#[path = "../server/patience.rs"]
mod patience;
mod searching;
#[allow(dead_code, reason = "the other test binaries use the rest")]
#[path = "../cli/studio.rs"]
mod studio;
mod versions;
mod work;
mod writing;
