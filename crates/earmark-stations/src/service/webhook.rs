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
use ring::hmac;
use ring::rand::{self, SystemRandom};
use ureq::Agent;
use xxhash_rust::xxh3::xxh3_64;

use super::watch::ServiceContext;
use crate::config::{SECRET_PREFIX, Webhook, decode_secret};
use crate::disk;
use crate::faults::{FaultKey, FaultKind};
use crate::log::WebhookMessage;
use crate::task::BackgroundTask;
use crate::time::{Millis, SECOND};

const SECRET_FILE: &str = "webhook-secret";
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);
/// The wait after a failure doubles from a second up to these: for the message, and for any message
/// to the same receiver.
const MAX_MESSAGE_WAIT: Millis = 600 * SECOND;
const MAX_RECEIVER_WAIT: Millis = 10 * SECOND;

/// The webhook's number in the log. It stays the same when its password changes.
pub(super) fn key(webhook: &Webhook) -> i64 {
    xxh3_64(without_password(&webhook.url).as_bytes()).cast_signed()
}

pub(super) fn start(context: &Arc<ServiceContext>, webhook: &Webhook) -> BackgroundTask {
    let context = Arc::clone(context);
    let webhook = webhook.clone();
    // The rest of the URL is often a secret.
    let uri = webhook.url.parse::<ureq::http::Uri>().unwrap_or_default();
    let host = uri.host().unwrap_or_default().to_owned();
    let config = Agent::config_builder().http_status_as_error(false).max_redirects(0);
    let agent = http_agent(config.timeout_global(Some(REQUEST_TIMEOUT)));
    let mut failures = 0;
    let mut not_before = 0;
    let mut refusal = None;
    let faults = context.log.faults().clone();
    let fault = FaultKey::new(FaultKind::Webhook).about(key(&webhook));
    BackgroundTask::repeat(&faults, fault, POLL_INTERVAL, move |stop| {
        let log = &context.log;
        let secret = webhook.secret.clone().map_or_else(|| own_secret(log.folder()), Ok)?;
        while !stop.is_set()
            && log.clock().steady() >= not_before
            && let Some(message) = log.next_message(key(&webhook))?
        {
            let Err((cause, asked)) =
                send(&agent, &webhook.url, &secret, &message, log.clock().now())
            else {
                log.remove_message(&message)?;
                failures = 0;
                refusal = None;
                continue;
            };
            refusal = Some(cause);
            let wait =
                |failures: u32, max: Millis| (SECOND << failures.min(20)).min(max).max(asked);
            log.postpone_message(&message, wait(message.attempts, MAX_MESSAGE_WAIT))?;
            not_before = log.clock().steady() + wait(failures, MAX_RECEIVER_WAIT);
            failures = failures.saturating_add(1);
        }
        refusal.as_ref().map_or(Ok(()), |cause| Err(Error::invalid(&host, cause)))
    })
}

/// The error is the cause, and how long the receiver asks to be left alone.
fn send(
    agent: &Agent,
    url: &str,
    secret: &[u8],
    message: &WebhookMessage,
    now: Millis,
) -> Result<(), (String, Millis)> {
    let timestamp = now / SECOND;
    let request = (agent.post(url).content_type("application/json"))
        .header("webhook-id", &message.id)
        .header("webhook-timestamp", timestamp.to_string())
        .header("webhook-signature", signature(secret, &message.id, timestamp, &message.body));
    let response = request.send(&message.body).map_err(|error| match error {
        ureq::Error::BadUri(_) => ("the URL is not valid".to_owned(), 0),
        error => (error.to_string(), 0),
    })?;
    if response.status().is_success() {
        return Ok(());
    }
    let asked =
        response.headers().get("retry-after").and_then(|text| text.to_str().ok()?.parse().ok());
    let asked =
        asked.map_or(0, |seconds: u32| (Millis::from(seconds) * SECOND).min(MAX_MESSAGE_WAIT));
    Err((format!("the receiver answers {}", response.status()), asked))
}

fn signature(secret: &[u8], id: &str, timestamp: i64, body: &str) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret);
    format!(
        "v1,{}",
        STANDARD.encode(hmac::sign(&key, format!("{id}.{timestamp}.{body}").as_bytes()))
    )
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
