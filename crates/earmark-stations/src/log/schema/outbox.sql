-- A webhook is known by a hash of its URL, which may be a secret.
CREATE TABLE subscriptions (
    event TEXT, webhook INTEGER, PRIMARY KEY (event, webhook)
) STRICT, WITHOUT ROWID;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    webhook INTEGER NOT NULL,
    message_id TEXT NOT NULL,
    body TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    -- By the steady clock of the running service, which sets it to 0 when it starts.
    due INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX outbox_by_webhook ON outbox (webhook, due);
