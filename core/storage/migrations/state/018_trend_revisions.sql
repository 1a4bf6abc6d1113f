CREATE TRIGGER trends_added AFTER INSERT ON trends
BEGIN INSERT INTO revised VALUES ('trends', new.district); END;
CREATE TRIGGER trends_changed AFTER UPDATE ON trends
BEGIN INSERT INTO revised VALUES ('trends', old.district), ('trends', new.district); END;
CREATE TRIGGER trends_removed AFTER DELETE ON trends
BEGIN INSERT INTO revised VALUES ('trends', old.district); END;
