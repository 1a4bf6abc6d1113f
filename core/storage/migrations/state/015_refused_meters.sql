-- Meters with telegrams in the journal that another key, or a row in the meter list, may make
-- readable. An empty meter_id asks for the whole journal to be decoded again.
CREATE TABLE refused_meters (
    meter_id TEXT NOT NULL,
    manufacturer TEXT NOT NULL,
    key_tag INTEGER NOT NULL,           -- of the key that was tried; -1 not listed, -2 not known
    since_s REAL NOT NULL,              -- when the first of those telegrams arrived
    PRIMARY KEY (meter_id, manufacturer, key_tag)
) WITHOUT ROWID;

INSERT INTO refused_meters SELECT meter_id, manufacturer, -2, 0 FROM meter_status
WHERE status IN ('unknown_meter', 'no_key', 'decryption_failed', 'bad_mac');
