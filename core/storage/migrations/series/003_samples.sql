CREATE TABLE sensors (
    sensor INTEGER PRIMARY KEY,
    quantity TEXT NOT NULL,
    sensor_id TEXT NOT NULL,
    source INTEGER NOT NULL,            -- that of a log of imports, or 0
    UNIQUE (quantity, sensor_id, source)
);

CREATE TABLE samples (
    sensor INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    value REAL NOT NULL,
    PRIMARY KEY (sensor, time_ms)
) WITHOUT ROWID;
