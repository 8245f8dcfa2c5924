//! A store that has been in use for years.

use rusqlite::Connection;

/// Adds worn-out tips, each with a job whose every cut has been measured. All are copies of the first job's first cut.
pub fn add_years(db: &Connection, tips: u32, cuts_each: u32) -> rusqlite::Result<()> {
    db.execute_batch(&format!(
        "CREATE TEMP TABLE n AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < max({tips}, {cuts_each}))
             SELECT i FROM n;
         UPDATE tips SET retire_ms = 1;
         INSERT INTO tips SELECT i + 1, '', 0, 1 FROM n WHERE i <= {tips};
         CREATE TEMP TABLE j AS SELECT jobs.* FROM jobs, n WHERE id = 1 AND i <= {tips};
         UPDATE j SET id = rowid + 1, sample_id = NULL;
         INSERT INTO jobs SELECT * FROM j;
         CREATE TEMP TABLE c AS WITH RECURSIVE m(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM m WHERE i < {tips} * {cuts_each})
             SELECT cuts.* FROM m, cuts WHERE id = 1;
         UPDATE c SET id = rowid + 1000, tip_id = (rowid - 1) / {cuts_each} + 2, job_id = (rowid - 1) / {cuts_each} + 2,
             cut_index = (rowid - 1) % {cuts_each};
         INSERT INTO cuts SELECT * FROM c;
         INSERT INTO depths (cut_id, depth_nm, error_nm, source) SELECT id, planned_depth_nm, 0.5, 'tip' FROM c;
         INSERT INTO tip_usage SELECT c.tip_id, profile_id, c.setpoint_nn, c.amplitude_mv, c.feed_um_s, 300, 10, max(c.id)
             FROM c, (SELECT profile_id FROM jobs WHERE id = 1) GROUP BY c.tip_id;
         INSERT INTO tips (label, install_ms) VALUES ('the present tip', 2);
         DROP TABLE n; DROP TABLE j; DROP TABLE c"
    ))
}
