-- The site's hydraulic model. There is at most one row, and a new upload gets a new id.
CREATE TABLE models (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    epsg INTEGER,
    uploaded_by TEXT NOT NULL,
    uploaded_s REAL NOT NULL,
    searched_s REAL,                    -- the last daily search for leaks in the pressures
    search TEXT,                        -- what that search carries to the next day, as JSON
    network BLOB NOT NULL,              -- its nodes and links, so that pages need no engine
    content BLOB NOT NULL               -- the .inp file as it was uploaded
);

CREATE TABLE model_runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    model_id INTEGER NOT NULL REFERENCES models ON DELETE CASCADE,
    method TEXT NOT NULL,
    options TEXT NOT NULL,              -- JSON
    asked_by TEXT NOT NULL,
    asked_s REAL NOT NULL,
    progress REAL,                      -- from 0 to 1; NULL while it waits
    finished_s REAL,
    error TEXT,
    result TEXT                         -- JSON
);

-- An alarm's newest ranking. It holds its own pipes, so it outlives the model.
CREATE TABLE leak_locations (
    alarm_id INTEGER PRIMARY KEY REFERENCES alarms ON DELETE CASCADE,
    location TEXT NOT NULL              -- JSON
);
