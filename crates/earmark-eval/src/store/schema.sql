-- The tables of format 1. Times are seconds.

-- title, description, design (JSON) and rounds.
CREATE TABLE setting (name TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE track (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    path TEXT NOT NULL,
    -- Why no system gets it. If this and `audio` are both null, it has not been read yet.
    left_out TEXT,
    -- The track's file, or its excerpt.
    audio TEXT,
    seconds REAL,
    bytes INTEGER,
    digest TEXT,
    held_back INTEGER NOT NULL DEFAULT 0,
    -- Whether it is in the latest run's test set.
    tested INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE system (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    definition TEXT NOT NULL,
    version TEXT NOT NULL DEFAULT '',
    -- Null until it holds the references.
    bytes INTEGER,
    -- Seconds of references fingerprinted and stored in a second.
    ingest_speed REAL
);

CREATE TABLE failed_reference (
    system INTEGER NOT NULL REFERENCES system ON DELETE CASCADE,
    track INTEGER NOT NULL REFERENCES track,
    cause TEXT NOT NULL,
    PRIMARY KEY (system, track)
);

CREATE TABLE condition (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    -- JSON: the chain of filters.
    steps TEXT NOT NULL,
    label TEXT NOT NULL,
    -- JSON: the swept values.
    point TEXT NOT NULL,
    -- Its place in the latest run; null if that run did not have it.
    position INTEGER,
    UNIQUE (name, steps)
);

CREATE TABLE query (
    id INTEGER PRIMARY KEY,
    condition INTEGER NOT NULL REFERENCES condition,
    track INTEGER NOT NULL REFERENCES track,
    -- For a recorded query, the number of the piece.
    round INTEGER NOT NULL,
    -- Why it could not be made. The columns below are then null.
    not_made TEXT,
    -- JSON: the filters, with every value that was drawn.
    choices TEXT,
    -- Of its WAV file.
    digest TEXT,
    -- How it lines up with the file that it was cut from.
    offset REAL,
    tempo REAL,
    pitch REAL,
    UNIQUE (track, condition, round)
);

CREATE TABLE answer (
    query INTEGER NOT NULL REFERENCES query,
    system INTEGER NOT NULL REFERENCES system ON DELETE CASCADE,
    -- A crash, a time-out or an error.
    failure TEXT,
    -- Null for "unknown".
    track INTEGER,
    score REAL,
    offset REAL,
    tempo REAL,
    pitch REAL,
    fingerprint_seconds REAL,
    lookup_seconds REAL,
    PRIMARY KEY (query, system)
) WITHOUT ROWID;
