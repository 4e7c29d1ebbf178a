//! `serve`, `--server` and portable fingerprints, through the real binary and real sockets.

mod access;
mod acoustid;
mod api;
mod cors;
mod limits;
mod live;
mod outside;
mod page;
mod portable;
mod proxies;
mod remote;
mod rows;
mod tag_sheet;
mod tokens;
mod versions;
