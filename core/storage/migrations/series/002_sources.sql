-- Imported readings are kept apart from a meter's other ones, so that they can be taken back.
CREATE TABLE meters_by_source (
    meter INTEGER PRIMARY KEY,
    meter_id TEXT NOT NULL,
    manufacturer TEXT NOT NULL,
    source INTEGER NOT NULL DEFAULT 0,  -- that of a log of imports, or 0
    UNIQUE (meter_id, manufacturer, source)
);
INSERT INTO meters_by_source (meter, meter_id, manufacturer) SELECT * FROM meters;
DROP TABLE meters;
ALTER TABLE meters_by_source RENAME TO meters;
