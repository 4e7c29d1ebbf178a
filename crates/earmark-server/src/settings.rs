//! The server's configuration.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

/// "EARM" on a telephone's keys.
const DEFAULT_PORT: u16 = 3276;
/// A whole upload, a play log or an addition may take this many times [`Limits::timeout`].
const LONG_TIMEOUTS: u32 = 60;

/// The server's configuration. Its `Debug` output leaves out the tokens.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Where to listen. Any address other than loopback needs a token.
    pub address: SocketAddr,
    /// The token for identifying and browsing. If any token is set, every request needs one.
    pub read_token: Option<String>,
    /// The token that also allows adding, editing and removing tracks.
    pub write_token: Option<String>,
    /// A token that can only identify, for a public app.
    pub identify_token: Option<String>,
    /// Tokens that see only the plays of the tracks with a tag. Each is written with that tag, as
    /// in `TOKEN advertiser=Corner Shop`. One text may hold several, one a line.
    pub client_tokens: Vec<String>,
    /// A file with a line for each further token: `TOKEN identify`, or `TOKEN NAME=VALUE` for a
    /// client. It is read again when it changes, so deleting a line revokes its token.
    pub token_file: Option<PathBuf>,
    /// The public host names of a reverse proxy in front of this server.
    pub allowed_hosts: Vec<String>,
    /// The origins, such as `https://app.example`, whose web pages may use the API (CORS).
    pub allowed_origins: Vec<String>,
    /// How many queries run in parallel.
    pub workers: NonZeroUsize,
    /// The limits on requests.
    pub limits: Limits,
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("address", &self.address)
            .field("allowed_hosts", &self.allowed_hosts)
            .field("workers", &self.workers)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            address: (Ipv4Addr::LOCALHOST, DEFAULT_PORT).into(),
            read_token: None,
            write_token: None,
            identify_token: None,
            client_tokens: Vec::new(),
            token_file: None,
            allowed_hosts: Vec::new(),
            allowed_origins: Vec::new(),
            workers: std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
            limits: Limits::default(),
        }
    }
}

/// Limits on the size, duration and number of requests.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Limits {
    /// The maximum size of one upload. All uploads together may use twice this on disk.
    pub upload_bytes: u64,
    /// The maximum duration of audio that is decoded for one request.
    pub duration: Duration,
    /// How many queries may be arriving, waiting or running.
    pub requests: usize,
    /// How long a request may pause, and how long the work on a query may take. A whole upload, a
    /// play log or an addition may take 60 times this.
    pub timeout: Duration,
}

impl Limits {
    pub(crate) fn long_timeout(&self) -> Duration {
        self.timeout.saturating_mul(LONG_TIMEOUTS)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            upload_bytes: 2 << 30,
            duration: Duration::from_secs(25 * 3600),
            requests: 64,
            timeout: Duration::from_secs(30),
        }
    }
}
