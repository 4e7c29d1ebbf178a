//! The cluster, with a real nats-server and separate processes on loopback.

mod access;
mod compaction;
mod election;
mod faults;
mod net;
mod searching;
mod versions;
mod work;
mod writing;
