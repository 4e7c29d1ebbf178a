//! A client that uses a server like a local catalogue. Only fingerprints are sent.

use std::fmt;
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::portable::{Query, Reference};
use earmark_core::unstable::identity::IdentifiedTrack;
use earmark_core::{
    Alignment, Effort, Engine, Error, Excerpt, Match, Outcome, Result, Search, Store, Tags, Track,
    TrackId,
};
use earmark_rows::AddedRow;
use earmark_rows::messages::{
    ExactMatches, ExpectedAlignment, MAX_EXPECTED, MAX_PAGE_SIZE, ServerInfo, TrackPage,
    VerifyRequest,
};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use ureq::Agent;
use ureq::http::{Method, Request, Response, StatusCode, Uri, header};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Twice the server's default timeout, so that the server's own error arrives first.
const QUERY_TIMEOUT: Duration = Duration::from_secs(60);
/// An addition may wait for a merge.
const WRITE_TIMEOUT: Duration = Duration::from_secs(3600);
/// Milliseconds before each retry of a busy or restarting server: about 8 s in total.
const RETRY_DELAYS_MS: [u64; 6] = [100, 300, 600, 1000, 2000, 4000];
/// Large enough for the evidence of [`MAX_EXPECTED`] matches.
const MAX_ANSWER_BYTES: u64 = 256 << 20;
const JSON: &str = "application/json";
const BYTES: &str = "application/octet-stream";

/// A connection to `earmark serve`, which any number of threads may share.
///
/// Its errors are [`Error::Remote`]. Temporary failures are first retried for a few seconds.
pub struct Client {
    connection: ServerConnection,
    engine: Engine,
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("url", &self.connection.url)
            .field("engine", &self.engine)
            .finish_non_exhaustive()
    }
}

impl Client {
    /// Connects to the server at `url`, and reads its engine and version. `http://` is optional.
    ///
    /// # Errors
    /// [`Error::Remote`] if `url` is not valid, the server cannot be reached or rejects the token,
    /// or its engine needs a later version of earmark.
    pub fn connect(url: &str, token: Option<&str>) -> Result<Self> {
        let connection = ServerConnection::new(url, token)?;
        let about = connection.about()?;
        let ServerInfo { version, engine: name, engine_version, engine_options, .. } = about;
        let engine =
            Engine::with_version(&name, engine_version, &engine_options).map_err(|_| {
                connection.failure(format_args!(
                    "runs earmark {version} with version {engine_version} of the engine {name}, \
                 which needs a later version of earmark on this machine"
                ))
            })?;
        Ok(Self { connection, engine })
    }

    /// Stores `updates` in the server's log of stations. Each is an `Update` of the crate
    /// `earmark-stations`, whose `Logger` can call this in place of a local log.
    ///
    /// # Errors
    /// [`Error::Remote`], also if the server has no log or the token may not write.
    pub fn update_log(&self, updates: &[impl Serialize]) -> Result<()> {
        let body = Some((JSON, &*json(&updates)?));
        self.connection
            .request::<IgnoredAny>(Method::POST, "/v1/updates", body, QUERY_TIMEOUT)
            .map(drop)
    }

    /// The name of the time zone that the server's log has for `station`, if it knows one.
    #[doc(hidden)]
    pub fn station_zone(&self, station: &str) -> Result<Option<String>> {
        let health: serde_json::Value =
            self.connection.request(Method::GET, "/v1/stations", None, QUERY_TIMEOUT)?;
        let mut stations = health["stations"].as_array().into_iter().flatten();
        let found = stations.find(|one| one["name"] == station);
        Ok(found.and_then(|one| one["timezone"].as_str()).map(str::to_owned))
    }

    fn add(&self, reference: Reference) -> Result<Outcome> {
        let body = Some((BYTES, &*reference.for_engine(&self.engine).to_bytes()?));
        let added: AddedRow =
            self.connection.request(Method::POST, "/v1/tracks", body, WRITE_TIMEOUT)?;
        added.into_upload_outcome().ok_or_else(|| self.connection.foreign_answer())
    }

    fn delete(&self, id: TrackId) -> Result<Track> {
        self.connection.request(Method::DELETE, &format!("/v1/tracks/{id}"), None, WRITE_TIMEOUT)
    }

    /// Fails unless the server can be reached and the token may write.
    fn expect_writable(&self) -> Result<()> {
        let error =
            || self.connection.failure(format_args!("allows this token to read but not to write"));
        self.connection.about()?.writable.then_some(()).ok_or_else(error)
    }
}

impl Search for Client {
    fn engine(&self) -> &Engine {
        &self.engine
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        let path = format!("/v1/search?effort={effort}");
        let body = (BYTES, &*Query::from(excerpt.clone()).to_bytes()?);
        self.connection
            .request::<ExactMatches>(Method::POST, &path, Some(body), QUERY_TIMEOUT)?
            .into_answer(&self.engine)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        let fingerprint = STANDARD.encode(Query::from(excerpt.clone()).to_bytes()?);
        let mut matches = ExactMatches::default();
        for some in expected.chunks(MAX_EXPECTED) {
            let expected =
                some.iter().map(|&(track, alignment)| ExpectedAlignment { track, alignment });
            let request =
                VerifyRequest { fingerprint: fingerprint.clone(), expected: expected.collect() };
            let body = Some((JSON, &*json(&request)?));
            matches.append(self.connection.request(
                Method::POST,
                "/v1/verify",
                body,
                QUERY_TIMEOUT,
            )?);
        }
        matches.into_answer(&self.engine)
    }
}

impl Client {
    /// Up to `max` items from the pages of `/v1/tracks` with this `query`.
    fn list<T>(
        &self,
        query: &str,
        after: TrackId,
        max: usize,
        items_of: impl Fn(TrackPage) -> Vec<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        let mut after = Some(after);
        while let Some(id) = after.filter(|_| items.len() < max) {
            let limit = MAX_PAGE_SIZE.min((max - items.len()) as u64);
            let path = format!("/v1/tracks?after={id}&limit={limit}&{query}");
            let page: TrackPage =
                self.connection.request(Method::GET, &path, None, QUERY_TIMEOUT)?;
            after = page.next.filter(|&next| next > id);
            items.extend(items_of(page));
        }
        Ok(items)
    }
}

impl Store for Client {
    fn totals(&self) -> Result<(u64, f64)> {
        self.connection.about().map(|about| (about.tracks, about.duration))
    }

    fn track(&self, id: TrackId) -> Result<Track> {
        self.connection.request(Method::GET, &format!("/v1/tracks/{id}"), None, QUERY_TIMEOUT)
    }

    fn tracks_after(&self, id: TrackId, max: usize) -> Result<Vec<Track>> {
        self.tracks_with_words("", id, max)
    }

    fn tracks_with_words(&self, words: &str, after: TrackId, max: usize) -> Result<Vec<Track>> {
        let words = String::from_iter(form_urlencoded::byte_serialize(words.as_bytes()));
        self.list(&format!("q={words}"), after, max, |page| page.tracks)
    }

    fn identified_tracks(&self, after: TrackId, max: usize) -> Result<Vec<IdentifiedTrack>> {
        self.list("identified=true", after, max, |page| match page.identified {
            Some(identified) => identified,
            // A server of an earlier release ignores the parameter.
            None => page.tracks.into_iter().map(IdentifiedTrack::from).collect(),
        })
    }

    fn put(&self, references: Vec<Reference>) -> Result<Vec<Result<Outcome>>> {
        // One bad recording does not stop the others, but an unreachable server does.
        let add_or_stop = |reference| match self.add(reference) {
            Err(error) => self.expect_writable().map(|()| Err(error)),
            added => Ok(added),
        };
        references.into_iter().map(add_or_stop).collect()
    }

    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track> {
        let body = Some((JSON, &*json(tags)?));
        self.connection.request(Method::PATCH, &format!("/v1/tracks/{id}"), body, WRITE_TIMEOUT)
    }

    /// Each track is removed by its own request, so after a failure the earlier ones stay removed.
    fn remove(&self, ids: &[TrackId]) -> Result<Vec<Track>> {
        let mut seen = std::collections::HashSet::new();
        let distinct: Vec<_> = ids.iter().filter(|&&id| seen.insert(id)).collect();
        distinct.iter().try_for_each(|&&id| self.track(id).map(drop))?;
        distinct.into_iter().map(|&id| self.delete(id)).collect()
    }
}

fn json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|cause| Error::Remote(cause.into()))
}

struct ServerConnection {
    agent: Agent,
    url: String,
    token: Option<String>,
}

type HttpResult = Result<Response<Vec<u8>>, ureq::Error>;

impl ServerConnection {
    fn new(url: &str, token: Option<&str>) -> Result<Self> {
        let scheme = if url.contains("://") { "" } else { "http://" };
        let url = format!("{scheme}{}", url.trim_end_matches('/'));
        let is_plain = |uri: &Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.query().is_none()
                && uri.authority().is_some_and(|authority| !authority.as_str().contains('@'))
        };
        if !url.parse().is_ok_and(|uri| is_plain(&uri)) {
            let cause =
                "a server URL must look like https://host:port/path, with no password or query";
            return Err(Error::Remote(cause.into()));
        }
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections_per_host(10)
            .timeout_connect(Some(CONNECT_TIMEOUT));
        Ok(Self {
            agent: earmark_core::unstable::http_agent(config),
            url,
            token: token.map(str::to_owned),
        })
    }

    /// Not retried, so that a wrong URL fails immediately.
    fn about(&self) -> Result<ServerInfo> {
        self.read(self.send(&Method::GET, "/v1/info", None, QUERY_TIMEOUT))
    }

    /// Every request is safe to retry, because a recording is stored only once.
    fn request<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Option<(&str, &[u8])>,
        timeout: Duration,
    ) -> Result<T> {
        let mut exchange = self.send(&method, path, body, timeout);
        for pause in RETRY_DELAYS_MS {
            if !is_temporary(&exchange) {
                break;
            }
            std::thread::sleep(Duration::from_millis(pause));
            exchange = self.send(&method, path, body, timeout);
        }
        self.read(exchange)
    }

    /// `body` is a media type and bytes.
    fn send(
        &self,
        method: &Method,
        path: &str,
        body: Option<(&str, &[u8])>,
        timeout: Duration,
    ) -> HttpResult {
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        if let Some(token) = &self.token {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        match body {
            None => self.run(request.body(())?, timeout),
            Some((kind, bytes)) => {
                self.run(request.header(header::CONTENT_TYPE, kind).body(bytes)?, timeout)
            }
        }
    }

    fn run(&self, request: Request<impl ureq::AsSendBody>, timeout: Duration) -> HttpResult {
        let request = self.agent.configure_request(request).timeout_global(Some(timeout)).build();
        let (head, mut body) = self.agent.run(request)?.into_parts();
        Ok(Response::from_parts(head, body.with_config().limit(MAX_ANSWER_BYTES).read_to_vec()?))
    }

    fn read<T: DeserializeOwned>(&self, exchange: HttpResult) -> Result<T> {
        #[derive(Deserialize)]
        struct ErrorBody {
            error: String,
        }
        let response = exchange.map_err(|cause| match cause {
            ureq::Error::Io(cause) => self.failure(format_args!("cannot be reached: {cause}")),
            cause => self.failure(format_args!("cannot be reached: {cause}")),
        })?;
        let status = response.status();
        let body = response.body();
        if status.is_success() {
            return serde_json::from_slice(body).map_err(|_| self.foreign_answer());
        }
        let location = response.headers().get(header::LOCATION).and_then(|to| to.to_str().ok());
        Err(match (serde_json::from_slice(body), location) {
            (Ok(ErrorBody { error }), _) => self.failure(format_args!("says: {error}")),
            (_, Some(location)) => self.failure(format_args!("has moved to {location}")),
            _ => self.failure(format_args!("answers {status}")),
        })
    }

    fn foreign_answer(&self) -> Error {
        self.failure(format_args!("does not respond like an earmark server"))
    }

    fn failure(&self, what: std::fmt::Arguments<'_>) -> Error {
        Error::Remote(format!("the server at {} {what}", self.url).into())
    }
}

/// Whether a failure is typical of a busy or restarting server, or of its proxy.
fn is_temporary(exchange: &HttpResult) -> bool {
    match exchange {
        Ok(response) => {
            response.headers().contains_key(header::RETRY_AFTER)
                || response.status() == StatusCode::BAD_GATEWAY
        }
        Err(error) => matches!(error, ureq::Error::Io(_) | ureq::Error::ConnectionFailed),
    }
}
