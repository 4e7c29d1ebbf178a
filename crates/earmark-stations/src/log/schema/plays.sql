-- One airing. The columns up to has_ended_once are those of format 1, and must keep their order.
CREATE TABLE plays (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station INTEGER NOT NULL REFERENCES stations,
    -- The session that first heard it. It has none if a user entered it.
    session INTEGER REFERENCES sessions,
    track INTEGER NOT NULL REFERENCES tracks,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    offset REAL NOT NULL,
    tempo REAL NOT NULL,
    pitch REAL NOT NULL,
    score REAL NOT NULL,
    confidence REAL NOT NULL,
    -- Its number in that session. It has none if a rescan found it.
    number INTEGER,
    -- While it goes on: the session that hears it, and its number there.
    listener INTEGER REFERENCES sessions,
    listener_number INTEGER,
    has_ended_once INTEGER NOT NULL DEFAULT 0,
    -- These four are null for a play that earmark 0.2 heard. gaps is JSON, in the track's seconds.
    coverage REAL,
    gaps TEXT,
    complete INTEGER,
    featured INTEGER,
    -- The reasons why it does not count, one bit for each. Reports take the plays that have none.
    excluded INTEGER NOT NULL DEFAULT 0,
    -- Its time of day, less its position in its session.
    shift INTEGER NOT NULL DEFAULT 0,
    -- If it was reported more than once, each of the reports from which it is joined, as JSON.
    reports TEXT
) STRICT;
CREATE INDEX IF NOT EXISTS plays_by_time ON plays (start);
CREATE INDEX IF NOT EXISTS plays_by_station ON plays (station, start);
-- It holds all that totals need.
CREATE INDEX IF NOT EXISTS plays_by_track ON plays (track, start, id, station, end, complete, excluded);
CREATE INDEX IF NOT EXISTS ongoing_plays ON plays (listener, listener_number) WHERE listener IS NOT NULL;
