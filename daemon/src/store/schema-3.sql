-- The chip on A-B as the fit measures it. chip_normal_v holds an earlier measure that cannot be compared with it, so cuts
-- with 0 here teach only their peaks.
ALTER TABLE cuts ADD COLUMN fitted_chip_v REAL NOT NULL DEFAULT 0;
-- The mean of where in the turn that chip lay, as a unit vector.
ALTER TABLE cuts ADD COLUMN heading_cos REAL NOT NULL DEFAULT 0;
ALTER TABLE cuts ADD COLUMN heading_sin REAL NOT NULL DEFAULT 0;

-- One steady turn of C-D from each job's last cut, and the turn that was predicted. Each is a JSON array of volts.
CREATE TABLE turns (
    job_id      INTEGER PRIMARY KEY REFERENCES jobs,
    measured_v  TEXT NOT NULL,
    predicted_v TEXT NOT NULL
) STRICT;

-- The film, as the last job that described it had it.
ALTER TABLE samples ADD COLUMN film_nm REAL;
ALTER TABLE samples ADD COLUMN substrate TEXT NOT NULL DEFAULT '';
-- For a job that opens the film. rubbed_um is NULL in every other.
ALTER TABLE jobs ADD COLUMN rubbed_um REAL;
ALTER TABLE jobs ADD COLUMN open_um REAL NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN unopened_um REAL NOT NULL DEFAULT 0;
