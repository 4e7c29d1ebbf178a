//! The one list of what is going wrong. Whatever loses or delays plays, audio, fingerprints or
//! events reports here, and so reaches the page, the metrics and standard error.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex};

use jiff::ZonedDateTime;
use serde::Serialize;

use crate::clock::Clock;
use crate::lock;
use crate::time::{self, Millis, SECOND};

/// A single loss is over at once, so it stays in the list for this long, to be seen.
const LOSS_LISTED_FOR: Millis = 3600 * SECOND;

/// The part of the work that fails.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// The log cannot be written, so plays wait in memory.
    Log,
    /// Audio is not kept.
    Recording,
    /// Fingerprints of the air are not kept, or not indexed.
    Fingerprints,
    /// The past plays of new tracks are not looked for.
    LookBack,
    /// Old audio or fingerprints are not deleted.
    Retention,
    /// The stations file, as it is now, is not in use.
    StationsFile,
    /// Events do not reach a webhook.
    Webhook,
    /// The service cannot listen to a station. A stream that is down is an outage, not a fault.
    Listening,
    /// Audio waits, because the machine is too slow or the catalogue's server does not answer.
    Search,
}

impl FaultKind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Log,
        Self::Recording,
        Self::Fingerprints,
        Self::LookBack,
        Self::Retention,
        Self::StationsFile,
        Self::Webhook,
        Self::Listening,
        Self::Search,
    ];

    /// Its name in JSON and in the metrics.
    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }

    /// The start of a fault's message.
    fn consequence(self) -> &'static str {
        match self {
            Self::Log => "plays wait in memory until the log can be written",
            Self::Recording => "audio is not being recorded",
            Self::Fingerprints => "looking back will miss some of the air",
            Self::LookBack => "cannot look back for the past plays of new tracks",
            Self::Retention => "cannot delete old audio and fingerprints",
            Self::StationsFile => "the stations file is not in use",
            Self::Webhook => "events wait for a webhook",
            Self::Listening => "cannot listen to the station",
            Self::Search => "audio waits to be searched",
        }
    }
}

/// Something that is going wrong now, or that was lost in the last hour.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// What fails.
    pub kind: FaultKind,
    /// The station's name, if it concerns only one.
    pub station: Option<String>,
    /// When it began, in the zone of this machine.
    #[serde(serialize_with = "time::serialize")]
    pub since: ZonedDateTime,
    /// Its consequence and its latest cause.
    pub message: String,
}

/// Tells one fault from another.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FaultKey {
    kind: FaultKind,
    station: Option<String>,
    subject: String,
}

impl FaultKey {
    pub fn new(kind: FaultKind) -> Self {
        Self { kind, station: None, subject: String::new() }
    }

    pub fn of_station(self, name: &str) -> Self {
        Self { station: Some(name.to_owned()), ..self }
    }

    /// Keeps apart two faults of one kind, such as those of two webhooks. It is never shown.
    pub fn about(self, subject: impl Display) -> Self {
        Self { subject: subject.to_string(), ..self }
    }

    fn message(&self, cause: &str) -> String {
        format!("{}: {cause}", self.kind.consequence())
    }
}

/// The current faults. Its clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Faults(Arc<Mutex<FaultList>>);

#[derive(Debug, Default)]
struct FaultList {
    clock: Clock,
    current: BTreeMap<FaultKey, ListedFault>,
    begun: BTreeMap<FaultKind, u64>,
}

#[derive(Debug)]
struct ListedFault {
    since: Millis,
    cause: String,
    /// The steady time at which a single loss leaves the list. Any other fault stays until it is cleared.
    expires: Option<Millis>,
}

impl Faults {
    /// Raises the fault if `result` is an error, and else clears it.
    pub fn note<T>(&self, key: &FaultKey, result: &Result<T, impl Display>) {
        match result {
            Ok(_) => self.clear(key),
            Err(cause) => self.raise(key, cause),
        }
    }

    /// Lists a fault until it is cleared. If it is listed already, only its cause changes.
    pub fn raise(&self, key: &FaultKey, cause: impl Display) {
        self.put(key, cause.to_string(), None);
    }

    /// Lists a loss that is already over. Later successes do not clear it.
    pub fn note_loss(&self, key: &FaultKey, cause: impl Display) {
        let expires = lock(&self.0).clock.steady() + LOSS_LISTED_FOR;
        self.put(key, cause.to_string(), Some(expires));
    }

    pub fn clear(&self, key: &FaultKey) {
        let mut list = lock(&self.0);
        if list.current.get(key).is_some_and(|fault| fault.expires.is_none()) {
            list.current.remove(key);
            let station = key.station.as_deref();
            tracing::info!(kind = key.kind.name(), station, "a fault is over");
        }
    }

    fn put(&self, key: &FaultKey, cause: String, expires: Option<Millis>) {
        let mut list = lock(&self.0);
        list.forget_old_losses();
        let earlier = list.current.remove(key);
        if earlier.is_none() {
            *list.begun.entry(key.kind).or_default() += 1;
            tracing::warn!(station = key.station.as_deref(), "{}", key.message(&cause));
        }
        let since = earlier.map_or_else(|| list.clock.now(), |earlier| earlier.since);
        list.current.insert(key.clone(), ListedFault { since, cause, expires });
    }

    /// Oldest first.
    pub fn current(&self) -> Vec<Fault> {
        let mut list = lock(&self.0);
        list.forget_old_losses();
        let mut listed: Vec<_> = list.current.iter().collect();
        listed.sort_by_key(|(_, fault)| fault.since);
        listed.into_iter().map(|(key, fault)| fault.describe(key)).collect()
    }

    /// The cause of a fault of this kind that goes on, if there is one.
    pub fn cause(&self, kind: FaultKind) -> Option<String> {
        let list = lock(&self.0);
        let mut ongoing = list.current.iter().filter(|(_, fault)| fault.expires.is_none());
        ongoing.find(|(key, _)| key.kind == kind).map(|(_, fault)| fault.cause.clone())
    }

    /// How many faults of this kind have begun, also those that are over.
    pub fn begun(&self, kind: FaultKind) -> u64 {
        lock(&self.0).begun.get(&kind).copied().unwrap_or(0)
    }
}

impl FaultList {
    fn forget_old_losses(&mut self) {
        let now = self.clock.steady();
        self.current.retain(|_, fault| fault.expires.is_none_or(|expires| now < expires));
    }
}

impl ListedFault {
    fn describe(&self, key: &FaultKey) -> Fault {
        Fault {
            kind: key.kind,
            station: key.station.clone(),
            since: time::zoned(self.since, &jiff::tz::TimeZone::system()),
            message: key.message(&self.cause),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_keeps_its_start_until_it_is_cleared_and_a_loss_stays_for_an_hour() {
        let clock = Clock::manual(0);
        clock.set_for_thread();
        let faults = Faults::default();
        let fault = FaultKey::new(FaultKind::Recording).of_station("One");
        let loss = FaultKey::new(FaultKind::Fingerprints);
        faults.raise(&fault, "no such folder");
        clock.advance(SECOND);
        faults.note_loss(&loss, "a piece is damaged");
        faults.raise(&fault, "the disk is full");
        let oldest = &faults.current()[0];
        assert_eq!(oldest.message, "audio is not being recorded: the disk is full");
        assert_eq!(oldest.since.timestamp().as_millisecond(), 0);

        faults.clear(&fault);
        faults.clear(&loss);
        assert_eq!(faults.current().len(), 1);
        clock.advance(LOSS_LISTED_FOR);
        assert_eq!(faults.current(), []);
        assert_eq!(faults.begun(FaultKind::Recording), 1);
    }
}
