-- It tells this log, with its backups and restored copies, from every other.
CREATE TABLE identity (random TEXT NOT NULL) STRICT;
INSERT INTO identity VALUES (lower(hex(randomblob(16))));
