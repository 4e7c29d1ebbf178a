//! The HTTP requests of one source: redirects, cookies, and which server may see its secrets.

use std::collections::HashMap;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use cookie_store::CookieStore;
use flate2::read::GzDecoder;
use percent_encoding::percent_decode_str;
use ureq::http::header::{self, HeaderMap, HeaderValue};
use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body};
use url::{Origin, Url};

use super::agent::http_agent;
use super::headers::Headers;
use super::lock;
use super::url::{is_http, resolve, without_passwords};

/// Stations that sell adverts use three or four.
const MAX_REDIRECTS: usize = 10;
/// Servers refuse longer headers, and a source that runs for months must not grow.
const MAX_COOKIES: usize = 200;
const MAX_COOKIE_BYTES: usize = 4096;

/// The cookies of a source, which outlast its connections.
pub(super) type CookieJar = Arc<Mutex<CookieStore>>;

#[derive(Clone)]
pub(super) struct HttpClient {
    agent: Agent,
    cookies: CookieJar,
    /// The URL that the user gave. Only its server is sent the `headers`.
    home: Url,
    headers: Headers,
    /// The user and password, still escaped, for each server that has been given them.
    logins: HashMap<Origin, (String, String)>,
}

/// A successful response.
pub(super) struct HttpResponse {
    /// Where it came from, after redirects. It has no login.
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Box<dyn Read + Send>,
}

impl HttpClient {
    pub fn new(home: Url, headers: Headers, cookies: CookieJar, timeout: Duration) -> Self {
        let config = (Agent::config_builder().max_redirects(0).http_status_as_error(false))
            .timeout_connect(Some(timeout))
            // The stream notices a stall first. This only frees the thread that it leaves behind.
            .timeout_per_read(Some(timeout.saturating_mul(2)));
        Self { agent: http_agent(config), cookies, home, headers, logins: HashMap::new() }
    }

    /// Asks for a stream with its titles, or a playlist. The error holds a [`BrokenHttp`] if the
    /// answer is not valid HTTP.
    pub fn open_stream(&mut self, url: &Url) -> io::Result<HttpResponse> {
        Ok(HttpResponse::new(self.follow_redirects(url, Some(("icy-metadata", "1")))?))
    }

    /// Asks for a file, or a range of its bytes.
    pub fn get(&mut self, url: &Url, range: Option<&Range<u64>>) -> io::Result<HttpResponse> {
        let Some(range) = range else {
            return Ok(HttpResponse::new(self.follow_redirects(url, None)?));
        };
        let wanted = format!("bytes={}-{}", range.start, range.end.saturating_sub(1));
        let answer = self.follow_redirects(url, Some(("range", &wanted)))?;
        let is_whole_file = answer.1.status() != StatusCode::PARTIAL_CONTENT;
        let mut response = HttpResponse::new(answer);
        if is_whole_file {
            io::copy(&mut (&mut response.body).take(range.start), &mut io::sink())?;
        }
        response.body = Box::new(response.body.take(range.end - range.start));
        Ok(response)
    }

    /// `url` with the login of its server, for another program to open.
    pub fn with_login(&self, url: &Url) -> Url {
        let mut url = url.clone();
        if let Some((user, password)) = self.logins.get(&url.origin()) {
            // This fails only for a URL without a host, whose origin equals no other.
            let _ = url.set_username(user).and(url.set_password(Some(password)));
        }
        url
    }

    fn follow_redirects(
        &mut self,
        url: &Url,
        extra_header: Option<(&str, &str)>,
    ) -> io::Result<(Url, Response<Body>)> {
        let mut url = self.take_login(url.clone());
        for _ in 0..=MAX_REDIRECTS {
            let response = self.send(&url, extra_header)?;
            self.keep_cookies(&url, response.headers());
            let status = response.status();
            let location = response.headers().get(header::LOCATION);
            let Some(location) = location.filter(|_| status.is_redirection()) else {
                return match status.as_u16() {
                    200..300 => Ok((url, response)),
                    code => Err(io::Error::other(format!("the server answers with status {code}"))),
                };
            };
            let next = resolve(&url, &String::from_utf8_lossy(location.as_bytes()))?;
            if let Some(login) = self.logins.get(&url.origin()).cloned()
                && is_same_host_and_as_secure(&url, &next)
            {
                self.logins.insert(next.origin(), login);
            }
            url = self.take_login(next);
        }
        Err(io::Error::other(format!("it is redirected more than {MAX_REDIRECTS} times")))
    }

    /// Takes the login out of `url`, and keeps it for all requests to that server.
    fn take_login(&mut self, mut url: Url) -> Url {
        if !url.username().is_empty() || url.password().is_some() {
            let password = url.password().unwrap_or_default().to_owned();
            self.logins.insert(url.origin(), (url.username().to_owned(), password));
            // This fails only for a URL without a host, which has no login.
            let _ = url.set_username("").and(url.set_password(None));
        }
        url.set_fragment(None);
        url
    }

    fn send(&self, url: &Url, extra_header: Option<(&str, &str)>) -> io::Result<Response<Body>> {
        if !is_http(url.as_str()) {
            return Err(io::Error::other(format!("it leads to {}:, not to HTTP", url.scheme())));
        }
        let mut request = self.agent.get(url.as_str());
        for (name, value) in &self.headers_for(url) {
            request = request.header(name, value);
        }
        if let Some((name, value)) = extra_header {
            request = request.header(name, value);
        }
        request.call().map_err(|error| describe(error, url))
    }

    fn headers_for(&self, url: &Url) -> HeaderMap {
        let is_home = url.origin() == self.home.origin() || is_https_form(&self.home, url);
        let mut headers = if is_home { self.headers.to_map() } else { HeaderMap::new() };
        if let Some((user, password)) = self.logins.get(&url.origin()) {
            let login: Vec<_> = percent_decode_str(&format!("{user}:{password}")).collect();
            let value = HeaderValue::try_from(format!("Basic {}", STANDARD.encode(login)));
            headers.entry(header::AUTHORIZATION).or_insert(value.expect("base64 is printable"));
        }
        let given = headers.get(header::COOKIE).and_then(|value| value.to_str().ok());
        let mut cookies = Vec::from_iter(given.map(str::to_owned));
        let jar = lock(&self.cookies);
        cookies.extend(jar.get_request_values(url).map(|(name, value)| format!("{name}={value}")));
        if let Ok(value) = HeaderValue::try_from(cookies.join("; "))
            && !value.is_empty()
        {
            headers.insert(header::COOKIE, value);
        }
        headers
    }

    fn keep_cookies(&self, url: &Url, headers: &HeaderMap) {
        let mut jar = lock(&self.cookies);
        for value in headers.get_all(header::SET_COOKIE) {
            if jar.iter_any().count() >= MAX_COOKIES {
                jar.clear();
            }
            if let Some(cookie) = value.to_str().ok().filter(|text| text.len() <= MAX_COOKIE_BYTES)
            {
                // A browser also ignores a cookie that is malformed, or is for another domain.
                let _ = jar.parse(cookie, url);
            }
        }
    }
}

impl HttpResponse {
    fn new((url, response): (Url, Response<Body>)) -> Self {
        let (head, body) = response.into_parts();
        let body = body.into_reader();
        // Some servers compress their playlists without being asked.
        let encoding = head.headers.get(header::CONTENT_ENCODING);
        let body: Box<dyn Read + Send> = match encoding.is_some_and(|name| name == "gzip") {
            true => Box::new(GzDecoder::new(body)),
            false => Box::new(body),
        };
        Self { url, headers: head.headers, body }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }
}

/// All of `body`, which is `what`, such as "a playlist".
pub(super) fn read_all(body: impl Read, what: &str, max_mebibytes: u64) -> io::Result<Vec<u8>> {
    let max_bytes = max_mebibytes << 20;
    let mut bytes = Vec::new();
    if body.take(max_bytes + 1).read_to_end(&mut bytes)? as u64 > max_bytes {
        return Err(io::Error::other(format!("{what} may be at most {max_mebibytes} MiB")));
    }
    Ok(bytes)
}

fn is_same_host_and_as_secure(from: &Url, to: &Url) -> bool {
    from.host() == to.host() && (from.scheme() == to.scheme() || to.scheme() == "https")
}

/// Whether both are on one host, at the usual ports, and `other` has TLS.
fn is_https_form(home: &Url, other: &Url) -> bool {
    let have_usual_ports = home.port().is_none() && other.port().is_none();
    home.host() == other.host() && have_usual_ports && other.scheme() == "https"
}

fn describe(error: ureq::Error, url: &Url) -> io::Error {
    let message = without_passwords(&error.to_string(), url.as_str());
    match error {
        ureq::Error::Io(error) => error,
        ureq::Error::Timeout(_) => io::Error::other("the server does not answer"),
        ureq::Error::Protocol(_) => io::Error::new(io::ErrorKind::InvalidData, BrokenHttp(message)),
        _ => io::Error::other(message),
    }
}

/// The server's answer is not valid HTTP.
#[derive(Debug)]
pub(super) struct BrokenHttp(String);

impl std::fmt::Display for BrokenHttp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BrokenHttp {}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        Url::parse(text).unwrap()
    }

    fn client(home: &str) -> HttpClient {
        let mut headers = Headers::default();
        headers.insert("X-Key", "secret").unwrap();
        headers.insert("Cookie", "given=1").unwrap();
        let mut client = HttpClient::new(url(home), headers, <_>::default(), Duration::ZERO);
        client.take_login(url(home));
        client
    }

    #[test]
    fn headers_and_logins_are_for_one_server() {
        let client = client("http://me:p%23ss@radio.test/list.m3u");
        let own = client.headers_for(&url("http://RADIO.test:80/live"));
        assert_eq!(own["authorization"], format!("Basic {}", STANDARD.encode("me:p#ss")));
        assert_eq!(own["x-key"], "secret");
        assert_eq!(client.headers_for(&url("https://radio.test/"))["x-key"], "secret");
        for other in ["http://radio.test:81/", "http://cdn.radio.test/", "https://radio.test:81/"] {
            assert!(client.headers_for(&url(other)).is_empty(), "{other}");
        }
    }

    #[test]
    fn headers_for_a_secure_url_are_never_sent_in_the_clear() {
        let client = client("https://me:secret@radio.test/live");
        assert!(client.headers_for(&url("http://radio.test/live")).is_empty());
    }

    #[test]
    fn a_cookie_goes_only_to_its_domain_and_path() {
        let client = client("http://radio.test/");
        let mut response = HeaderMap::new();
        for cookie in ["a=1; Domain=radio.test; Path=/live", "b=2; Domain=other.test; Path=/"] {
            response.append(header::SET_COOKIE, HeaderValue::from_static(cookie));
        }
        client.keep_cookies(&url("http://radio.test/"), &response);
        assert_eq!(client.headers_for(&url("http://radio.test/live/1"))["cookie"], "given=1; a=1");
        assert_eq!(client.headers_for(&url("http://cdn.radio.test/live"))["cookie"], "a=1");
        assert_eq!(client.headers_for(&url("http://radio.test/other"))["cookie"], "given=1");
        assert!(client.headers_for(&url("http://other.test/live")).is_empty());
    }
}
