ALTER TABLE alarms ADD COLUMN unseen_from INTEGER;  -- the oldest crew report that nobody has seen
ALTER TABLE alarms ADD COLUMN customer_told_s REAL;
CREATE INDEX alarms_with_unseen_reports ON alarms (unseen_from) WHERE unseen_from IS NOT NULL;

ALTER TABLE alarm_history ADD COLUMN made_s REAL;  -- of a report that was sent later
ALTER TABLE alarm_history ADD COLUMN for_operator INTEGER NOT NULL DEFAULT 0;

-- A phone that got no answer sends its report again, with the same key.
CREATE TABLE report_keys (
    alarm_id INTEGER NOT NULL REFERENCES alarms ON DELETE CASCADE,
    key TEXT NOT NULL,
    PRIMARY KEY (alarm_id, key)
) WITHOUT ROWID;

CREATE TABLE repair_records (
    alarm_id INTEGER PRIMARY KEY REFERENCES alarms ON DELETE CASCADE,
    place TEXT,
    latitude REAL,                      -- WGS 84
    longitude REAL,
    accuracy_m REAL,
    leak_kind TEXT,
    repair_cost REAL,
    order_number TEXT
);

CREATE TABLE photos (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    alarm_id INTEGER NOT NULL REFERENCES alarms ON DELETE CASCADE,
    digest BLOB NOT NULL,               -- SHA-256 of the file as it was sent
    added_by TEXT NOT NULL,
    added_s REAL NOT NULL,
    thumbnail BLOB NOT NULL,            -- both are JPEG
    image BLOB NOT NULL,
    UNIQUE (alarm_id, digest)
);

CREATE TABLE contacts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    user TEXT NOT NULL COLLATE NOCASE REFERENCES users ON DELETE CASCADE,
    kind TEXT NOT NULL,                 -- mail, sms or url
    address TEXT NOT NULL,              -- a URL is a secret
    UNIQUE (user, address)
);

ALTER TABLE outbox ADD COLUMN recipient TEXT;  -- the target's label
ALTER TABLE outbox ADD COLUMN person TEXT;     -- the user, if the target is one person's
