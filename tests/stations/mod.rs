//! The stations' log and service, through the real program and real sockets.

mod imports;
#[cfg(unix)]
mod on_air;
mod proof;
mod reports;
mod restores;
mod service;
