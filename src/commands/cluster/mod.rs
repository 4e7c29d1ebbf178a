mod status;

use anyhow::Result;
use clap::value_parser;
use earmark_cluster::{Shard, Worker};
use earmark_core::{Catalogue, Search};

use super::Status;
use crate::options::{EngineChoice, Options};
use crate::stop::{self, STOP};
use crate::{log, output};

/// Distribute a catalogue and its work over several machines, using NATS with JetStream
///
/// Each of these commands needs --nats URL. Other commands use the cluster when given that flag.
#[derive(clap::Args)]
pub struct Cluster {
    #[command(subcommand)]
    action: ClusterAction,
}

#[derive(clap::Subcommand)]
enum ClusterAction {
    /// Serve the catalogue in --db as one shard of the cluster, creating it if needed
    ///
    /// The first process with a given name creates that shard, with the tracks in its catalogue.
    /// Later processes with the same name are replicas, and catch up automatically from an empty
    /// folder.
    Shard {
        /// The shard's name
        #[arg(long)]
        name: String,
        #[command(flatten)]
        engine: EngineChoice,
        #[command(flatten)]
        service: ServiceArgs,
    },
    /// Run the queued jobs of `add --queue` and `eval run --nats`
    Worker {
        /// Also evaluate outside systems; this runs any command that a job specifies
        #[arg(long)]
        run_modules: bool,
        #[command(flatten)]
        service: ServiceArgs,
    },
    /// Show the shards, their replicas, tracks and lag, the workers and the queue
    Status,
    /// Upgrade a stopped shard to its engine's newest version, using its replica in --db
    ///
    /// Tracks keep their ids, tags and edits. Do this for every shard, and then start the other
    /// replicas on empty folders. If it is interrupted, run it again.
    #[command(name = "upgrade")]
    UpgradeShard {
        /// The shard's name
        #[arg(long)]
        name: String,
        #[command(flatten)]
        upgrade: super::upgrade::Upgrade,
    },
    /// Remove a stopped shard and its tracks from the cluster; its folders are not changed
    Retire {
        /// The shard's name
        name: String,
    },
}

#[derive(clap::Args)]
struct ServiceArgs {
    /// How many NATS servers keep a copy of a new cluster's streams
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(1..=5))]
    copies: u8,
    /// Log only warnings and errors
    #[arg(long)]
    quiet: bool,
}

impl Cluster {
    pub fn run(self, options: &Options) -> Result<Status> {
        match self.action {
            ClusterAction::Shard { name, engine, service } => {
                let _log = log::start(service.quiet)?;
                let broker = options.nats.connect_for(service.copies.into())?;
                let base = broker.engine()?.unwrap_or_default();
                let catalogue = engine.open_or_create(&options.own_folder()?, &base)?;
                let shard = Shard::join(&broker, &name, catalogue)?;
                stop::on_signal()?;
                shard.serve(options.threads(), &STOP, || {
                    announce(&format!("shard {name} is ready"))
                })?;
            }
            ClusterAction::Worker { run_modules, service } => {
                let _log = log::start(service.quiet)?;
                let worker =
                    Worker::join(&options.nats.connect_for(service.copies.into())?, run_modules)?;
                stop::on_signal()?;
                announce("the worker is ready");
                worker.work(options.threads(), &STOP)?;
            }
            ClusterAction::Status => status::show(&options.nats.connect()?.status()?, options)?,
            ClusterAction::UpgradeShard { name, upgrade } => {
                output::show_library_warnings();
                let broker = options.nats.connect()?;
                let folder = options.own_folder()?;
                let engine = Catalogue::open(&folder)?.engine().clone();
                return upgrade.run_with(&engine, options, |settings, progress| {
                    broker.upgrade_shard(&name, &folder, settings, progress)
                });
            }
            ClusterAction::Retire { name } => options.nats.connect()?.retire(&name)?,
        }
        Ok(Status::Done)
    }
}

/// A service keeps running even if its output is closed.
fn announce(news: &str) {
    let _ = output::print(format!("{news}\n").as_bytes());
}
