//! A server, standing in for a catalogue. Only fingerprints are sent to it.

use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::portable::{Query, Reference};
use earmark_core::{
    Alignment, Effort, Engine, Error, Excerpt, Match, Outcome, Result, Search, Store, Tags, Track,
    TrackId,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use ureq::Agent;
use ureq::http::{Method, Request, Response, StatusCode, Uri, header};

use crate::wire::{
    About, Added, Expected, MAX_EXPECTED, MAX_PAGE_SIZE, Matches, Page, Verification,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Twice a server's own default, so that its explanation arrives first.
const QUERY_TIMEOUT: Duration = Duration::from_secs(60);
/// An addition may wait for a merge.
const WRITE_TIMEOUT: Duration = Duration::from_secs(3600);
/// Milliseconds before each new try at a server that is busy or restarting: about 8 s in all.
const PAUSES: [u64; 6] = [100, 300, 600, 1000, 2000, 4000];
/// Bytes. The evidence of [`MAX_EXPECTED`] matches fits.
const MAX_ANSWER_BYTES: u64 = 256 << 20;
const JSON: &str = "application/json";
const BYTES: &str = "application/octet-stream";

/// A connection to `earmark serve`, which any number of threads may share.
///
/// Its errors are [`Error::Remote`], after some seconds of trying again where that may help.
pub struct Client {
    link: Link,
    engine: Engine,
}

impl Client {
    /// Asks the server at `url` for its engine and that engine's version. `http://` may be left out.
    pub fn connect(url: &str, token: Option<&str>) -> Result<Self> {
        let link = Link::new(url, token)?;
        let about = link.about()?;
        let About { version, engine: name, engine_version, engine_options, .. } = about;
        let engine =
            Engine::with_version(&name, engine_version, &engine_options).map_err(|_| {
                link.failure(format_args!(
                    "runs earmark {version} with version {engine_version} of the engine {name}, \
                 which needs a later version of earmark on this machine"
                ))
            })?;
        Ok(Self { link, engine })
    }

    /// Fails unless the server can be reached and the token may write.
    fn expect_writable(&self) -> Result<()> {
        let refusal = || self.link.failure(format_args!("lets this token read but not write"));
        self.link.about()?.writable.then_some(()).ok_or_else(refusal)
    }
}

impl Search for Client {
    fn engine(&self) -> &Engine {
        &self.engine
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        let path = format!("/v1/search?effort={effort}");
        let body = (BYTES, &*Query::from(excerpt.clone()).to_bytes()?);
        self.link
            .ask::<Matches>(Method::POST, &path, Some(body), QUERY_TIMEOUT)?
            .into_answer(&self.engine)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        let fingerprint = STANDARD.encode(Query::from(excerpt.clone()).to_bytes()?);
        let mut matches = Matches::of(Ok(Vec::new()))?;
        for some in expected.chunks(MAX_EXPECTED) {
            let expected = some.iter().map(|&(track, alignment)| Expected { track, alignment });
            let request =
                Verification { fingerprint: fingerprint.clone(), expected: expected.collect() };
            let body = Some((JSON, &*json(&request)?));
            matches =
                matches.join(self.link.ask(Method::POST, "/v1/verify", body, QUERY_TIMEOUT)?);
        }
        matches.into_answer(&self.engine)
    }
}

impl Store for Client {
    fn totals(&self) -> Result<(u64, f64)> {
        self.link.about().map(|about| (about.tracks, about.duration))
    }

    fn track(&self, id: TrackId) -> Result<Track> {
        self.link.ask(Method::GET, &format!("/v1/tracks/{id}"), None, QUERY_TIMEOUT)
    }

    fn tracks_after(&self, id: TrackId, most: usize) -> Result<Vec<Track>> {
        let (mut tracks, mut after) = (Vec::new(), Some(id));
        while let Some(id) = after.filter(|_| tracks.len() < most) {
            let limit = MAX_PAGE_SIZE.min((most - tracks.len()) as u64);
            let path = format!("/v1/tracks?after={id}&limit={limit}");
            let page: Page = self.link.ask(Method::GET, &path, None, QUERY_TIMEOUT)?;
            after = page.next.filter(|&next| next > id);
            tracks.extend(page.tracks);
        }
        Ok(tracks)
    }

    fn put(&self, references: Vec<Reference>) -> Result<Vec<Result<Outcome>>> {
        let add = |reference: Reference| {
            let body = Some((BYTES, &*reference.for_engine(&self.engine).to_bytes()?));
            self.link.ask::<Added>(Method::POST, "/v1/tracks", body, WRITE_TIMEOUT).map(Into::into)
        };
        // A bad recording stops no other, but a server that is gone stops all.
        let add_or_stop = |reference| match add(reference) {
            Err(error) => self.expect_writable().map(|()| Err(error)),
            added => Ok(added),
        };
        references.into_iter().map(add_or_stop).collect()
    }

    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track> {
        let body = Some((JSON, &*json(tags)?));
        self.link.ask(Method::PATCH, &format!("/v1/tracks/{id}"), body, WRITE_TIMEOUT)
    }

    /// Each removal is a change of its own, so a failure may leave the earlier ones made.
    fn remove(&self, ids: &[TrackId]) -> Result<Vec<Track>> {
        let mut seen = std::collections::HashSet::new();
        let distinct: Vec<_> = ids.iter().filter(|&&id| seen.insert(id)).collect();
        distinct.iter().try_for_each(|&&id| self.track(id).map(drop))?;
        let delete =
            |id| self.link.ask(Method::DELETE, &format!("/v1/tracks/{id}"), None, WRITE_TIMEOUT);
        distinct.into_iter().map(delete).collect()
    }
}

fn json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|cause| Error::Remote(cause.into()))
}

struct Link {
    agent: Agent,
    url: String,
    token: Option<String>,
}

type Exchange = Result<Response<Vec<u8>>, ureq::Error>;

impl Link {
    fn new(url: &str, token: Option<&str>) -> Result<Self> {
        let scheme = if url.contains("://") { "" } else { "http://" };
        let url = format!("{scheme}{}", url.trim_end_matches('/'));
        let is_plain = |uri: &Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.query().is_none()
                && uri.authority().is_some_and(|authority| !authority.as_str().contains('@'))
        };
        if !url.parse().is_ok_and(|uri| is_plain(&uri)) {
            let cause = "a server's URL is like https://host:port/path, with no password or query";
            return Err(Error::Remote(cause.into()));
        }
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections_per_host(10)
            .timeout_connect(Some(CONNECT_TIMEOUT));
        Ok(Self {
            agent: earmark_core::live::http_agent(config),
            url,
            token: token.map(str::to_owned),
        })
    }

    /// It is asked once, so that a wrong URL fails at once.
    fn about(&self) -> Result<About> {
        self.read(self.send(&Method::GET, "/v1/info", None, QUERY_TIMEOUT))
    }

    /// Every request may be repeated, since a recording is stored only once.
    fn ask<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Option<(&str, &[u8])>,
        timeout: Duration,
    ) -> Result<T> {
        let mut exchange = self.send(&method, path, body, timeout);
        for pause in PAUSES {
            if !may_pass(&exchange) {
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
    ) -> Exchange {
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

    fn run(&self, request: Request<impl ureq::AsSendBody>, timeout: Duration) -> Exchange {
        let request = self.agent.configure_request(request).timeout_global(Some(timeout)).build();
        let (head, mut body) = self.agent.run(request)?.into_parts();
        Ok(Response::from_parts(head, body.with_config().limit(MAX_ANSWER_BYTES).read_to_vec()?))
    }

    fn read<T: DeserializeOwned>(&self, exchange: Exchange) -> Result<T> {
        #[derive(Deserialize)]
        struct Refused {
            error: String,
        }
        let response = exchange.map_err(|cause| match cause {
            ureq::Error::Io(cause) => self.failure(format_args!("cannot be reached: {cause}")),
            cause => self.failure(format_args!("cannot be reached: {cause}")),
        })?;
        let (status, body) = (response.status(), response.body());
        if status.is_success() {
            let foreign = |_| self.failure(format_args!("does not answer as earmark does"));
            return serde_json::from_slice(body).map_err(foreign);
        }
        let location = response.headers().get(header::LOCATION).and_then(|to| to.to_str().ok());
        Err(match (serde_json::from_slice(body), location) {
            (Ok(Refused { error }), _) => self.failure(format_args!("says: {error}")),
            (_, Some(location)) => self.failure(format_args!("has moved to {location}")),
            _ => self.failure(format_args!("answers {status}")),
        })
    }

    fn failure(&self, what: std::fmt::Arguments<'_>) -> Error {
        Error::Remote(format!("the server at {} {what}", self.url).into())
    }
}

/// Whether a failure is one that a busy or restarting server, or its proxy, gives.
fn may_pass(exchange: &Exchange) -> bool {
    match exchange {
        Ok(response) => {
            response.headers().contains_key(header::RETRY_AFTER)
                || response.status() == StatusCode::BAD_GATEWAY
        }
        Err(error) => matches!(error, ureq::Error::Io(_) | ureq::Error::ConnectionFailed),
    }
}
