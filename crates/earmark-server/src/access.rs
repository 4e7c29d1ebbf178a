//! Access control: tokens, and the checks that block requests from other web sites.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Uri, header};
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::error::{Code, Result};
use crate::grant::Grant;
use crate::tokens::Tokens;
use crate::{Settings, StartError};

/// Browsers cannot set headers on a WebSocket, so the token is sent as a subprotocol.
const TOKEN_PROTOCOL: &str = "earmark.token.";

pub(crate) struct Access {
    pub tokens: Tokens,
    allowed_hosts: Vec<String>,
    allowed_origins: Vec<String>,
    is_on_loopback: bool,
}

impl Access {
    pub fn new(settings: &Settings) -> Result<Self, StartError> {
        let allowed = |name: &String| {
            let address = name.split_once("://").map_or(&**name, |(_, address)| address);
            host_of(address.trim_end_matches('/')).ok_or_else(|| StartError::BadHost(name.clone()))
        };
        let origin =
            |url: &String| origin_of(url).ok_or_else(|| StartError::BadOrigin(url.clone()));
        let origins = settings.allowed_origins.iter().map(origin);
        let access = Self {
            tokens: Tokens::new(settings)?,
            allowed_hosts: settings.allowed_hosts.iter().map(allowed).collect::<Result<_, _>>()?,
            allowed_origins: origins.collect::<Result<_, _>>()?,
            is_on_loopback: settings.address.ip().to_canonical().is_loopback(),
        };
        if !access.tokens.are_required() && !access.is_on_loopback {
            return Err(StartError::NeedsToken(settings.address));
        }
        Ok(access)
    }

    /// What `token` allows. Fails if the server needs a token, and this is not one.
    pub fn grant_of(&self, token: Option<&[u8]>) -> Result<Grant> {
        if !self.tokens.are_required() {
            return Ok(Grant::Write);
        }
        let token = token.ok_or_else(|| Code::Unauthorized.because("this server needs a token"))?;
        self.tokens.grant_of(token).ok_or_else(|| Code::Unauthorized.because("the token is wrong"))
    }

    pub fn grant_of_bearer(&self, headers: &HeaderMap) -> Result<Grant> {
        self.grant_of(bearer(headers).as_deref())
    }

    /// Stops DNS rebinding: a page whose host name resolves to this machine counts as the same
    /// origin, but its requests still carry that name. On other addresses than loopback the valid
    /// names are unknown, and a token is always required.
    pub fn check_host(&self, headers: &HeaderMap) -> Result<()> {
        let Some(host) = headers.get(header::HOST) else { return Ok(()) };
        let name = host.to_str().ok().and_then(host_of);
        let is_known = |name: String| is_local(&name) || self.allowed_hosts.contains(&name);
        if self.is_on_loopback && !name.is_some_and(is_known) {
            let message = "this server does not accept that host name; start it with --allow-host";
            return Err(Code::ForeignOrigin.because(message));
        }
        Ok(())
    }

    /// The request's `Origin`, if the operator has allowed it.
    pub fn allowed_origin<'a>(&self, headers: &'a HeaderMap) -> Option<&'a HeaderValue> {
        let origin = headers.get(header::ORIGIN)?;
        self.allowed_origins.iter().any(|allowed| origin == allowed).then_some(origin)
    }

    pub fn check_origin(&self, headers: &HeaderMap) -> Result<()> {
        if self.allowed_origin(headers).is_some() {
            return Ok(());
        }
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let is_own = |origin: &str| {
            let Some((_, address)) = origin.split_once("://") else { return false };
            text("host").is_some_and(|host| host.eq_ignore_ascii_case(address))
                || host_of(address).is_some_and(|name| self.allowed_hosts.contains(&name))
        };
        // Images and scripts are fetched without `Origin`, but browsers still send
        // `Sec-Fetch-Site`.
        let is_foreign = matches!(text("sec-fetch-site"), Some("cross-site" | "same-site"));
        if is_foreign || !text("origin").is_none_or(is_own) {
            let message = "pages of other sites may not use this server; see --allow-origin";
            return Err(Code::ForeignOrigin.because(message));
        }
        Ok(())
    }
}

fn bearer(headers: &HeaderMap) -> Option<Vec<u8>> {
    let from_header = || {
        let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().into())
    };
    let from_protocols = || {
        let lists = headers.get_all(header::SEC_WEBSOCKET_PROTOCOL).into_iter();
        let mut protocols = lists.flat_map(|list| list.to_str().unwrap_or_default().split(','));
        let encoded = protocols.find_map(|name| name.trim().strip_prefix(TOKEN_PROTOCOL))?;
        URL_SAFE_NO_PAD.decode(encoded).ok()
    };
    from_header().or_else(from_protocols)
}

/// The name in `name:port`, in lower case.
fn host_of(address: &str) -> Option<String> {
    let authority: Authority = address.parse().ok().filter(|_| !address.contains('@'))?;
    Some(authority.host().trim_end_matches('.').to_ascii_lowercase())
}

/// `url` as a browser writes it in `Origin`. A path or a wildcard is refused, because an origin
/// cannot express either.
fn origin_of(url: &str) -> Option<String> {
    let url = url.to_ascii_lowercase();
    let uri: Uri = url.parse().ok().filter(|_| !url.contains(['@', '*', '?', '#']))?;
    let scheme = uri.scheme_str()?;
    let host = uri.host()?;
    let port = match uri.authority()?.as_str().strip_prefix(host)? {
        "" => None,
        rest => Some(rest.strip_prefix(':')?.parse::<u16>().ok()?),
    };
    let origin = match (scheme, port) {
        (_, None) | ("http", Some(80)) | ("https", Some(443)) => format!("{scheme}://{host}"),
        (_, Some(port)) => format!("{scheme}://{host}:{port}"),
    };
    (uri.path() == "/" && !host.is_empty()).then_some(origin)
}

fn is_local(name: &str) -> bool {
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name == "localhost"
        || name.ends_with(".localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}
