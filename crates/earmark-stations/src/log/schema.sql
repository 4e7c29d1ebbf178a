-- Times are milliseconds since 1970 in UTC.

-- audio_bytes: the size of the recordings. rescanned_track: the air has been searched for all
-- tracks up to this id.
CREATE TABLE counters (audio_bytes INTEGER NOT NULL, rescanned_track INTEGER NOT NULL) STRICT;
INSERT INTO counters VALUES (0, 0);

CREATE TABLE stations (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    timezone TEXT,
    ended_plays INTEGER NOT NULL DEFAULT 0
) STRICT;

-- One unbroken time of listening to a station, or one imported recording.
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL REFERENCES stations,
    began INTEGER NOT NULL,
    source TEXT NOT NULL,
    is_live INTEGER NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    -- When its listener last reported, or 0 if that has ended.
    updated INTEGER NOT NULL,
    lag INTEGER NOT NULL,
    stream_title TEXT,
    UNIQUE (station, began)
) STRICT;

-- A track as it was when it was played. An edit in the catalogue leads to a new row.
CREATE TABLE tracks (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    catalogue_id INTEGER NOT NULL,
    -- Its tags and path in lower case, for searching.
    words TEXT NOT NULL,
    json TEXT NOT NULL
) STRICT;
CREATE INDEX tracks_by_catalogue_id ON tracks (catalogue_id);
CREATE TABLE tags (
    name TEXT, value TEXT, track INTEGER REFERENCES tracks, PRIMARY KEY (name, value, track)
) STRICT, WITHOUT ROWID;

CREATE TABLE plays (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station INTEGER NOT NULL REFERENCES stations,
    session INTEGER NOT NULL REFERENCES sessions,
    track INTEGER NOT NULL REFERENCES tracks,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    offset REAL NOT NULL,
    tempo REAL NOT NULL,
    pitch REAL NOT NULL,
    score REAL NOT NULL,
    confidence REAL NOT NULL,
    -- Its number in the session that first heard it. It has none if a rescan found it.
    number INTEGER,
    -- While it goes on: the session that hears it, and its number there.
    listener INTEGER REFERENCES sessions,
    listener_number INTEGER,
    has_ended_once INTEGER NOT NULL DEFAULT 0,
    -- These four are null for a play that earmark 0.2 heard. gaps is JSON, in the track's seconds.
    coverage REAL,
    gaps TEXT,
    complete INTEGER,
    featured INTEGER
) STRICT;
CREATE INDEX plays_by_time ON plays (start);
CREATE INDEX plays_by_station ON plays (station, start);
-- It holds all that totals need.
CREATE INDEX plays_by_track ON plays (track, start, id, station, end, complete);
CREATE INDEX ongoing_plays ON plays (listener, listener_number) WHERE listener IS NOT NULL;

CREATE TABLE outages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station INTEGER NOT NULL REFERENCES stations,
    session INTEGER NOT NULL REFERENCES sessions,
    number INTEGER NOT NULL,
    kind TEXT NOT NULL,
    cause TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    ongoing INTEGER NOT NULL,
    UNIQUE (session, number)
) STRICT;
CREATE INDEX outages_by_station ON outages (station, end);
CREATE INDEX ongoing_outages ON outages (session) WHERE ongoing;

-- A file of audio. An imported one has no media type, and is never deleted.
CREATE TABLE recordings (
    path TEXT NOT NULL,
    station INTEGER NOT NULL REFERENCES stations,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    media_type TEXT,
    seek_points TEXT NOT NULL,
    UNIQUE (station, start)
) STRICT;
CREATE INDEX recordings_by_station ON recordings (station, end, start);
CREATE INDEX own_recordings ON recordings (end) WHERE media_type IS NOT NULL;
CREATE TRIGGER recording_added AFTER INSERT ON recordings WHEN new.media_type IS NOT NULL
    BEGIN UPDATE counters SET audio_bytes = audio_bytes + new.bytes; END;
CREATE TRIGGER recording_grew AFTER UPDATE ON recordings WHEN new.media_type IS NOT NULL
    BEGIN UPDATE counters SET audio_bytes = audio_bytes + new.bytes - old.bytes; END;
CREATE TRIGGER recording_deleted AFTER DELETE ON recordings WHEN old.media_type IS NOT NULL
    BEGIN UPDATE counters SET audio_bytes = audio_bytes - old.bytes; END;

-- A piece of air waits in air_queue, and then becomes a track of a catalogue under air/.
CREATE TABLE air (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station INTEGER NOT NULL REFERENCES stations,
    session INTEGER NOT NULL REFERENCES sessions,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    catalogue INTEGER REFERENCES air_catalogues,
    track INTEGER,
    UNIQUE (station, start)
) STRICT;
CREATE INDEX air_by_track ON air (catalogue, track);
CREATE TABLE air_queue (air INTEGER PRIMARY KEY REFERENCES air, fingerprint TEXT NOT NULL) STRICT;
CREATE TABLE air_catalogues (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    day INTEGER NOT NULL,
    engine TEXT NOT NULL,
    UNIQUE (day, engine)
) STRICT;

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
    due INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX outbox_by_webhook ON outbox (webhook, due);
