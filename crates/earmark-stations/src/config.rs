//! The stations file. Its errors name a line, and never quote one, since it may hold a password.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::live::{Headers, is_url, without_password};
use earmark_core::{Error, Result};
use earmark_support::text_encoding::line_ends;
use serde::{Deserialize, Serialize};
use toml::Spanned;
use ureq::http::Uri;

use crate::time::{DAY, Millis};

const MAX_NAME_BYTES: usize = 200;
const DEFAULT_DEAD_AIR_SECONDS: f64 = 15.0;
const GIGABYTE: i64 = 1_000_000_000;
/// A larger amount is a mistake, and could overflow.
const MAX_AMOUNT: f64 = 1e6;
pub(crate) const SECRET_PREFIX: &str = "whsec_";
/// All but the first are sent by default.
const EVENTS: &[&str] = &[
    "play.started",
    "play.ended",
    "play.updated",
    "play.withdrawn",
    "outage.started",
    "outage.ended",
];

type Check<T = ()> = Result<T, String>;

/// A station to listen to.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Station {
    /// Its name in the log.
    pub name: String,
    /// Its stream, or the file that is imported. A password in it is never shown.
    pub url: String,
    /// Its zone, such as `Europe/Berlin`. Without one, it is in the zone of this machine.
    pub timezone: Option<String>,
    /// Silence that lasts this many seconds is an outage.
    #[serde(default = "default_dead_air")]
    pub dead_air_seconds: f64,
    /// HTTP headers for the server of its URL. Their values are never shown.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
}

fn default_dead_air() -> f64 {
    DEFAULT_DEAD_AIR_SECONDS
}

impl Station {
    /// A station with the default settings.
    pub fn new(name: impl Into<String>, url: impl Into<String>) -> Self {
        let name = name.into();
        let url = url.into();
        Self {
            name,
            url,
            timezone: None,
            dead_air_seconds: DEFAULT_DEAD_AIR_SECONDS,
            headers: BTreeMap::new(),
        }
    }

    /// Checks all but the URL.
    pub(crate) fn check(&self) -> Check {
        check_name(&self.name)?;
        self.timezone.iter().try_for_each(|zone| check_zone(zone))?;
        self.http_headers().map_err(|error| error.to_string())?;
        check_dead_air(self.dead_air_seconds)
    }

    pub(crate) fn http_headers(&self) -> Result<Headers> {
        let mut headers = Headers::default();
        self.headers.iter().try_for_each(|(name, value)| headers.insert(name, value))?;
        Ok(headers)
    }
}

impl fmt::Debug for Station {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        let url = without_password(&self.url);
        f.debug_struct("Station").field("name", name).field("url", &url).finish_non_exhaustive()
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Webhook {
    pub url: String,
    /// Without one, the log's own secret signs.
    pub secret: Option<Vec<u8>>,
    pub events: Vec<String>,
}

/// How long audio and fingerprints are kept, and how much audio.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Retention {
    pub audio: Millis,
    pub audio_bytes: i64,
    pub fingerprints: Millis,
}

impl Default for Retention {
    fn default() -> Self {
        Self { audio: 30 * DAY, audio_bytes: 50 * GIGABYTE, fingerprints: 90 * DAY }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub stations: Vec<Station>,
    pub webhooks: Vec<Webhook>,
    pub timezone: Option<String>,
    /// It holds nothing but comments and white space.
    pub is_blank: bool,
    ends_within_line: bool,
    /// The parts of [`Retention`] that it states.
    keep_audio: Option<Millis>,
    max_audio_bytes: Option<i64>,
    keep_fingerprints: Option<Millis>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StationsFile {
    timezone: Option<Spanned<String>>,
    dead_air_seconds: Option<Spanned<f64>>,
    keep_audio_days: Option<Spanned<f64>>,
    max_audio_gigabytes: Option<Spanned<f64>>,
    keep_fingerprint_days: Option<Spanned<f64>>,
    #[serde(default)]
    station: Vec<StationTable>,
    #[serde(default)]
    webhook: Vec<WebhookTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[station]] table")]
struct StationTable {
    name: Spanned<String>,
    url: Spanned<String>,
    timezone: Option<Spanned<String>>,
    dead_air_seconds: Option<Spanned<f64>>,
    /// Of any type, since the parser would quote a number that stands where text should.
    #[serde(default)]
    headers: BTreeMap<String, Spanned<toml::Value>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[webhook]] table")]
struct WebhookTable {
    url: Spanned<String>,
    secret: Option<Spanned<String>>,
    events: Option<Spanned<Vec<String>>>,
}

/// A byte of the file, and what is wrong there.
type Mistake = (usize, String);

impl Config {
    /// Reads `text`, which is the content of the file at `path`.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let file = toml::from_str::<StationsFile>(text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            (at, explain(error.message(), text.get(at..).unwrap_or_default()))
        });
        let config = file.and_then(StationsFile::checked).map_err(|(at, cause)| {
            let line = line_ends(text.get(..at).unwrap_or(text)) + 1;
            Error::invalid(path.display(), format!("line {line}: {cause}"))
        })?;
        let is_blank = text.parse::<toml::Table>().is_ok_and(|keys| keys.is_empty());
        Ok(Self { is_blank, ends_within_line: !text.ends_with('\n'), ..config })
    }

    /// The limits to keep from now on, given those in force.
    ///
    /// The limits come before the tables, so a file with a table has all that its author wrote. One
    /// without may be cut off anywhere. It changes only the limits that it states on whole lines.
    pub fn retention(&self, earlier: Option<Retention>) -> Check<Retention> {
        ensure(!self.is_blank, "it is empty; to watch no station, write `station = []` in it")?;
        let earlier = earlier.filter(|_| self.stations.is_empty() && self.webhooks.is_empty());
        let unstated = earlier.unwrap_or_default();
        let new = Retention {
            audio: self.keep_audio.unwrap_or(unstated.audio),
            audio_bytes: self.max_audio_bytes.unwrap_or(unstated.audio_bytes),
            fingerprints: self.keep_fingerprints.unwrap_or(unstated.fingerprints),
        };
        let is_lower = earlier.is_some_and(|old| {
            new.audio < old.audio
                || new.audio_bytes < old.audio_bytes
                || new.fingerprints < old.fingerprints
        });
        let advice = "it lowers a limit and may be cut off; end its last line with a line break";
        ensure(!(is_lower && self.ends_within_line), advice).map(|()| new)
    }
}

impl StationsFile {
    fn checked(self) -> Result<Config, Mistake> {
        let timezone = optional_zone(&self.timezone)?;
        let dead_air = optional_dead_air(&self.dead_air_seconds)?;
        let mut stations = Vec::new();
        for table in &self.station {
            let mut station = table.checked(&stations, dead_air)?;
            station.timezone = station.timezone.or_else(|| timezone.clone());
            stations.push(station);
        }
        let mut webhooks = Vec::new();
        for table in &self.webhook {
            webhooks.push(table.checked(&webhooks)?);
        }
        Ok(Config {
            stations,
            webhooks,
            timezone,
            keep_audio: optional_amount(&self.keep_audio_days, DAY)?,
            max_audio_bytes: optional_amount(&self.max_audio_gigabytes, GIGABYTE)?,
            keep_fingerprints: optional_amount(&self.keep_fingerprint_days, DAY)?,
            ..Config::default()
        })
    }
}

impl StationTable {
    /// `dead_air` is the file's default.
    fn checked(&self, others: &[Station], dead_air: Option<f64>) -> Result<Station, Mistake> {
        let name = at(&self.name, |name| {
            check_name(name)?;
            let is_new = others.iter().all(|other| other.name != *name);
            ensure(is_new, "another station has this name").map(|()| name.clone())
        })?;
        let mut station = Station::new(name, at(&self.url, |url| checked_url(url, false))?);
        station.timezone = optional_zone(&self.timezone)?;
        let dead_air = optional_dead_air(&self.dead_air_seconds)?.or(dead_air);
        station.dead_air_seconds = dead_air.unwrap_or(station.dead_air_seconds);
        station.headers = checked_headers(&self.headers)?;
        Ok(station)
    }
}

impl WebhookTable {
    fn checked(&self, others: &[Webhook]) -> Result<Webhook, Mistake> {
        let url = at(&self.url, |url| checked_webhook_url(url, others))?;
        let secret = optional(&self.secret, |secret| decode_secret(secret))?;
        let events = optional(&self.events, |events| {
            let are_known = events.iter().all(|event| EVENTS.contains(&event.as_str()));
            ensure(are_known, &format!("the events are {}", EVENTS.join(", ")))?;
            Ok(events.clone())
        })?;
        let events = events.unwrap_or_else(|| EVENTS[1..].iter().map(|&e| e.into()).collect());
        Ok(Webhook { url, secret, events })
    }
}

fn checked_webhook_url(url: &str, others: &[Webhook]) -> Check<String> {
    let url = checked_url(url, true)?;
    let advice = "the URL is not valid; escape signs and spaces, as in %2F for /";
    ensure(url.parse::<Uri>().is_ok(), advice)?;
    let is_same = |other: &Webhook| without_password(&other.url) == without_password(&url);
    ensure(!others.iter().any(is_same), "another webhook has this URL").map(|()| url)
}

fn optional_zone(zone: &Option<Spanned<String>>) -> Result<Option<String>, Mistake> {
    optional(zone, |zone| check_zone(zone).map(|()| zone.clone()))
}

fn optional_dead_air(seconds: &Option<Spanned<f64>>) -> Result<Option<f64>, Mistake> {
    optional(seconds, |&seconds| check_dead_air(seconds).map(|()| seconds))
}

/// So many times `unit`.
fn optional_amount(amount: &Option<Spanned<f64>>, unit: i64) -> Result<Option<i64>, Mistake> {
    optional(amount, |&amount| {
        ensure((0.0..=MAX_AMOUNT).contains(&amount), "it must be from 0 to 1000000")?;
        Ok((amount * unit as f64).round() as i64)
    })
}

fn at<T, U>(value: &Spanned<T>, check: impl FnOnce(&T) -> Check<U>) -> Result<U, Mistake> {
    check(value.get_ref()).map_err(|cause| (value.span().start, cause))
}

fn optional<T, U>(
    value: &Option<Spanned<T>>,
    check: impl FnOnce(&T) -> Check<U>,
) -> Result<Option<U>, Mistake> {
    value.as_ref().map(|value| at(value, check)).transpose()
}

fn checked_headers(
    table: &BTreeMap<String, Spanned<toml::Value>>,
) -> Result<BTreeMap<String, String>, Mistake> {
    let mut checked = Headers::default();
    let mut headers = BTreeMap::new();
    for (name, value) in table {
        let value = at(value, |value| {
            let text = value.as_str().ok_or("a header's value must be in quotes")?;
            checked.insert(name, text).map_err(|error| error.to_string())?;
            Ok(text.to_owned())
        })?;
        headers.insert(name.clone(), value);
    }
    Ok(headers)
}

fn ensure(holds: bool, otherwise: &str) -> Check {
    holds.then_some(()).ok_or_else(|| otherwise.to_owned())
}

/// The parser's `message` about the start of `rest`, in a user's words.
fn explain(message: &str, rest: &str) -> String {
    match rest.chars().next() {
        // Word processors and web pages put these in, and they look like the right ones.
        Some('\u{a0}') => "it has a non-breaking space; type a plain one".to_owned(),
        Some('“' | '”' | '„' | '‘' | '’') => {
            "it has curly quotes; type plain ones".to_owned()
        }
        _ => without_quotes(message).replace("expected f64", "expected a number without quotes"),
    }
}

/// The parser quotes a value that has the wrong type.
fn without_quotes(message: &str) -> String {
    match message.split_once(" \"").zip(message.rsplit_once('"')) {
        Some(((before, _), (_, after))) => format!("{before}{after}"),
        None => message.to_owned(),
    }
}

pub(crate) fn check_name(name: &str) -> Check {
    // A browser would take a name of dots in a URL for a folder.
    let has_text = name.chars().any(|letter| letter != '.' && !letter.is_whitespace());
    ensure(has_text, "a station needs a name")?;
    ensure(name.len() <= MAX_NAME_BYTES, &format!("a name may have {MAX_NAME_BYTES} bytes"))?;
    ensure(!name.contains(char::is_control), "a name may not hold control characters")
}

fn check_zone(zone: &str) -> Check {
    ensure(
        crate::time::zone(Some(zone)).is_ok(),
        "the time zone is unknown; use a name like Europe/Berlin",
    )
}

fn check_dead_air(seconds: f64) -> Check {
    ensure((1.0..=MAX_AMOUNT).contains(&seconds), "dead_air_seconds must be from 1 to 1000000")
}

pub(crate) fn checked_url(url: &str, must_be_http: bool) -> Check<String> {
    let url = url.trim();
    let shown = without_password(url);
    let (scheme, rest) = shown.split_once("://").unwrap_or_default();
    let is_http = ["http", "https"].contains(&&*scheme.to_lowercase());
    ensure(is_url(url) && (is_http || !must_be_http), "a URL must start with http:// or https://")?;
    // If the host is not valid, a password may have been taken for a part of it.
    let host = rest.split(['/', '?', '#']).next().and_then(|start| start.rsplit('@').next());
    let is_valid = |host: &str| {
        let is_whole = |uri: Uri| uri.port().is_some() || uri.host() == Some(host);
        format!("http://{host}").parse().is_ok_and(is_whole) && !url.contains(char::is_control)
    };
    ensure(host.is_some_and(is_valid), "the URL has no valid host").map(|()| url.to_owned())
}

pub(crate) fn decode_secret(secret: &str) -> Check<Vec<u8>> {
    let key = STANDARD.decode(secret.strip_prefix(SECRET_PREFIX).unwrap_or(secret)).ok();
    let advice = "a secret is whsec_ and then base64, such as `openssl rand -base64 32` prints";
    key.filter(|key| !key.is_empty()).ok_or_else(|| advice.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: &str = "[[station]]\nname = 'One'\nurl = 'http://me:hunter2@a/live'\n";

    #[test]
    fn a_station_takes_the_files_defaults() {
        let text = format!("timezone = 'UTC'\ndead_air_seconds = 5\nkeep_audio_days = 0.5\n{ONE}");
        let Ok(config) = Config::parse(Path::new("s.toml"), &text) else { panic!("{text}") };
        let Station { timezone, dead_air_seconds, .. } = &config.stations[0];
        assert_eq!((timezone.as_deref(), *dead_air_seconds), (Some("UTC"), 5.0));
        assert_eq!(config.retention(None).unwrap().audio, DAY / 2);
    }

    #[test]
    fn no_start_of_a_file_lowers_its_limits() {
        let limits =
            "keep_audio_days = 365\nmax_audio_gigabytes = 900\nkeep_fingerprint_days = 400";
        let text = format!("# Ours\ntimezone = 'UTC'\n{limits}\n{ONE}");
        let retention =
            |text, earlier| Config::parse(Path::new(""), text).ok()?.retention(earlier).ok();
        let whole = retention(&text, None);
        assert_eq!(whole.unwrap().audio, 365 * DAY);
        for end in 0..text.len() {
            let cut = retention(&text[..end], whole);
            assert!(cut.is_none() || cut == whole, "{}", &text[..end]);
        }
        assert_eq!(retention(ONE, whole), Some(Retention::default()));
        assert_eq!(retention("keep_audio_days = 1\n", whole).unwrap().audio, DAY);
    }

    #[test]
    fn a_mistake_names_its_line_and_no_password() {
        let cases = [
            (format!("{ONE}{ONE}"), "line 5: another station has this name"),
            (format!("{ONE}zone = 'UTC'"), "line 4: unknown field `zone`"),
            (format!("{ONE}timezone = 'Mars/Base'"), "line 4: the time zone is unknown"),
            (format!("{ONE}\r\n[[station]]\nname = 'Two'"), "line 5: missing field `url`"),
            (ONE.replace("/live'", "/live"), "line 3: "),
            (ONE.replace('@', ""), "line 3: the URL has no valid host"),
            (ONE.replace("http://", ""), "line 3: a URL must start"),
            (
                "\nstation = ['http://me:hunter2@a']".into(),
                "line 2: invalid type: string, expected",
            ),
            ("[[webhook]]\nurl = 'http://a'\nsecret = 'hunter2!'".into(), "line 3: a secret is"),
            (format!("{ONE}headers = {{ X-Key = \"hunter2\\n:\" }}"), "line 4: the header x-key"),
            (format!("{ONE}[station.headers]\nX-Key = 2"), "line 5: a header's value must be"),
            (format!("{ONE}headers = 'X-Key: hunter2'"), "line 4: invalid type: string, expected"),
            ("timezone =\u{a0}'UTC'".into(), "line 1: it has a non-breaking space"),
            ("timezone = “UTC”".into(), "line 1: it has curly quotes"),
            ("keep_audio_days = '7'".into(), "line 1: invalid type: string, expected a number"),
            ("max_audio_gigabytes = nan".into(), "line 1: it must be from 0"),
        ];
        for (text, expected) in cases {
            let error = Config::parse(Path::new("s.toml"), &text).err().unwrap().to_string();
            assert!(error.starts_with(&format!("s.toml: {expected}")), "{error}");
            assert!(!error.contains("hunter2"), "{error}");
        }
    }
}
