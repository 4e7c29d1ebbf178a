//! The tests of the whole program. They are one binary, because each binary is slow to link.

mod applications;
mod cli;
#[cfg(unix)]
mod cluster;
mod docs;
mod kit;
mod server;
mod stations;
#[cfg(unix)]
mod trust;
