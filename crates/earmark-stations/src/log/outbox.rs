//! Messages for webhooks. Each is stored in the same commit as its play or outage, and stays until
//! it is delivered.

use earmark_core::Result;
use rusqlite::{Row, params};
use serde::Serialize;
use serde_json::json;

use super::database::{Log, Sql, Statements, Transaction};
use crate::time::{self, Millis};

pub(crate) struct WebhookMessage {
    pub row: i64,
    /// The same at every attempt, so that a receiver can tell a repeat. It is random, so that a
    /// restored log cannot give it to another event.
    pub id: String,
    pub body: String,
    pub attempts: u32,
}

impl WebhookMessage {
    fn read(row: &Row<'_>) -> Sql<Self> {
        Ok(Self {
            row: row.get("id")?,
            id: row.get("message_id")?,
            body: row.get("body")?,
            attempts: row.get("attempts")?,
        })
    }
}

/// Queues a message for each webhook that wants `event`.
pub(super) fn put<T: Serialize>(
    db: &Transaction,
    event: &str,
    data: impl FnOnce() -> Sql<T>,
) -> Sql<()> {
    if db.value::<i64>("SELECT 1 FROM subscriptions WHERE event = ? LIMIT 1", [event])?.is_none() {
        return Ok(());
    }
    let timestamp = format!("{:.3}", time::timestamp(db.now()));
    let body = json!({"type": event, "timestamp": timestamp, "data": data()?}).to_string();
    let sql = "INSERT INTO outbox (webhook, message_id, body)
        SELECT webhook, 'msg_' || lower(hex(randomblob(16))), ? FROM subscriptions WHERE event = ?";
    db.run(sql, [&body, event]).map(drop)
}

impl Log {
    /// Sets which events these webhooks want. Any other webhook keeps its own.
    pub(crate) fn subscribe<'a>(
        &self,
        webhooks: impl Iterator<Item = (i64, &'a [String])>,
    ) -> Result<()> {
        const ADD: &str = "INSERT OR IGNORE INTO subscriptions VALUES (?, ?)";
        self.write(|db| {
            for (webhook, events) in webhooks {
                db.run("DELETE FROM subscriptions WHERE webhook = ?", [webhook])?;
                for event in events {
                    db.run(ADD, params![event, webhook])?;
                }
            }
            Ok(())
        })
    }

    /// Queues no more events for any webhook but these. Waiting messages stay, since their webhook
    /// may come back.
    pub(crate) fn unsubscribe_others(&self, webhooks: &[i64]) -> Result<()> {
        let sql = "DELETE FROM subscriptions WHERE webhook NOT IN (SELECT value FROM json_each(?))";
        self.write(|db| db.run(sql, [json!(webhooks).to_string()]).map(drop))
    }

    /// The oldest message that was never tried, or else the one that has been due the longest.
    pub(crate) fn next_message(&self, webhook: i64) -> Result<Option<WebhookMessage>> {
        let sql = "SELECT id, message_id, body, attempts FROM outbox
            WHERE webhook = ? AND due <= ? ORDER BY due, id LIMIT 1";
        let now = self.clock().steady();
        self.read(|db| Ok(db.rows(sql, [webhook, now], WebhookMessage::read)?.pop()))
    }

    pub(crate) fn remove_message(&self, message: &WebhookMessage) -> Result<()> {
        self.write(|db| db.run("DELETE FROM outbox WHERE id = ?", [message.row]).map(drop))
    }

    /// `due` is a steady time.
    pub(crate) fn postpone_message(&self, message: &WebhookMessage, due: Millis) -> Result<()> {
        let sql = "UPDATE outbox SET attempts = attempts + 1, due = ? WHERE id = ?";
        self.write(|db| db.run(sql, [due, message.row]).map(drop))
    }

    pub(crate) fn has_postponed_messages(&self, webhook: i64) -> Result<bool> {
        let sql = "SELECT 1 FROM outbox WHERE webhook = ? AND due > 0 LIMIT 1";
        self.read(|db| Ok(db.value::<i64>(sql, [webhook])?.is_some()))
    }

    pub(crate) fn make_messages_due(&self, webhook: i64) -> Result<()> {
        let sql = "UPDATE outbox SET due = 0 WHERE webhook = ? AND due > 0";
        self.write(|db| db.run(sql, [webhook]).map(drop))
    }

    pub(crate) fn waiting_messages(&self, webhook: i64) -> Result<u64> {
        let sql = "SELECT count(*) FROM outbox WHERE webhook = ?";
        self.read(|db| Ok(db.value::<i64>(sql, [webhook])?.unwrap_or(0).cast_unsigned()))
    }

    #[cfg(test)]
    pub(crate) fn queue_test_event(&self, event: &str) {
        self.write(|db| put(db, event, || Ok(()))).unwrap();
    }
}
