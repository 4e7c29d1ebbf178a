//! The flags that every command accepts, before or after its name. `help.rs` says where each is
//! shown.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::builder::PossibleValuesParser;
use clap::{Args, ValueHint, value_parser};
use earmark_cluster::Cluster;
use earmark_core::{AudioOptions, Catalogue, Engine, EngineOptions, Error, Search, Store};
use earmark_server::Client;

use crate::nats::Nats;
use crate::output::Format;

/// A larger number is certainly a typing mistake.
const MAX_JOBS: i64 = 4096;

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Options {
    /// How to print results
    #[arg(long, global = true, value_enum, default_value_t)]
    pub format: Format,
    /// The same as --format json
    #[arg(long, global = true, conflicts_with = "format")]
    json: bool,
    /// How many jobs to run in parallel [default: the number of cores]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=MAX_JOBS))]
    jobs: Option<u16>,
    /// The catalogue's folder [default: $EARMARK_DB, then `earmark` in your data folder]
    #[arg(long, global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    db: Option<PathBuf>,
    /// Use this server instead of a local catalogue; only fingerprints are sent to it
    #[arg(long, global = true, value_name = "URL", value_hint = ValueHint::Url)]
    server: Option<String>,
    /// The server's read or write token
    #[arg(long, global = true, env = "EARMARK_TOKEN", hide_env_values = true)]
    token: Option<String>,
    #[command(flatten)]
    pub nats: Nats,
}

impl Options {
    /// Applies shorthand flags such as `--json`.
    pub fn resolved(self) -> Self {
        Self { format: if self.json { Format::Json } else { self.format }, ..self }
    }

    /// Without `--jobs`, no thread starts until something has work for it.
    pub fn limit_threads(&self) -> Result<()> {
        let Some(jobs) = self.jobs else { return Ok(()) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.into());
        pool.build_global().with_context(|| format!("cannot start {jobs} threads"))
    }

    pub fn threads(&self) -> NonZeroUsize {
        rayon::current_num_threads().try_into().unwrap_or(NonZeroUsize::MIN)
    }

    /// Where the catalogue is, or would be made.
    pub fn folder(&self) -> Result<PathBuf> {
        ensure!(
            !self.is_remote(),
            "this command needs a local catalogue, and does not work with --server or --nats"
        );
        self.own_folder()
    }

    /// [`Self::folder`], for a command that takes `--nats` as well.
    pub fn own_folder(&self) -> Result<PathBuf> {
        let from_environment = || std::env::var_os("EARMARK_DB").filter(|name| !name.is_empty());
        (self.db.clone())
            .or_else(|| from_environment().map(PathBuf::from))
            .or_else(|| Some(dirs::data_local_dir()?.join("earmark")))
            .context("you have no data folder; choose a catalogue with --db DIR")
    }

    /// The catalogue, which must exist.
    pub fn catalogue(&self) -> Result<Catalogue> {
        match Catalogue::open(self.folder()?) {
            Err(error @ Error::NoCatalogue(_)) => {
                let db = if self.db.is_some() { " --db DIR" } else { "" };
                bail!("{error}; create one with `earmark add{db} YOUR_MUSIC`")
            }
            opened => Ok(opened?),
        }
    }

    /// The engine of the server, cluster or catalogue, if the command line itself names one.
    pub fn named_engine(&self) -> Result<Option<Engine>> {
        self.names_store().then(|| Ok(self.store()?.engine().clone())).transpose()
    }

    /// Whether the command line itself names a catalogue, a server or a cluster.
    pub fn names_store(&self) -> bool {
        self.is_remote() || self.db.is_some()
    }

    /// Whether a server or a cluster is used instead of a local catalogue.
    pub fn is_remote(&self) -> bool {
        self.remote_url().is_some()
    }

    pub fn remote_url(&self) -> Option<&str> {
        self.server.as_deref().or(self.nats.url())
    }

    /// The local catalogue, server or cluster that the flags select.
    pub fn store(&self) -> Result<Box<dyn Store>> {
        self.expect_one_store()?;
        if let Some(client) = self.client()? {
            return Ok(Box::new(client));
        }
        if self.nats.is_named() {
            return Ok(Box::new(Cluster::open(&self.nats.connect()?)?));
        }
        Ok(Box::new(self.catalogue()?))
    }

    /// A connection to the server, if one is named.
    pub fn client(&self) -> Result<Option<Client>> {
        let token = self.token.as_deref().map(str::trim).filter(|token| !token.is_empty());
        Ok(self.server.as_ref().map(|url| Client::connect(url, token)).transpose()?)
    }

    pub fn expect_one_store(&self) -> Result<()> {
        let named = [self.db.is_some(), self.server.is_some(), self.nats.is_named()];
        ensure!(
            named.iter().filter(|&&named| named).count() <= 1,
            "give only one of --db, --server and --nats"
        );
        Ok(())
    }
}

/// The choice of an audio track, for commands that decode files.
#[derive(Args, Clone, Copy)]
pub struct SoundTrack {
    /// Which audio track of a video to use, counting from 1 [default: the one marked as default]
    #[arg(long, value_name = "N")]
    sound_track: Option<NonZeroUsize>,
}

impl SoundTrack {
    pub fn options(self) -> AudioOptions {
        let mut options = AudioOptions::default();
        options.sound_track = self.sound_track;
        options
    }
}

/// The choice of an engine, for commands that may have no catalogue to take it from.
#[derive(Args)]
pub struct EngineChoice {
    /// The algorithm [default: the catalogue's, or else constellation]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Engine::names()))]
    engine: Option<String>,
    /// The engine's version [default: the catalogue's, or else the newest]
    #[arg(long, value_name = "N")]
    engine_version: Option<u32>,
    /// A setting of the engine; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    engine_option: Vec<(String, String)>,
}

impl EngineChoice {
    pub fn names_version(&self) -> bool {
        self.engine_version.is_some()
    }

    /// The requested engine. Settings that were not given are taken from `base`.
    pub fn resolve(&self, base: &Engine) -> Result<Engine> {
        let name = self.engine.as_deref().unwrap_or(base.name());
        let base = match name == base.name() {
            true => base.clone(),
            false => Engine::new(name, &EngineOptions::new())?,
        };
        let mut settings = base.options().clone();
        settings.extend(self.engine_option.iter().cloned());
        Ok(Engine::with_version(name, self.engine_version.unwrap_or(base.version()), &settings)?)
    }

    /// Opens the catalogue in `folder`, or creates it with the requested engine applied over
    /// `base`.
    pub fn open_or_create(&self, folder: &Path, base: &Engine) -> Result<Catalogue> {
        let wanted = self.for_folder(folder, base)?;
        let catalogue = Catalogue::open_or_create(folder, &wanted)?;
        expect_engine(&catalogue, folder, &wanted).map(|()| catalogue)
    }

    /// The engine of the catalogue in `folder`, which must match the request, or the engine that a
    /// new one would get.
    pub fn for_folder(&self, folder: &Path, base: &Engine) -> Result<Engine> {
        let catalogue = match Catalogue::open(folder) {
            Err(Error::NoCatalogue(_)) => return self.resolve(base),
            opened => opened?,
        };
        let wanted = self.resolve(catalogue.engine())?;
        expect_engine(&catalogue, folder, &wanted).map(|()| wanted)
    }
}

fn expect_engine(catalogue: &Catalogue, folder: &Path, wanted: &Engine) -> Result<()> {
    let actual = catalogue.engine();
    let folder = folder.display();
    ensure!(
        actual == wanted,
        "the catalogue in {folder} uses the engine {actual:#}, not {wanted:#}; create another \
         with --db DIR"
    );
    Ok(())
}

/// Reads an argument of the form `KEY=VALUE`. The value may be empty, and may hold `=`.
pub fn key_and_value(argument: &str) -> Result<(String, String), &'static str> {
    match argument.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => Ok((key.trim().into(), value.into())),
        _ => Err("it must have the form KEY=VALUE"),
    }
}

/// The flags of the commands that keep their work on each file for the next run.
#[derive(Args)]
pub struct CacheChoice {
    /// The folder for the cache [default: `earmark` in your cache folder]
    #[arg(long, value_name = "DIR", env = "EARMARK_CACHE", value_hint = ValueHint::DirPath)]
    cache: Option<PathBuf>,
    /// Read every file again, and neither use nor write the cache
    #[arg(long)]
    no_cache: bool,
}

impl CacheChoice {
    pub fn folder(&self) -> Option<PathBuf> {
        let folder = self.cache.clone().or_else(|| Some(dirs::cache_dir()?.join("earmark")));
        folder.filter(|_| !self.no_cache)
    }
}
