-- The chip that each cut showed, and how much it wandered. Earlier cuts have 0, and teach only their peaks.
ALTER TABLE cuts ADD COLUMN chip_lateral_v REAL NOT NULL DEFAULT 0;
ALTER TABLE cuts ADD COLUMN chip_normal_v REAL NOT NULL DEFAULT 0;
ALTER TABLE cuts ADD COLUMN chip_even_v REAL NOT NULL DEFAULT 0;
ALTER TABLE cuts ADD COLUMN scatter_lateral REAL NOT NULL DEFAULT 0;
ALTER TABLE cuts ADD COLUMN scatter_normal REAL NOT NULL DEFAULT 0;

-- Grade 3 is a good cut by a fresh tip that turns or overlaps. It teaches the rig's gain, but no level.
CREATE INDEX gain_cuts ON cuts (setup_key) WHERE grade >= 2;

-- Attempts that the destination answered and refused. Those made during an outage do not count towards giving up.
ALTER TABLE outbox ADD COLUMN refusals INTEGER NOT NULL DEFAULT 0;
