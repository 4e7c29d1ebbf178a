-- Times are milliseconds since 1970 in UTC.

-- audio_bytes: the size of the recordings. rescanned_track: in format 1, the air was searched for
-- all tracks up to this id. It is 0 once catalogue_tracks has taken that over.
CREATE TABLE counters (audio_bytes INTEGER NOT NULL, rescanned_track INTEGER NOT NULL) STRICT;
INSERT INTO counters VALUES (0, 0);

CREATE TABLE stations (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    timezone TEXT,
    ended_plays INTEGER NOT NULL DEFAULT 0
) STRICT;

-- A listener numbers its outages from 1. The log's own, of the kind not_monitored, have lower numbers.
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
    -- Its time of day, less its position in its session.
    shift INTEGER NOT NULL DEFAULT 0,
    UNIQUE (session, number)
) STRICT;
CREATE INDEX outages_by_station ON outages (station, end);
CREATE INDEX ongoing_outages ON outages (session) WHERE ongoing;
CREATE INDEX outages_by_position ON outages (session, end - shift);
