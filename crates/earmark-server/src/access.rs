//! Access control: tokens, and the checks that block requests from other web sites.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Uri, header};
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use subtle::ConstantTimeEq;

use crate::error::{Code, Result};
use crate::start_error::TOKEN_BYTES;
use crate::{Settings, StartError};

/// Browsers cannot set headers on a WebSocket, so the token is sent as a subprotocol.
const TOKEN_PROTOCOL: &str = "earmark.token.";

/// The permission that a route requires.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// The route reveals nothing about the catalogue, so any site may link to it.
    Nothing,
    /// The route reads the token from its own parameters.
    Parameter,
    Read,
    Write,
}

struct Token {
    padded: [u8; TOKEN_BYTES],
    length: usize,
}

impl Token {
    fn new(bytes: &[u8]) -> Option<Self> {
        let mut padded = [0; TOKEN_BYTES];
        padded.get_mut(..bytes.len())?.copy_from_slice(bytes);
        Some(Self { padded, length: bytes.len() })
    }

    fn configured(text: &str) -> Result<Self, StartError> {
        let fits_a_header = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        Self::new(text.as_bytes()).filter(|_| fits_a_header).ok_or(StartError::BadToken)
    }

    fn is(&self, other: &Self) -> bool {
        (self.padded.ct_eq(&other.padded) & self.length.ct_eq(&other.length)).into()
    }
}

pub(crate) struct Access {
    read: Option<Token>,
    write: Option<Token>,
    allowed_hosts: Vec<String>,
    allowed_origins: Vec<String>,
    is_on_loopback: bool,
}

impl Access {
    pub fn new(settings: &Settings) -> Result<Self, StartError> {
        let token = |text: &Option<String>| text.as_deref().map(Token::configured).transpose();
        let allowed = |name: &String| {
            let address = name.split_once("://").map_or(&**name, |(_, address)| address);
            host_of(address.trim_end_matches('/')).ok_or_else(|| StartError::BadHost(name.clone()))
        };
        let origin =
            |url: &String| origin_of(url).ok_or_else(|| StartError::BadOrigin(url.clone()));
        let origins = settings.allowed_origins.iter().map(origin);
        let access = Self {
            read: token(&settings.read_token)?,
            write: token(&settings.write_token)?,
            allowed_hosts: settings.allowed_hosts.iter().map(allowed).collect::<Result<_, _>>()?,
            allowed_origins: origins.collect::<Result<_, _>>()?,
            is_on_loopback: settings.address.ip().to_canonical().is_loopback(),
        };
        if access.is_open() && !access.is_on_loopback {
            return Err(StartError::NeedsToken(settings.address));
        }
        if !access.is_open() && settings.read_token == settings.write_token {
            return Err(StartError::SameTokens);
        }
        Ok(access)
    }

    fn is_open(&self) -> bool {
        self.read.is_none() && self.write.is_none()
    }

    /// Fails unless `token` grants `need`.
    pub fn check_token(&self, token: Option<&[u8]>, need: Need) -> Result<()> {
        if self.is_open() || matches!(need, Need::Nothing | Need::Parameter) {
            return Ok(());
        }
        let Some(token) = token else {
            return Err(Code::Unauthorized.because("this server needs a token"));
        };
        let token = Token::new(token);
        let is =
            |own: &Option<Token>| own.as_ref().zip(token.as_ref()).is_some_and(|(a, b)| a.is(b));
        match (is(&self.read), is(&self.write)) {
            (false, false) => Err(Code::Unauthorized.because("the token is wrong")),
            (true, false) if need == Need::Write => {
                Err(Code::ReadOnly.because("this token may read but not write"))
            }
            _ => Ok(()),
        }
    }

    pub fn check_bearer(&self, headers: &HeaderMap, need: Need) -> Result<()> {
        self.check_token(bearer(headers).as_deref(), need)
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
