//! Delivers one webhook's messages from the outbox, signed as the Standard Webhooks specification
//! says. Each webhook has a thread, so a receiver that is down delays no other.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use earmark_core::live::without_password;
use earmark_core::unstable::http_agent;
use earmark_core::{Error, Result};
use percent_encoding::percent_decode_str;
use ring::hmac;
use ring::rand::{self, SystemRandom};
use ureq::Agent;
use ureq::http::{HeaderMap, Response, Uri};
use xxhash_rust::xxh3::xxh3_64;

use crate::config::{SECRET_PREFIX, Webhook, decode_secret};
use crate::faults::{FaultKey, FaultKind};
use crate::log::WebhookMessage;
use crate::task::{BackgroundTask, Stop};
use crate::time::{self, DAY, Millis, SECOND};
use crate::{Log, disk};

const SECRET_FILE: &str = "webhook-secret";
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);
/// The wait after a failure doubles from a second up to these: for the message, and for any message
/// to the same receiver.
const MAX_MESSAGE_WAIT: Millis = 600 * SECOND;
const MAX_RECEIVER_WAIT: Millis = 10 * SECOND;
/// A receiver that asks for a longer wait has probably made a mistake.
const MAX_ASKED_WAIT: Millis = DAY;

/// The webhook's number in the log. It stays the same when its password changes.
pub(super) fn key(webhook: &Webhook) -> i64 {
    xxh3_64(without_password(&webhook.url).as_bytes()).cast_signed()
}

pub(super) fn start(log: &Arc<Log>, webhook: &Webhook) -> BackgroundTask {
    let config = Agent::config_builder().http_status_as_error(false).max_redirects(0);
    let agent = http_agent(config.timeout_global(Some(REQUEST_TIMEOUT)));
    let mut delivery = Delivery::new(Arc::clone(log), webhook);
    let fault = FaultKey::new(FaultKind::Webhook).about(delivery.key);
    BackgroundTask::repeat(log.faults(), fault, POLL_INTERVAL, move |stop| {
        delivery.step(stop, |request| post(&agent, request))
    })
}

/// One attempt at a message.
pub(crate) struct WebhookRequest<'a> {
    /// Without its login, which is in a header.
    pub url: &'a str,
    pub headers: Vec<(&'static str, String)>,
    pub body: &'a str,
}

/// The answer's status and headers, or why there is none.
pub(crate) type WebhookAnswer = Result<Response<()>, String>;

fn post(agent: &Agent, request: &WebhookRequest<'_>) -> WebhookAnswer {
    #[cfg(test)]
    if let Some(answer) = crate::simulation::edges::post(request.body) {
        return answer;
    }
    let mut builder = agent.post(request.url).content_type("application/json");
    for (name, value) in &request.headers {
        builder = builder.header(*name, value);
    }
    match builder.send(request.body) {
        Ok(response) => Ok(response.map(drop)),
        // Its message would show the URL, which is often a secret.
        Err(ureq::Error::BadUri(_)) => Err("the URL is not valid".to_owned()),
        Err(error) => Err(error.to_string()),
    }
}

/// All its waits are in steady time, so setting the clock neither delays nor hurries a message.
struct Delivery {
    log: Arc<Log>,
    key: i64,
    url: String,
    authorization: Option<String>,
    secret: Option<Vec<u8>>,
    has_started: bool,
    /// Attempts in a row that have failed.
    failures: u32,
    not_before: Millis,
    /// Why the latest failed attempt failed, while a message that has failed is waiting.
    refusal: Option<String>,
}

impl Delivery {
    fn new(log: Arc<Log>, webhook: &Webhook) -> Self {
        let (url, authorization) = split_login(&webhook.url);
        Self {
            log,
            key: key(webhook),
            url,
            authorization,
            secret: webhook.secret.clone(),
            has_started: false,
            failures: 0,
            not_before: 0,
            refusal: None,
        }
    }

    /// Sends the messages that are due. It fails for as long as a refused message waits.
    fn step(
        &mut self,
        stop: &Stop,
        post: impl Fn(&WebhookRequest<'_>) -> WebhookAnswer,
    ) -> Result<()> {
        if !self.has_started {
            // The steady times of another process mean nothing.
            self.log.make_messages_due(self.key)?;
            self.has_started = true;
        }
        let secret = self.secret.clone().map_or_else(|| own_secret(self.log.folder()), Ok)?;
        while !stop.is_set()
            && self.log.clock().steady() >= self.not_before
            && let Some(message) = self.log.next_message(self.key)?
        {
            match post(&self.request(&message, &secret)) {
                Ok(answer) if answer.status().is_success() => self.succeed(&message)?,
                Ok(answer) => {
                    let asked = asked_wait(answer.headers(), self.log.clock().now());
                    let cause = format!("the receiver answers {}", answer.status());
                    self.fail(&message, cause, asked.unwrap_or(0))?;
                }
                Err(cause) => self.fail(&message, cause, 0)?,
            }
        }
        let Some(cause) = &self.refusal else { return Ok(()) };
        // The rest of the URL is often a secret.
        let uri = self.url.parse::<Uri>().unwrap_or_default();
        Err(Error::invalid(uri.host().unwrap_or_default(), cause))
    }

    fn request<'a>(&'a self, message: &'a WebhookMessage, secret: &[u8]) -> WebhookRequest<'a> {
        let WebhookMessage { id, body, .. } = message;
        let timestamp = self.log.clock().now() / SECOND;
        let mut headers = vec![
            ("webhook-id", id.clone()),
            ("webhook-timestamp", timestamp.to_string()),
            ("webhook-signature", signature(secret, id, timestamp, body)),
        ];
        headers.extend(self.authorization.clone().map(|login| ("authorization", login)));
        WebhookRequest { url: &self.url, headers, body }
    }

    fn succeed(&mut self, message: &WebhookMessage) -> Result<()> {
        self.log.remove_message(message)?;
        self.failures = 0;
        if self.refusal.is_some() && !self.log.has_postponed_messages(self.key)? {
            self.refusal = None;
        }
        Ok(())
    }

    fn fail(&mut self, message: &WebhookMessage, cause: String, asked: Millis) -> Result<()> {
        /// More doublings than any wait needs, and too few to overflow.
        const MAX_DOUBLINGS: u32 = 20;
        let now = self.log.clock().steady();
        let after = |failures: u32, max: Millis| {
            now + (SECOND << failures.min(MAX_DOUBLINGS)).min(max).max(asked)
        };
        self.refusal = Some(cause);
        self.not_before = after(self.failures, MAX_RECEIVER_WAIT);
        self.failures = self.failures.saturating_add(1);
        self.log.postpone_message(message, after(message.attempts, MAX_MESSAGE_WAIT))
    }
}

/// The URL without its login, and that login as the value of an `Authorization` header.
fn split_login(url: &str) -> (String, Option<String>) {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let Some((login, _)) = authority.rsplit_once('@') else { return (url.to_owned(), None) };
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let plain: Vec<u8> = percent_decode_str(&format!("{user}:{password}")).collect();
    let after_login = &rest[login.len() + 1..];
    (format!("{scheme}://{after_login}"), Some(format!("Basic {}", STANDARD.encode(plain))))
}

/// The wait that `Retry-After` asks for, in seconds or as a date (RFC 9110, section 10.2.3). A date
/// is compared with the receiver's own clock if the answer shows that.
fn asked_wait(headers: &HeaderMap, now: Millis) -> Option<Millis> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let date = |text| httpdate::parse_http_date(text).ok().map(time::of_system);
    let asked = text("retry-after")?;
    let wait = if asked.bytes().all(|letter| letter.is_ascii_digit()) {
        time::millis(asked.parse().ok()?)
    } else {
        date(asked)? - text("date").and_then(date).unwrap_or(now)
    };
    Some(wait.clamp(0, MAX_ASKED_WAIT))
}

fn signature(secret: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret);
    let signed = hmac::sign(&key, format!("{id}.{timestamp}.{body}").as_bytes());
    format!("v1,{}", STANDARD.encode(signed))
}

/// The secret of the webhooks that have none of their own. It is made when it is first needed.
fn own_secret(log_folder: &Path) -> Result<Vec<u8>> {
    static MAKING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let path = log_folder.join(SECRET_FILE);
    let _turn = crate::lock(&MAKING);
    let make = || {
        let random = rand::generate::<[u8; 32]>(&SystemRandom::new());
        let key = random.map_err(|_| io::Error::other("the system gives no random numbers"))?;
        let text = format!("{SECRET_PREFIX}{}\n", STANDARD.encode(key.expose()));
        disk::write_private(&path, &text).map(|()| text)
    };
    let text = std::fs::read_to_string(&path)
        .or_else(|cause| if cause.kind() == ErrorKind::NotFound { make() } else { Err(cause) });
    let text = text.map_err(|cause| Error::storage(&path, cause))?;
    decode_secret(text.trim()).map_err(|cause| Error::invalid(path.display(), cause))
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::clock::Clock;

    /// Sunday, 6 November 1994, 08:49:37 UTC.
    const NOW: Millis = 784_111_777 * SECOND;

    fn answer(status: u16, headers: &[(&str, &str)]) -> Response<()> {
        let builder = Response::builder().status(status);
        let builder = headers.iter().fold(builder, |all, &(name, value)| all.header(name, value));
        builder.body(()).unwrap()
    }

    #[test]
    fn a_login_is_sent_unescaped() {
        let basic = |plain: &str| Some(format!("Basic {}", STANDARD.encode(plain)));
        let split = split_login("http://of%20fice:a%2Fb%40c%C3%A9@host:81/a@b?c=@");
        assert_eq!(split, ("http://host:81/a@b?c=@".to_owned(), basic("of fice:a/b@cé")));
        assert_eq!(split_login("https://token@host").1, basic("token:"));
        assert_eq!(split_login("https://host/a@b"), ("https://host/a@b".to_owned(), None));
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_in_any_form_of_http() {
        let wait = |headers: &[_]| asked_wait(answer(503, headers).headers(), NOW);
        let two_minutes = [
            "120",
            "Sun, 06 Nov 1994 08:51:37 GMT",
            "Sunday, 06-Nov-94 08:51:37 GMT",
            "Sun Nov  6 08:51:37 1994",
        ];
        for text in two_minutes {
            assert_eq!(wait(&[("retry-after", text)]), Some(120 * SECOND), "{text}");
        }
        let own_clock = ("date", "Sun, 06 Nov 1994 08:51:07 GMT");
        assert_eq!(wait(&[("retry-after", two_minutes[1]), own_clock]), Some(30 * SECOND));
        assert_eq!(wait(&[("retry-after", "Sun, 06 Nov 1994 08:00:00 GMT")]), Some(0));
        assert_eq!(wait(&[("retry-after", "99999999999999999999999")]), Some(DAY));
        assert_eq!(wait(&[("retry-after", "soon")]), None);
    }

    #[test]
    fn a_refused_message_keeps_its_id_and_its_wait_when_the_clock_is_set() {
        let clock = Clock::manual(NOW);
        clock.set_for_thread();
        let folder = tempfile::tempdir().unwrap();
        let log = Arc::new(Log::open_or_create(folder.path()).unwrap());
        let events = vec!["play.ended".to_owned()];
        let webhook = Webhook { url: "http://host/".to_owned(), secret: None, events };
        log.subscribe([(key(&webhook), &webhook.events[..])].into_iter()).unwrap();
        log.queue_test_event("play.ended");

        let ids = RefCell::new(Vec::new());
        let mut delivery = Delivery::new(Arc::clone(&log), &webhook);
        let mut is_healthy = |status| {
            let post = |request: &WebhookRequest<'_>| {
                ids.borrow_mut().push(request.headers[0].1.clone());
                Ok(answer(status, &[("retry-after", "3600")]))
            };
            delivery.step(&Stop::default(), post).is_ok()
        };
        assert!(!is_healthy(503));
        clock.step(DAY);
        clock.advance(3599 * SECOND);
        assert!(!is_healthy(200));
        clock.step(-9 * DAY);
        clock.advance(SECOND);
        assert!(is_healthy(200));
        let ids = ids.into_inner();
        assert_eq!(ids, [&*ids[0]; 2]);
        assert_eq!(log.waiting_messages(key(&webhook)).unwrap(), 0);
    }
}
