//! The connection to NATS, and the runtime that keeps async code out of the API.

use std::fmt::{self, Display};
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

/// How long to wait for JetStream before retrying.
const API_TIMEOUT: Duration = Duration::from_secs(3);
/// How long to retry while the broker is unreachable, for example during a restart or an election.
const RETRY_TIMEOUT: Duration = Duration::from_secs(30);
pub(crate) const RETRY_DELAY: Duration = Duration::from_millis(200);
/// A dead broker is detected after three missed pings.
const PING_INTERVAL: Duration = Duration::from_secs(5);

/// How to connect to NATS.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// A `.creds` file, or a file with an NKey seed.
    pub credentials: Option<PathBuf>,
    /// A PEM file of the certificate authorities to trust instead of the system's. Setting it makes
    /// TLS required.
    pub authority: Option<PathBuf>,
    /// The PEM files of a client certificate and of its key.
    pub certificate: Option<(PathBuf, PathBuf)>,
    /// How long to wait for a shard before giving a partial answer.
    pub shard_timeout: Duration,
    /// How many NATS servers keep a copy of each stream, if this process creates the streams.
    pub copies: usize,
}

impl Default for Settings {
    fn default() -> Self {
        let shard_timeout = Duration::from_secs(5);
        Self { credentials: None, authority: None, certificate: None, shard_timeout, copies: 1 }
    }
}

/// A connection to NATS, which reconnects automatically. Clones share it.
///
/// Its methods block, as do those of everything created from it. Do not call them from async code.
#[derive(Clone)]
pub struct Broker {
    pub(crate) link: Link,
    runtime: Arc<Threads>,
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Broker").field("servers", &self.link.name).finish_non_exhaustive()
    }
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

/// A runtime that can be dropped inside another runtime, which happens when a server owns it.
struct Threads(Option<Runtime>);

impl Drop for Threads {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Broker {
    /// Connects to NATS. `url` may list several servers separated by commas, and may include
    /// `user:password@` or `token@`.
    ///
    /// # Errors
    /// `Error::Remote` if `url` is not valid, a credentials or certificate file cannot be used, or
    /// no server accepts the connection.
    pub fn connect(url: &str, settings: &Settings) -> Result<Self> {
        let servers: Result<Vec<ServerAddr>, _> =
            url.split(',').map(|one| one.trim().parse()).collect();
        let servers = servers.map_err(|_| {
            failure("a NATS URL must look like nats://host:4222 or tls://host:4222")
        })?;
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
        .ping_interval(PING_INTERVAL)
        .request_timeout(None)
        .reconnect_delay_callback(
            |attempts| if attempts <= 1 { Duration::ZERO } else { RETRY_DELAY },
        );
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
    /// Retries a call to the broker until it succeeds or times out. The call must be idempotent.
    pub async fn retry<T, E: Display, F: Future<Output = Result<T, E>>>(
        &self,
        call: impl Fn() -> F,
    ) -> Result<T> {
        self.retry_unless(|_| false, call).await
    }

    /// Like [`Self::retry`], but gives up immediately on an error that `is_final`.
    pub async fn retry_unless<T, E: Display, F: Future<Output = Result<T, E>>>(
        &self,
        is_final: impl Fn(&E) -> bool,
        call: impl Fn() -> F,
    ) -> Result<T> {
        let deadline = Instant::now() + RETRY_TIMEOUT;
        loop {
            match call().await {
                Ok(value) => return Ok(value),
                Err(cause) if is_final(&cause) || Instant::now() > deadline => {
                    return Err(self.failure(cause));
                }
                Err(_) => {}
            }
            tokio::time::sleep(RETRY_DELAY).await;
        }
    }

    pub fn failure(&self, cause: impl Display) -> earmark_core::Error {
        failure(format!("NATS at {}: {cause}", self.name))
    }

    /// A string that is unique across all calls and processes.
    pub fn unique(&self) -> String {
        self.client.new_inbox().rsplit('.').next().unwrap_or_default().to_owned()
    }
}
