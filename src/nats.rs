//! The flags for connecting to a cluster's NATS broker.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use earmark_cluster::{Broker, Settings};

use crate::seconds::duration;

#[derive(Args)]
pub struct Nats {
    /// Use the cluster at this NATS server; separate several servers with commas
    #[arg(long, global = true, value_name = "URL", value_hint = ValueHint::Url)]
    nats: Option<String>,
    /// A .creds file, or a file with an NKey seed; a password or a token goes in the URL
    #[arg(long, global = true, value_name = "FILE", env = "EARMARK_NATS_CREDS")]
    #[arg(hide_short_help = true)]
    nats_creds: Option<PathBuf>,
    /// Use TLS, and trust the certificate authorities in this PEM file instead of the system's
    #[arg(long, global = true, value_name = "FILE", env = "EARMARK_NATS_CA")]
    #[arg(hide_short_help = true)]
    nats_ca: Option<PathBuf>,
    /// A client certificate, in PEM
    #[arg(long, global = true, value_name = "FILE", env = "EARMARK_NATS_CERT")]
    #[arg(hide_short_help = true, requires = "nats_key")]
    nats_cert: Option<PathBuf>,
    /// The client certificate's private key
    #[arg(long, global = true, value_name = "FILE", env = "EARMARK_NATS_KEY")]
    #[arg(hide_short_help = true, requires = "nats_cert")]
    nats_key: Option<PathBuf>,
    /// How long to wait for a shard before giving a partial answer
    #[arg(long, global = true, value_name = "SECONDS", default_value = "5")]
    #[arg(hide_short_help = true, value_parser = duration)]
    shard_timeout: Duration,
}

impl Nats {
    pub fn is_named(&self) -> bool {
        self.nats.is_some()
    }

    pub fn url(&self) -> Option<&str> {
        self.nats.as_deref()
    }

    pub fn connect(&self) -> Result<Broker> {
        self.connect_for(Settings::default().copies)
    }

    /// For a process that may create the cluster's streams, each replicated on `copies` servers.
    pub fn connect_for(&self, copies: usize) -> Result<Broker> {
        let url = self.nats.as_deref().context("give the cluster's NATS server with --nats URL")?;
        let mut settings = Settings::default();
        settings.credentials.clone_from(&self.nats_creds);
        settings.authority.clone_from(&self.nats_ca);
        settings.certificate = self.nats_cert.clone().zip(self.nats_key.clone());
        settings.shard_timeout = self.shard_timeout;
        settings.copies = copies;
        Ok(Broker::connect(url, &settings)?)
    }

    /// For a process that queues jobs and waits for them.
    pub fn connect_to_workers(&self) -> Result<Broker> {
        let broker = self.connect()?;
        if broker.status()?.workers.is_empty() {
            crate::output::warn("no worker is running; jobs wait for `earmark cluster worker`");
        }
        Ok(broker)
    }
}
