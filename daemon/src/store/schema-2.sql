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

-- The offset is where the mounted tip lands on it, from where the first did.
CREATE TABLE samples (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    name        TEXT NOT NULL UNIQUE COLLATE NOCASE,
    mounted     INTEGER NOT NULL DEFAULT 0,
    create_ms   INTEGER NOT NULL,
    notes       TEXT NOT NULL DEFAULT '[]', -- a JSON array
    offset_x_um REAL NOT NULL DEFAULT 0,
    offset_y_um REAL NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE sample_images (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    sample_id INTEGER NOT NULL REFERENCES samples,
    name      TEXT NOT NULL,
    time_ms   INTEGER NOT NULL,
    extent    BLOB NOT NULL, -- nanomill.v1.Extent
    gsf       BLOB NOT NULL
) STRICT;

-- The shift takes a job to the free place that it was given. With no sample, it keeps the tip's offset itself.
ALTER TABLE jobs ADD COLUMN sample_id INTEGER REFERENCES samples;
ALTER TABLE jobs ADD COLUMN shift_x_um REAL NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN shift_y_um REAL NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN offset_x_um REAL NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN offset_y_um REAL NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN wall_s REAL NOT NULL DEFAULT 0;
CREATE INDEX jobs_by_sample ON jobs (sample_id);

-- Of each job on a sample, so that its map outlasts any change to the rig file or the planner.
CREATE TABLE toolpaths (
    job_id   INTEGER PRIMARY KEY REFERENCES jobs,
    toolpath BLOB NOT NULL -- nanomill.v1.Toolpath
) STRICT;

-- The share of its depth that the tip had lost by the wear model, the depth wanted, and the depth expected of that tip.
ALTER TABLE cuts ADD COLUMN modelled_loss REAL NOT NULL DEFAULT 0;
ALTER TABLE cuts ADD COLUMN planned_depth_nm REAL;
ALTER TABLE cuts ADD COLUMN expected_depth_nm REAL;

-- Each measurement of a cut's depth, by the cutting tip or from an image.
CREATE TABLE depths (
    id       INTEGER PRIMARY KEY,
    cut_id   INTEGER NOT NULL REFERENCES cuts,
    depth_nm REAL NOT NULL,
    error_nm REAL NOT NULL,
    source   TEXT NOT NULL
) STRICT;
CREATE INDEX depths_by_cut ON depths (cut_id);

-- On the sample: where each pass began, and where its cut ends.
ALTER TABLE cuts ADD COLUMN start_x_um REAL;
ALTER TABLE cuts ADD COLUMN start_y_um REAL;
ALTER TABLE cuts ADD COLUMN end_x_um REAL;
ALTER TABLE cuts ADD COLUMN end_y_um REAL;
