-- Spans in which the data of one meter, or of one district, is not to be used.
CREATE TABLE invalid_spans (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    district TEXT,
    meter_id TEXT,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    reason TEXT NOT NULL,
    marked_by TEXT NOT NULL,
    marked_s REAL NOT NULL,
    restored_by TEXT,
    restored_s REAL,
    CHECK ((district IS NULL) != (meter_id IS NULL))
);

-- A row is written before anything is renamed, so that an interrupted rename can be finished.
CREATE TABLE renames (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    old_name TEXT NOT NULL,
    new_name TEXT NOT NULL,
    renamed_by TEXT NOT NULL,
    renamed_s REAL NOT NULL,
    finished INTEGER NOT NULL DEFAULT 0
);

-- Districts that have lost meters in the run under way. Their withdrawn alarms were not false.
CREATE TABLE lost_meters (district TEXT PRIMARY KEY);
