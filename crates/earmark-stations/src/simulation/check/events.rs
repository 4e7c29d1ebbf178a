//! Every event reaches its webhook, so that the receiver ends up knowing what the log knows.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::ensure;
use crate::simulation::Verdict;
use crate::{Filter, Service};

/// After a restore, the receiver knows of plays that the log has forgotten.
pub fn check(service: &Service, events: &[Value], was_restored: bool) -> Verdict {
    let log = service.log();
    let waiting = service.health()?.waiting_webhooks;
    ensure!(waiting == 0, "events are never delivered: {waiting}");
    let was_sent = |kinds: &[&str], thing: &Value, fields: &[&str]| {
        let is_of_kind = |event: &&Value| kinds.iter().any(|kind| event["type"] == *kind);
        let mut candidates = events.iter().filter(is_of_kind);
        candidates.any(|event| fields.iter().all(|field| event["data"][field] == thing[field]))
    };
    let state = ["id", "station", "start_time", "end_time"];

    // For each play, how much more often it was announced than withdrawn.
    let mut standing = BTreeMap::<_, i64>::new();
    let mut seen = Vec::new();
    for event in events {
        let change = match event["type"].as_str() {
            Some("play.ended") => 1,
            Some("play.withdrawn") => -1,
            _ => continue,
        };
        // An event may come twice.
        if !seen.contains(&event) {
            seen.push(event);
            *standing.entry(event["data"]["id"].as_u64()).or_default() += change;
        }
    }
    for play in log.all_plays(&Filter::default()) {
        let play = json!(play?);
        let id = &play["id"];
        ensure!(was_sent(&["play.ended"], &play, &["id"]), "a play has no play.ended: {id}");
        let is_known = was_sent(&["play.ended", "play.updated"], &play, &state);
        ensure!(is_known, "the webhook does not know a play's last state: {id}");
        standing.remove(&id.as_u64());
    }
    let stale = standing.iter().find(|(_, count)| **count > 0).filter(|_| !was_restored);
    ensure!(stale.is_none(), "a play was announced, and is gone without play.withdrawn: {stale:?}");

    for outage in log.outages(&Filter::default())? {
        let kind = if outage.ongoing { "outage.started" } else { "outage.ended" };
        let outage = json!(outage);
        ensure!(
            was_sent(&[kind], &outage, &["id", "station"]),
            "an outage has no {kind}: {outage}"
        );
    }
    Ok(())
}
