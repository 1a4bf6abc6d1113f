-- The GeoJSON files that people have uploaded for the map.
CREATE TABLE map_files (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    name_property TEXT,                 -- the property that gave the polygons their names
    positions INTEGER NOT NULL,
    uploaded_by TEXT NOT NULL,
    uploaded_s REAL NOT NULL
);

-- A file's polygons of one name, or all its other polygons, lines or points.
CREATE TABLE map_shapes (
    file_id INTEGER NOT NULL REFERENCES map_files ON DELETE CASCADE,
    district TEXT,                      -- the polygons' name; there may be no such district yet
    geometry TEXT NOT NULL              -- GeoJSON, in longitude and latitude (WGS 84)
);
CREATE INDEX map_shapes_by_file ON map_shapes (file_id, district);
