-- A digest of the meter list, if all districts' results rest on that one.
ALTER TABLE compute_progress ADD COLUMN meter_list TEXT;

CREATE INDEX district_settings ON district_inputs (district, settings);
