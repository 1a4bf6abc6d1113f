-- Who changed which setting, and when. No row holds a secret.
CREATE TABLE setting_changes (
    id INTEGER PRIMARY KEY,
    changed_s REAL NOT NULL,
    changed_by TEXT,  -- null for an edit in the file
    setting TEXT NOT NULL,
    change TEXT NOT NULL CHECK (change IN ('added', 'changed', 'removed')),
    before TEXT,  -- both are null for a secret, and for the content of a file
    after TEXT
);

-- The settings as last recorded, so that an edit made while the service was stopped is found too.
CREATE TABLE recorded_settings (
    setting TEXT PRIMARY KEY,
    shown TEXT,
    digest TEXT NOT NULL
) WITHOUT ROWID;
