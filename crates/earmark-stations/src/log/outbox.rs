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
    /// The same at every attempt, so that a receiver can tell a repeat.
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
    /// Sets which webhooks want which events, and makes their waiting messages due. The messages of
    /// a webhook that is left out stay, since it may come back.
    pub(crate) fn subscribe<'a>(
        &self,
        webhooks: impl Iterator<Item = (i64, &'a [String])>,
    ) -> Result<()> {
        self.write(|db| {
            db.run("DELETE FROM subscriptions", [])?;
            for (webhook, events) in webhooks {
                db.run("UPDATE outbox SET due = 0 WHERE webhook = ? AND due > 0", [webhook])?;
                for event in events {
                    db.run(
                        "INSERT OR IGNORE INTO subscriptions VALUES (?, ?)",
                        params![event, webhook],
                    )?;
                }
            }
            Ok(())
        })
    }

    /// The oldest message that was never tried, or else the one that has been due the longest.
    pub(crate) fn next_message(&self, webhook: i64) -> Result<Option<WebhookMessage>> {
        let sql = "SELECT id, message_id, body, attempts FROM outbox
            WHERE webhook = ? AND due <= ? ORDER BY due, id LIMIT 1";
        self.read(|db| Ok(db.rows(sql, [webhook, db.now()], WebhookMessage::read)?.pop()))
    }

    pub(crate) fn remove_message(&self, message: &WebhookMessage) -> Result<()> {
        self.write(|db| db.run("DELETE FROM outbox WHERE id = ?", [message.row]).map(drop))
    }

    pub(crate) fn postpone_message(&self, message: &WebhookMessage, wait: Millis) -> Result<()> {
        let sql = "UPDATE outbox SET attempts = attempts + 1, due = ? WHERE id = ?";
        self.write(|db| db.run(sql, [db.now() + wait, message.row]).map(drop))
    }

    pub(crate) fn waiting_messages(&self) -> Result<u64> {
        let sql =
            "SELECT count(*) FROM outbox WHERE webhook IN (SELECT webhook FROM subscriptions)";
        self.read(|db| Ok(db.value::<i64>(sql, [])?.unwrap_or(0).cast_unsigned()))
    }
}
