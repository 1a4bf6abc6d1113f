-- Marks this log's readings in the series store, which a later log or another machine may share.
CREATE TABLE import_source (source INTEGER NOT NULL);
INSERT INTO import_source VALUES (strftime('%s', 'now'));

CREATE TABLE imports (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    imported_by TEXT NOT NULL,
    imported_s REAL NOT NULL,
    status TEXT NOT NULL,               -- incomplete, complete, undoing or undone
    rows INTEGER,                       -- known once it is complete
    undone_by TEXT,
    undone_s REAL
);

-- What each import wrote, in order. Import 0 stands for what was there before imports were listed.
CREATE TABLE import_parts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    import_id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    first_s REAL NOT NULL,
    last_s REAL NOT NULL,
    digest BLOB NOT NULL,               -- of its rows
    names TEXT NOT NULL                 -- JSON: the meters or the district that its rows refer to
);
CREATE INDEX parts_by_import ON import_parts (import_id, digest);
CREATE INDEX flow_parts ON import_parts (names) WHERE kind = 'flows';

-- A file that is imported again takes no more room.
CREATE TABLE import_rows (digest BLOB PRIMARY KEY, content BLOB NOT NULL);

-- The imports that brought each batch of telegrams.
CREATE TABLE import_batches (
    batch_id INTEGER NOT NULL REFERENCES batches ON DELETE CASCADE,
    import_id INTEGER NOT NULL,
    PRIMARY KEY (batch_id, import_id)
) WITHOUT ROWID;
INSERT INTO import_batches SELECT id, 0 FROM batches WHERE digest IS NOT NULL;
