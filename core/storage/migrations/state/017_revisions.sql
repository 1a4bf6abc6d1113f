-- Counts the changes to what savings, audits and advice rest on, so that the service can tell which
-- of those that it has worked out still hold. A count never falls. The column for the district is
-- not called `district`, because a rename must raise the counts of both names and move neither.
CREATE TABLE revisions (
    topic TEXT NOT NULL,                -- a table's name, or a kind of alarm
    name TEXT NOT NULL,                 -- a district; empty for all together
    revision INTEGER NOT NULL,
    PRIMARY KEY (topic, name)
) WITHOUT ROWID;

CREATE VIEW revised (topic, name) AS SELECT topic, name FROM revisions;
CREATE TRIGGER revise INSTEAD OF INSERT ON revised BEGIN
    INSERT INTO revisions VALUES (new.topic, new.name, 1), (new.topic, '', 1)
    ON CONFLICT (topic, name) DO UPDATE SET revision = revision + 1;
END;

-- Each hourly run writes a district's row again, which alone changes nothing.
CREATE TRIGGER districts_added BEFORE INSERT ON districts
WHEN NOT EXISTS (SELECT 1 FROM districts WHERE district = new.district)
BEGIN INSERT INTO revised VALUES ('districts', new.district); END;
CREATE TRIGGER districts_changed AFTER UPDATE OF district ON districts
BEGIN INSERT INTO revised VALUES ('districts', old.district), ('districts', new.district); END;
CREATE TRIGGER districts_removed AFTER DELETE ON districts
BEGIN INSERT INTO revised VALUES ('districts', old.district); END;

CREATE TRIGGER alarms_added AFTER INSERT ON alarms
BEGIN INSERT INTO revised VALUES (new.kind, new.district); END;
CREATE TRIGGER alarms_changed AFTER UPDATE ON alarms
BEGIN INSERT INTO revised VALUES (old.kind, old.district), (new.kind, new.district); END;
CREATE TRIGGER alarms_removed AFTER DELETE ON alarms
BEGIN INSERT INTO revised VALUES (old.kind, old.district); END;

CREATE TRIGGER nights_added AFTER INSERT ON nights
BEGIN INSERT INTO revised VALUES ('nights', new.district); END;
CREATE TRIGGER nights_changed AFTER UPDATE ON nights
BEGIN INSERT INTO revised VALUES ('nights', old.district), ('nights', new.district); END;
CREATE TRIGGER nights_removed AFTER DELETE ON nights
BEGIN INSERT INTO revised VALUES ('nights', old.district); END;

CREATE TRIGGER planned_work_added AFTER INSERT ON planned_work
BEGIN INSERT INTO revised VALUES ('planned_work', new.district); END;
CREATE TRIGGER planned_work_changed AFTER UPDATE ON planned_work
BEGIN INSERT INTO revised VALUES ('planned_work', old.district), ('planned_work', new.district); END;
CREATE TRIGGER planned_work_removed AFTER DELETE ON planned_work
BEGIN INSERT INTO revised VALUES ('planned_work', old.district); END;

CREATE TRIGGER repairs_added AFTER INSERT ON repairs
BEGIN INSERT INTO revised VALUES ('repairs', new.district); END;
CREATE TRIGGER repairs_changed AFTER UPDATE ON repairs
BEGIN INSERT INTO revised VALUES ('repairs', old.district), ('repairs', new.district); END;
CREATE TRIGGER repairs_removed AFTER DELETE ON repairs
BEGIN INSERT INTO revised VALUES ('repairs', old.district); END;

CREATE TRIGGER layout_changes_added AFTER INSERT ON layout_changes
BEGIN INSERT INTO revised VALUES ('layout_changes', new.district); END;
CREATE TRIGGER layout_changes_changed AFTER UPDATE ON layout_changes
BEGIN INSERT INTO revised VALUES ('layout_changes', old.district), ('layout_changes', new.district); END;
CREATE TRIGGER layout_changes_removed AFTER DELETE ON layout_changes
BEGIN INSERT INTO revised VALUES ('layout_changes', old.district); END;

CREATE TRIGGER district_pressures_added AFTER INSERT ON district_pressures
BEGIN INSERT INTO revised VALUES ('district_pressures', new.district); END;
CREATE TRIGGER district_pressures_changed AFTER UPDATE ON district_pressures
BEGIN INSERT INTO revised VALUES ('district_pressures', old.district), ('district_pressures', new.district); END;
CREATE TRIGGER district_pressures_removed AFTER DELETE ON district_pressures
BEGIN INSERT INTO revised VALUES ('district_pressures', old.district); END;

CREATE TRIGGER pressure_steps_added AFTER INSERT ON pressure_steps
BEGIN INSERT INTO revised VALUES ('pressure_steps', new.district); END;
CREATE TRIGGER pressure_steps_changed AFTER UPDATE ON pressure_steps
BEGIN INSERT INTO revised VALUES ('pressure_steps', old.district), ('pressure_steps', new.district); END;
CREATE TRIGGER pressure_steps_removed AFTER DELETE ON pressure_steps
BEGIN INSERT INTO revised VALUES ('pressure_steps', old.district); END;
