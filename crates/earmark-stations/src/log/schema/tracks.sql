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
