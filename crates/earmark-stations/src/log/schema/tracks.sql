-- One recording, whatever ids and paths it has had, with its latest tags.
CREATE TABLE tracks (
    id INTEGER PRIMARY KEY,
    -- Its id in the catalogue, until another recording gets that id.
    catalogue_id INTEGER,
    -- Its tags and path in lower case, for searching.
    words TEXT NOT NULL,
    json TEXT NOT NULL,
    -- What a catalogue last said about it, as in catalogue_tracks. It is null if none has.
    listing TEXT
) STRICT;
CREATE INDEX tracks_by_catalogue_id ON tracks (catalogue_id);
CREATE TABLE tags (
    name TEXT, value TEXT, track INTEGER REFERENCES tracks, PRIMARY KEY (name, value, track)
) STRICT, WITHOUT ROWID;
CREATE INDEX tags_by_track ON tags (track);

-- All that a recording has been known by: 'audio' and the digest of a fingerprint, 'file' and the
-- hash of a file, or 'name' and an id with a path.
CREATE TABLE track_keys (
    key TEXT, track INTEGER REFERENCES tracks, PRIMARY KEY (key, track)
) STRICT, WITHOUT ROWID;
CREATE INDEX track_keys_by_track ON track_keys (track);

-- A change to a tag. One that is not applied came from a restored or a new catalogue.
CREATE TABLE track_edits (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    track INTEGER NOT NULL REFERENCES tracks,
    time INTEGER NOT NULL,
    tag TEXT NOT NULL,
    old TEXT,
    new TEXT,
    applied INTEGER NOT NULL
) STRICT;
CREATE INDEX track_edits_by_track ON track_edits (track, tag);

-- The log's last comparison with a catalogue: its number, the catalogue's revision as JSON, and the
-- id of the newest air at that time.
CREATE TABLE comparison (number INTEGER NOT NULL, revision TEXT, newest_air INTEGER NOT NULL) STRICT;
INSERT INTO comparison VALUES (0, NULL, 0);

-- Every track of that catalogue. listing is JSON: the track, and what identifies its recording.
CREATE TABLE catalogue_tracks (
    id INTEGER PRIMARY KEY,
    listing TEXT NOT NULL,
    -- The air after this id has yet to be searched for it. It is null if there is none.
    searched_air INTEGER
) STRICT;
CREATE INDEX unsearched_tracks ON catalogue_tracks (id) WHERE searched_air IS NOT NULL;

-- Recordings that have left the catalogue, by their digests, in case they come back.
CREATE TABLE absent_tracks (digest TEXT PRIMARY KEY, searched_air INTEGER NOT NULL) STRICT, WITHOUT ROWID;
