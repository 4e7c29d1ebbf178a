//! `serve`, `--server` and portable fingerprints, through the real binary and real sockets.

mod access;
mod acoustid;
mod api;
mod cors;
mod host;
mod limits;
mod live;
mod outside;
mod page;
mod portable;
mod proxies;
mod remote;
#[allow(dead_code, reason = "the other test binaries use the rest")]
#[path = "../cli/studio.rs"]
mod studio;
mod versions;
mod wait;
