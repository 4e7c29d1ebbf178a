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
