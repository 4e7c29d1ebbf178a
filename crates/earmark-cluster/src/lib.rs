//! Shards and work queues on NATS with JetStream. `docs/cluster.md` describes how they work.
//!
//! ```no_run
//! use earmark_cluster::{Broker, Cluster, Settings};
//! use earmark_core::{Audio, Search};
//!
//! let broker = Broker::connect("nats://127.0.0.1:4222", &Settings::default())?;
//! // A cluster is a `Search` and a `Store`, as a catalogue is.
//! let answer = Cluster::open(&broker)?.identify(Audio::open("clip.m4a")?)?;
//! println!("{:?}, without {:?}", answer.matches.first(), answer.missing_shards);
//! # Ok::<(), earmark_core::Error>(())
//! ```

mod broker;
mod cluster;
mod jobs;
mod log;
mod payload;
mod protocol;
mod queue;
mod registry;
mod shard;
mod status;
mod streams;
mod tail;

pub use broker::{Broker, Settings};
pub use cluster::Cluster;
pub use queue::Worker;
pub use shard::Shard;
pub use status::{ReplicaStatus, SetAside, ShardStatus, Status};

/// Wraps a message about a failure of the broker or of another process.
fn failure(message: impl std::fmt::Display) -> earmark_core::Error {
    earmark_core::Error::Remote(message.to_string().into())
}
