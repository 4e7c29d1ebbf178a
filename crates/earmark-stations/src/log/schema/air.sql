-- A piece of air, by its positions in its session. It waits in air_queue, and then becomes a track
-- of a catalogue under air/.
CREATE TABLE air (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station INTEGER NOT NULL REFERENCES stations,
    session INTEGER NOT NULL REFERENCES sessions,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    catalogue INTEGER REFERENCES air_catalogues,
    track INTEGER,
    -- Half of its fingerprint's digest. A track that has another is other air, whose catalogue has
    -- given out the same id after a restore. Format 1 has none.
    digest INTEGER,
    UNIQUE (session, start)
) STRICT;
CREATE INDEX air_by_track ON air (catalogue, track);
CREATE TABLE air_queue (air INTEGER PRIMARY KEY REFERENCES air, fingerprint TEXT NOT NULL) STRICT;
CREATE TABLE air_catalogues (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    day INTEGER NOT NULL,
    engine TEXT NOT NULL,
    -- The highest id of its pieces.
    newest_air INTEGER NOT NULL DEFAULT 0,
    -- Nothing is added to one that is of format 1, has been lost or damaged, or is not this log's.
    is_closed INTEGER NOT NULL DEFAULT 0,
    -- When it was last added to, on the clock of retention. It is null until that is next read.
    stored INTEGER
) STRICT;
