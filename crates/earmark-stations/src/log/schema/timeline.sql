-- One unbroken time of listening to a station, or one imported recording. A position on its
-- timeline is `began`, plus the length of its source so far, with its outages.
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY,
    station INTEGER NOT NULL REFERENCES stations,
    began INTEGER NOT NULL,
    -- Random if it is live, and a digest of an imported file. earmark 0.2 gives none.
    identity TEXT,
    source TEXT NOT NULL,
    is_live INTEGER NOT NULL,
    -- Its first and last position.
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    -- When its listener last reported, or 0 if that has ended.
    updated INTEGER NOT NULL,
    lag INTEGER NOT NULL,
    stream_title TEXT,
    -- When a user undid this import.
    undone INTEGER
) STRICT;
CREATE INDEX sessions_by_station ON sessions (station, began);

-- From `position` on, a session's timeline aired from the time of day `start` to `end`. Only `end`
-- ever changes. `era` is that of the clock, and null for an import.
CREATE TABLE anchors (
    session INTEGER NOT NULL REFERENCES sessions,
    position INTEGER NOT NULL,
    station INTEGER NOT NULL REFERENCES stations,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    era INTEGER,
    PRIMARY KEY (session, position)
) STRICT, WITHOUT ROWID;
CREATE INDEX anchors_by_start ON anchors (station, start);
CREATE INDEX anchors_by_end ON anchors (station, end, start, era);

-- era: how often this machine's clock was set back. latest: its time at the last live commit.
CREATE TABLE clock (era INTEGER NOT NULL, latest INTEGER) STRICT;
INSERT INTO clock VALUES (0, NULL);

-- Music that no play explained when it was heard, by its positions.
CREATE TABLE unidentified_music (
    session INTEGER NOT NULL REFERENCES sessions,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    PRIMARY KEY (session, start)
) STRICT, WITHOUT ROWID;
