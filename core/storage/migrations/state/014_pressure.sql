-- Where the hourly run has reached in the sensors' samples.
CREATE TABLE pressure_progress (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    cursor TEXT NOT NULL,
    settings TEXT NOT NULL,             -- a digest
    until_s INTEGER NOT NULL,           -- the hours before it are stored
    horizon_s INTEGER NOT NULL          -- silence was measured up to here
);

CREATE TABLE sensor_hours (
    sensor_id TEXT NOT NULL,
    hour_s INTEGER NOT NULL,
    mean_m REAL NOT NULL,
    lowest_m REAL NOT NULL,
    highest_m REAL NOT NULL,
    PRIMARY KEY (sensor_id, hour_s)
) WITHOUT ROWID;

-- From a district's sound sensors: those of its average zone, if it has any.
CREATE TABLE district_pressures (
    district TEXT NOT NULL,
    hour_s INTEGER NOT NULL,
    pressure_m REAL NOT NULL,
    PRIMARY KEY (district, hour_s)
) WITHOUT ROWID;

CREATE TABLE pressure_steps (
    district TEXT NOT NULL,
    stepped_s REAL NOT NULL,
    before_m REAL NOT NULL,
    after_m REAL NOT NULL,
    n1 REAL NOT NULL,
    uncertainty REAL NOT NULL,
    PRIMARY KEY (district, stepped_s)
) WITHOUT ROWID;
