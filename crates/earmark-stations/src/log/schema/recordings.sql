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
