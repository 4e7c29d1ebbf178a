use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use earmark_cluster::{
    Broker, Cluster, ReplicaStatus, SetAside, Settings, Shard, ShardStatus, Status, Worker,
};
use earmark_core::{Catalogue, Engine, Outcome, Result, Search, Store, Tags};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Plain, ThreadSafe};

implements! {
    Broker: [Clone, ThreadSafe];
    Cluster: [Search, Store, ThreadSafe];
    ReplicaStatus: [Clone, Debug, Plain, Serialize];
    SetAside: [Clone, Debug, DeserializeOwned, Plain, Serialize];
    Settings: [Clone, Debug, Default, Plain];
    Shard: [ThreadSafe];
    ShardStatus: [Clone, Debug, Plain, Serialize];
    Status: [Clone, Debug, Default, Plain];
    Worker: [ThreadSafe];
}

has_fields! {
    ReplicaStatus { process: String, tracks: u64, duration: f64, lag: u64, serving: bool };
    SetAside { job: String, error: String };
    Settings {
        credentials: Option<PathBuf>, authority: Option<PathBuf>,
        certificate: Option<(PathBuf, PathBuf)>, shard_timeout: Duration, copies: usize,
    };
    ShardStatus { name: String, number: u64, replicas: Vec<ReplicaStatus> };
    Status {
        shards: Vec<ShardStatus>, workers: Vec<String>, queued: u64, failed: u64,
        set_aside: Vec<SetAside>,
    };
}

signatures! {
    fn Broker::connect(url: &str, settings: &Settings) -> Result<Broker>;
    fn Broker::engine(this: &Broker) -> Result<Option<Engine>>;
    fn Broker::retire(this: &Broker, shard: &str) -> Result<()>;
    fn Broker::status(this: &Broker) -> Result<Status>;
    fn Broker::add_on_workers(
        this: &Broker, files: &[(PathBuf, Tags)], report: impl FnMut(usize, Result<Outcome>),
    ) -> Result<()>;
    fn Broker::evaluate_on_workers(
        this: &Broker, experiment: &earmark_eval::Experiment, out: &Path,
        options: &earmark_eval::RunOptions, progress: impl FnMut(earmark_eval::Event<'_>),
    ) -> earmark_eval::Result<()>;
    fn Cluster::open(broker: &Broker) -> Result<Cluster>;
    fn Shard::join(broker: &Broker, name: &str, catalogue: Catalogue) -> Result<Shard>;
    fn Shard::serve(
        this: &Shard, threads: NonZeroUsize, stop: &AtomicBool, ready: impl FnOnce(),
    ) -> Result<()>;
    fn Worker::join(broker: &Broker, run_modules: bool) -> Result<Worker>;
    fn Worker::work(this: &Worker, threads: NonZeroUsize, stop: &AtomicBool) -> Result<()>;
}
