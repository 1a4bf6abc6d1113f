-- What the fast rule has learnt from `flow_days` for a district's newest days. It may be emptied.
CREATE TABLE flow_limits (
    district TEXT NOT NULL,
    first_day INTEGER NOT NULL,         -- the first that was learnt from
    day INTEGER NOT NULL,
    by_slot BLOB NOT NULL,
    mean_m3h REAL NOT NULL,
    impossible_m3h REAL NOT NULL,
    days INTEGER NOT NULL,
    PRIMARY KEY (district, day)
);

CREATE INDEX tallies_by_expiry ON tallies (district, wanted_until_s);
