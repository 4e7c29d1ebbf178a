//! What the tests share: a folder to run the program in, servers on loopback, and waiting.

pub mod host;
pub mod http;
#[cfg(unix)]
pub mod icecast;
pub mod playout;
pub mod studio;
pub mod wait;
pub mod workbook;
