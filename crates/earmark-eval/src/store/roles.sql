roles (
    -- New in format 2. A track that is not listed here is stored or held back, and gives queries.
    track INTEGER PRIMARY KEY,
    -- 'reference' is always stored and gives no queries. 'query' is a recorded query.
    role TEXT NOT NULL,
    -- The track that a recorded query holds, and where in it the recording starts. Null if none,
    -- or not known.
    answer INTEGER,
    answer_offset REAL
);
