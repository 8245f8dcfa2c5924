-- With offset_x_um and offset_y_um, how the sample sits under the tip, as JSON. NULL is known, and not turned.
ALTER TABLE samples ADD COLUMN seat TEXT;
ALTER TABLE jobs ADD COLUMN seat TEXT;
ALTER TABLE samples ADD COLUMN remounts INTEGER NOT NULL DEFAULT 0;
-- A job is turned by this about the origin, before its shift.
ALTER TABLE jobs ADD COLUMN turn_deg REAL NOT NULL DEFAULT 0;

-- An image is its extent, turned by this about that extent's lower left corner. NULL while its place is not known.
ALTER TABLE sample_images ADD COLUMN turn_deg REAL DEFAULT 0;
ALTER TABLE sample_images ADD COLUMN hidden INTEGER NOT NULL DEFAULT 0;
-- The row of one that is removed stays, so that no other gets its number.
ALTER TABLE sample_images ADD COLUMN removed INTEGER NOT NULL DEFAULT 0;
