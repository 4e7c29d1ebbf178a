-- What a user has changed by hand: the action 'strike' or 'enter' with its play, or 'undo_import'
-- with its session. A row is never deleted. reverted is the time at which it was taken back.
CREATE TABLE corrections (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    action TEXT NOT NULL,
    play INTEGER REFERENCES plays,
    session INTEGER REFERENCES sessions,
    time INTEGER NOT NULL,
    reason TEXT NOT NULL,
    reverted INTEGER,
    revert_reason TEXT
) STRICT;
CREATE INDEX corrections_by_play ON corrections (play);
CREATE INDEX entered_plays ON plays (station, track) WHERE session IS NULL;

-- With these, a report that takes few plays does not read all the others.
CREATE INDEX struck_plays ON plays (start) WHERE excluded & 1;
CREATE INDEX incomplete_plays ON plays (start) WHERE complete = 0;
CREATE INDEX plays_by_length ON plays (end - start, start);
