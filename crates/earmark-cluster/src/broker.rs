//! The connection to NATS, and the runtime that keeps async code out of the API.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::context::ContextBuilder;
use async_nats::{Client, ConnectOptions, ServerAddr, jetstream};
use earmark_core::Result;
use percent_encoding::percent_decode_str;
use tokio::runtime::Runtime;
use tokio::time::Instant;

use crate::failure;

/// How long JetStream has to answer, before it is asked again.
const API_TIMEOUT: Duration = Duration::from_secs(3);
/// How long a broker may be away, as for a restart or an election, before what needs it fails.
const PATIENCE: Duration = Duration::from_secs(30);
pub(crate) const PAUSE: Duration = Duration::from_millis(200);
/// A broker whose machine has vanished is noticed after three of these.
const PING_EVERY: Duration = Duration::from_secs(5);

/// How to reach a broker.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// A `.creds` file, or a file with an NKey seed.
    pub credentials: Option<PathBuf>,
    /// A PEM file of the authorities to trust, in place of the system's. It makes TLS obligatory.
    pub authority: Option<PathBuf>,
    /// The PEM files of a client certificate and of its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
    /// How long a shard has to answer, before the answer is partial.
    pub shard_timeout: Duration,
    /// On how many NATS servers the streams are kept, if this process is the first to need them.
    pub copies: usize,
}

impl Default for Settings {
    fn default() -> Self {
        let shard_timeout = Duration::from_secs(5);
        Self { credentials: None, authority: None, certificate: None, shard_timeout, copies: 1 }
    }
}

/// A connection to NATS, which reconnects by itself. Clones share it.
///
/// Its methods block, and so do those of everything made from it: call none from async code.
#[derive(Clone)]
pub struct Broker {
    pub(crate) link: Link,
    runtime: Arc<Threads>,
}

/// The part of a [`Broker`] that its own tasks may hold.
#[derive(Clone)]
pub(crate) struct Link {
    pub client: Client,
    pub jetstream: jetstream::Context,
    pub settings: Arc<Settings>,
    /// Its addresses, without passwords.
    name: Arc<str>,
}

/// A runtime that may be dropped from within another, as a server's store is.
struct Threads(Option<Runtime>);

impl Drop for Threads {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Broker {
    /// `url` may list several servers between commas, and may hold `user:password@` or `token@`.
    pub fn connect(url: &str, settings: &Settings) -> Result<Self> {
        let servers: Result<Vec<ServerAddr>, _> =
            url.split(',').map(|one| one.trim().parse()).collect();
        let servers = servers
            .map_err(|_| failure("a NATS URL is like nats://host:4222 or tls://host:4222"))?;
        let names = servers.iter().map(|server| format!("{}:{}", server.host(), server.port()));
        let name: Arc<str> = names.collect::<Vec<_>>().join(",").into();
        let unreachable =
            |cause: &dyn Display| failure(format!("cannot connect to NATS at {name}: {cause}"));

        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|cause| unreachable(&cause))?;
        let options = options(&servers[0], settings)?;
        let (client, jetstream) = runtime.block_on(async {
            let client = options.connect(servers).await.map_err(|cause| unreachable(&cause))?;
            let jetstream = ContextBuilder::new().timeout(API_TIMEOUT).ack_timeout(API_TIMEOUT);
            Result::<_>::Ok((client.clone(), jetstream.build(client)))
        })?;
        let link = Link { client, jetstream, settings: settings.clone().into(), name };
        Ok(Self { link, runtime: Threads(Some(runtime)).into() })
    }

    pub(crate) fn wait<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.0.as_ref().expect("it is taken only when it is dropped").block_on(future)
    }
}

fn options(server: &ServerAddr, settings: &Settings) -> Result<ConnectOptions> {
    let mut options = (ConnectOptions::new().name("earmark").max_reconnects(None))
        .ping_interval(PING_EVERY)
        .request_timeout(None)
        .reconnect_delay_callback(|attempts| if attempts <= 1 { Duration::ZERO } else { PAUSE });
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    options = match (server.username(), server.password()) {
        (Some(user), Some(password)) => options.user_and_password(decoded(user), decoded(password)),
        (Some(token), None) => options.token(decoded(token)),
        _ => options,
    };
    let read = |path: &PathBuf| {
        std::fs::read_to_string(path)
            .map_err(|cause| failure(format!("cannot read {}: {cause}", path.display())))
    };
    if let Some(path) = &settings.credentials {
        options = match read(path)?.trim() {
            seed if seed.starts_with("SU") => options.nkey(seed.to_owned()),
            text => options
                .credentials(text)
                .map_err(|cause| failure(format!("{}: {cause}", path.display())))?,
        };
    }
    if let Some(path) = &settings.authority {
        read(path)?;
        options = options.add_root_certificates(path.clone()).require_tls(true);
    }
    if let Some((certificate, key)) = &settings.certificate {
        read(certificate).and(read(key))?;
        options =
            options.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
    }
    Ok(options)
}

impl Link {
    /// Repeats a call to the broker until it succeeds. Only calls that may be repeated go here.
    pub async fn insist<T, E: Display, F: Future<Output = Result<T, E>>>(
        &self,
        call: impl Fn() -> F,
    ) -> Result<T> {
        self.insist_unless(|_| false, call).await
    }

    /// [`Self::insist`], which gives up at once on an error that `is_final`.
    pub async fn insist_unless<T, E: Display, F: Future<Output = Result<T, E>>>(
        &self,
        is_final: impl Fn(&E) -> bool,
        call: impl Fn() -> F,
    ) -> Result<T> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match call().await {
                Ok(value) => return Ok(value),
                Err(cause) if is_final(&cause) || Instant::now() > deadline => {
                    return Err(self.failure(cause));
                }
                Err(_) => {}
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    pub fn failure(&self, cause: impl Display) -> earmark_core::Error {
        failure(format!("NATS at {}: {cause}", self.name))
    }

    /// A word that no other call, in any process, gives.
    pub fn unique(&self) -> String {
        self.client.new_inbox().rsplit('.').next().unwrap_or_default().to_owned()
    }
}
