-- What the fast rule learns its limits from: a summary of each whole day's flows.
CREATE TABLE flow_days (
    id INTEGER PRIMARY KEY AUTOINCREMENT,  -- tells the service which limits to learn again
    district TEXT NOT NULL,
    day INTEGER NOT NULL,               -- local, since 1970
    summary BLOB NOT NULL,
    UNIQUE (district, day)
);

-- The bursts and losses of supply that it found. They are merged with the hourly findings.
CREATE TABLE flow_events (
    district TEXT NOT NULL,
    kind TEXT NOT NULL,
    started_s REAL NOT NULL,
    raised_s REAL NOT NULL,
    cleared_s REAL,
    seen_s REAL NOT NULL,
    usual_m3h REAL NOT NULL,
    raised_m3h REAL NOT NULL,
    mean_m3h REAL NOT NULL,
    flow_m3h REAL NOT NULL,
    volume_m3 REAL NOT NULL,
    days INTEGER NOT NULL
);
CREATE INDEX flow_events_by_district ON flow_events (district, raised_s);

-- For a district's last few days with new data: the greatest age that its results reached.
CREATE TABLE data_waits (
    district TEXT NOT NULL,
    day INTEGER NOT NULL,               -- since 1970, in UTC
    wait_s REAL NOT NULL,
    PRIMARY KEY (district, day)
) WITHOUT ROWID;

-- A step test is planned work during which a crew shuts valves, one after another.
CREATE TABLE step_tests (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    work_id INTEGER NOT NULL REFERENCES planned_work,
    finished_s REAL
);

CREATE TABLE valve_steps (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    test_id INTEGER NOT NULL REFERENCES step_tests,
    valve TEXT NOT NULL,
    shut_s REAL NOT NULL,
    marked_by TEXT NOT NULL,
    before_m3h REAL,
    after_m3h REAL
);
CREATE INDEX valve_steps_by_test ON valve_steps (test_id);
