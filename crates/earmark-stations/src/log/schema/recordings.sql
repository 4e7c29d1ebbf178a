-- A file of audio. start and end are positions. An imported file has no media type, and is never
-- deleted. A file without a session was found on the disk, and only waits to be deleted.
CREATE TABLE recordings (
    session INTEGER REFERENCES sessions,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    path TEXT NOT NULL,
    bytes INTEGER NOT NULL,
    media_type TEXT,
    seek_points TEXT NOT NULL DEFAULT '[]',
    -- Its bytes came straight after those of the session's previous file.
    continues INTEGER NOT NULL DEFAULT 0,
    -- When it last grew, by the retention clock. Null until that clock is next read.
    stored INTEGER,
    -- Of an import: a hash of samples of the file, and the audio track that was chosen.
    signature INTEGER,
    sound_track INTEGER,
    UNIQUE (session, start)
) STRICT;
CREATE INDEX own_recordings ON recordings (stored) WHERE media_type IS NOT NULL;
CREATE INDEX recordings_by_path ON recordings (path) WHERE media_type IS NOT NULL;
CREATE TRIGGER recording_added AFTER INSERT ON recordings WHEN new.media_type IS NOT NULL
    BEGIN UPDATE counters SET audio_bytes = audio_bytes + new.bytes; END;
CREATE TRIGGER recording_grew AFTER UPDATE OF bytes ON recordings WHEN new.media_type IS NOT NULL
    BEGIN UPDATE counters SET audio_bytes = audio_bytes + new.bytes - old.bytes; END;
CREATE TRIGGER recording_deleted AFTER DELETE ON recordings WHEN old.media_type IS NOT NULL
    BEGIN UPDATE counters SET audio_bytes = audio_bytes - old.bytes; END;

-- Why the positions from start to end have no audio, where no recording holds them.
CREATE TABLE unrecorded (
    session INTEGER REFERENCES sessions,
    start INTEGER,
    end INTEGER NOT NULL,
    cause TEXT NOT NULL,
    PRIMARY KEY (session, start)
) STRICT, WITHOUT ROWID;

-- The limits that were last in force, and the clocks by which audio and fingerprints age.
-- latest_time is the latest time of day that those clocks have counted. There is at most one row.
CREATE TABLE retention (
    keep_audio INTEGER NOT NULL,
    max_audio_bytes INTEGER NOT NULL,
    keep_air INTEGER NOT NULL,
    audio_clock INTEGER NOT NULL,
    air_clock INTEGER NOT NULL,
    latest_time INTEGER NOT NULL
) STRICT;
