use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use clap::{ValueHint, value_parser};
use earmark_core::{Effort, Engine, Store};
use earmark_server::{Limits, Server, Settings, StartError};
use earmark_stations::{Service, ServiceOptions};
use serde_json::{Value, json};

use super::Status;
use super::identify::efforts;
use crate::log;
use crate::options::{EngineChoice, Options};
use crate::output::{self, Output, Record};

/// A query to a cluster mostly waits for its shards.
const WAITERS_PER_CORE: NonZeroUsize = NonZeroUsize::new(8).unwrap();

/// Serve a web page and an HTTP API for the catalogue, creating it if needed
///
/// It listens on this machine only, unless it is given another address and a token. Ctrl-C stops it
/// once the requests in progress are answered. With --nats it serves that cluster. With --log and
/// --stations it also watches radio stations.
#[derive(clap::Args)]
pub struct Serve {
    /// HOST:PORT, or only one of them; port 0 picks a free port
    #[arg(long, value_name = "ADDR", value_parser = address)]
    #[arg(default_value_t = Settings::default().address)]
    listen: SocketAddr,
    /// The token for identifying and browsing; if any token is set, every request needs one
    #[arg(long, value_name = "TOKEN", env = "EARMARK_READ_TOKEN", hide_env_values = true)]
    read_token: Option<String>,
    /// The token that also allows adding, editing and removing tracks
    #[arg(long, value_name = "TOKEN", env = "EARMARK_WRITE_TOKEN", hide_env_values = true)]
    write_token: Option<String>,
    /// A token that can only identify, for a public app
    #[arg(long, value_name = "TOKEN", env = "EARMARK_IDENTIFY_TOKEN", hide_env_values = true)]
    identify_token: Option<String>,
    /// A token that sees only the plays of tracks with this tag; may be repeated, or hold several
    /// lines
    #[arg(long, value_name = "'TOKEN NAME=VALUE'")]
    #[arg(env = "EARMARK_CLIENT_TOKENS", hide_env_values = true)]
    client_token: Vec<String>,
    /// More tokens, one a line as `TOKEN identify` or `TOKEN NAME=VALUE`; delete a line to revoke
    /// its token at once
    #[arg(long, value_name = "FILE", env = "EARMARK_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// The public name of a reverse proxy in front of this server; may be repeated
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Let web pages from this origin, such as `https://app.example`, use the API; may be repeated
    #[arg(long, value_name = "URL")]
    allow_origin: Vec<String>,
    /// Keep and serve the stations' log and recordings in this folder, which is created if needed
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    log: Option<PathBuf>,
    /// Watch the stations in this TOML file, which is read again when it changes
    #[arg(long, value_name = "FILE", requires = "log")]
    stations: Option<PathBuf>,
    /// Let the write token add stations, and so make this server fetch any URL
    #[arg(long, requires_all = ["log", "write_token"])]
    allow_station_changes: bool,
    /// How hard to search the stations' audio that has not been identified
    #[arg(long, default_value_t, value_parser = efforts())]
    effort: Effort,
    #[command(flatten)]
    engine: EngineChoice,
    /// The maximum size of an upload
    #[arg(long, value_name = "MIB", value_parser = value_parser!(u64).range(1..=1 << 20))]
    #[arg(default_value_t = Limits::default().upload_bytes >> 20)]
    max_upload: u64,
    /// The maximum duration of audio that is decoded for one request
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..))]
    #[arg(default_value_t = Limits::default().duration.as_secs())]
    max_duration: u64,
    /// How many queries may be arriving, waiting or running before more are rejected
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    #[arg(default_value_t = Limits::default().requests as u16)]
    max_requests: u16,
    /// How long an upload may pause or a query may take; whole uploads, play logs and additions get
    /// 60 times this
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..=86_400))]
    #[arg(default_value_t = Limits::default().timeout.as_secs())]
    timeout: u64,
    /// Log only warnings and errors, not every request
    #[arg(long)]
    quiet: bool,
}

impl Serve {
    pub fn run(self, options: &Options) -> Result<Status> {
        let (store, workers): (Box<dyn Store>, _) = match options.nats.is_named() {
            true => (options.store()?, options.threads().saturating_mul(WAITERS_PER_CORE)),
            false => {
                let catalogue =
                    self.engine.open_or_create(&options.folder()?, &Engine::default())?;
                (Box::new(catalogue), options.threads())
            }
        };
        let mut server = Server::bind(store, self.settings(workers)).map_err(with_advice)?;
        server.stop_on_signal()?;
        let _log = log::start(self.quiet)?;
        let service = self.log.as_ref().map(|folder| self.watch(folder, options)).transpose()?;
        service.iter().for_each(|service| server.set_stations(Arc::clone(service)));
        let listening = Listening(server.address());
        output::unless_closed(Output::single(options.format, &["url"]).write(&listening))?;
        server.run();
        service.iter().try_for_each(|service| service.stop())?;
        Ok(Status::Done)
    }

    fn watch(&self, folder: &Path, options: &Options) -> Result<Arc<Service>> {
        let mut settings = ServiceOptions::default();
        settings.stations.clone_from(&self.stations);
        settings.allows_changes = self.allow_station_changes;
        settings.effort = self.effort;
        settings.catalogue = options.folder().ok();
        Ok(Arc::new(Service::start(folder, options.store()?.into(), settings)?))
    }

    fn settings(&self, workers: NonZeroUsize) -> Settings {
        let mut settings = Settings::default();
        settings.address = self.listen;
        settings.read_token.clone_from(&self.read_token);
        settings.write_token.clone_from(&self.write_token);
        settings.identify_token.clone_from(&self.identify_token);
        settings.client_tokens.clone_from(&self.client_token);
        settings.token_file.clone_from(&self.token_file);
        settings.allowed_hosts.clone_from(&self.allow_host);
        settings.allowed_origins.clone_from(&self.allow_origin);
        settings.workers = workers;
        settings.limits.upload_bytes = self.max_upload << 20;
        settings.limits.duration = Duration::from_secs(self.max_duration);
        settings.limits.requests = self.max_requests.into();
        settings.limits.timeout = Duration::from_secs(self.timeout);
        settings
    }
}

fn with_advice(error: StartError) -> anyhow::Error {
    match error {
        StartError::NeedsToken(_) => anyhow!("{error}; give --read-token or --write-token"),
        StartError::Listen(..) => anyhow!("{error}; choose another address with --listen"),
        other => other.into(),
    }
}

/// A missing host or port is taken from the default address.
fn address(text: &str) -> Result<SocketAddr, String> {
    let default = Settings::default().address;
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse() {
        return Ok(SocketAddr::new(default.ip(), port));
    }
    let host = (text.trim_matches(['[', ']']), default.port());
    let has_port = text.contains(':') && host.0.parse::<IpAddr>().is_err();
    let found = if has_port { text.to_socket_addrs() } else { host.to_socket_addrs() };
    let found = found.map_err(|cause| cause.to_string())?;
    // Every client of `localhost` tries 127.0.0.1, and not every one tries ::1.
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "it has no address".to_owned())
}

struct Listening(SocketAddr);

impl Listening {
    /// A URL that a browser on this machine can open.
    fn url(&self) -> String {
        let host = match self.0.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        };
        format!("http://{}", SocketAddr::new(host, self.0.port()))
    }
}

impl Record for Listening {
    fn table(&self) -> Vec<String> {
        vec![format!("earmark is at {}", self.url())]
    }

    fn json(&self) -> Value {
        json!({"url": self.url()})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_leave_out_its_host_or_its_port() {
        let cases = [
            ("80", "127.0.0.1:80"),
            (":80", "127.0.0.1:80"),
            ("0.0.0.0", "0.0.0.0:3276"),
            ("::1", "[::1]:3276"),
            ("[::]", "[::]:3276"),
            ("[::1]:80", "[::1]:80"),
            ("localhost:80", "127.0.0.1:80"),
        ];
        for (given, meant) in cases {
            assert_eq!(address(given).unwrap().to_string(), meant);
        }
        assert!(address("127.0.0.1:99999").is_err());
    }
}
