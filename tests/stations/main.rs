//! The stations' log and service, through the real program and real sockets.

#[allow(dead_code, reason = "the server's tests use the rest")]
#[path = "../server/host.rs"]
mod host;
#[cfg(unix)]
#[path = "../applications/icecast.rs"]
mod icecast;
mod imports;
#[cfg(unix)]
mod on_air;
mod service;
#[allow(dead_code, reason = "the other test binaries use the rest")]
#[path = "../cli/studio.rs"]
mod studio;
#[path = "../server/wait.rs"]
mod wait;
