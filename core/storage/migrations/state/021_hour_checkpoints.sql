-- The checkpoints within a day. Each is a file in the folder `checkpoints`.
CREATE TABLE hour_checkpoints (
    district TEXT NOT NULL,
    time_s REAL NOT NULL,
    file TEXT NOT NULL,
    PRIMARY KEY (district, time_s)
) WITHOUT ROWID;
