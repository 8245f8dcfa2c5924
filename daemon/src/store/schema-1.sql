-- Times are milliseconds since 1970 UTC. They only label things: order comes from the ids.

CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;

-- The text of each profile that a job has used, so that its coefficients outlive the file.
CREATE TABLE profiles (id INTEGER PRIMARY KEY, text TEXT NOT NULL UNIQUE) STRICT;

CREATE TABLE jobs (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    idempotency_key TEXT UNIQUE,
    name            TEXT NOT NULL,
    file_name       TEXT NOT NULL,
    file_text       TEXT NOT NULL,
    profile_id      INTEGER NOT NULL REFERENCES profiles,
    plan            BLOB NOT NULL, -- nanomill.v1.Plan
    learn           INTEGER NOT NULL,
    simulated       INTEGER NOT NULL,
    state           TEXT NOT NULL,
    queue_order     INTEGER NOT NULL,
    end_reason      TEXT NOT NULL DEFAULT '',
    end_detail      TEXT NOT NULL DEFAULT '',
    cuts_done       INTEGER NOT NULL DEFAULT 0,
    -- How much of the next cut is made, and whether more may be: set while the tip is down.
    resume_um       REAL NOT NULL DEFAULT 0,
    recut           INTEGER NOT NULL DEFAULT 0,
    cut_um          REAL NOT NULL DEFAULT 0,
    cutting_s       REAL NOT NULL DEFAULT 0,
    samples_lost    INTEGER NOT NULL DEFAULT 0,
    recordings      TEXT NOT NULL DEFAULT '[]', -- a JSON array of paths
    submitted_by    TEXT NOT NULL,
    submit_ms       INTEGER NOT NULL,
    start_ms        INTEGER,
    end_ms          INTEGER
) STRICT;
CREATE INDEX jobs_by_state ON jobs (state, queue_order);

CREATE TABLE attachments (
    job_id INTEGER NOT NULL REFERENCES jobs,
    name   TEXT NOT NULL,
    bytes  BLOB NOT NULL,
    PRIMARY KEY (job_id, name)
) STRICT;

CREATE TABLE tips (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    label      TEXT NOT NULL,
    install_ms INTEGER NOT NULL,
    retire_ms  INTEGER
) STRICT;

-- A cut is charged whole before it starts, and what was not cut is given back, so a crash loses no wear.
CREATE TABLE tip_usage (
    tip_id                 INTEGER NOT NULL REFERENCES tips,
    profile_id             INTEGER NOT NULL REFERENCES profiles,
    setpoint_nn            REAL NOT NULL,
    amplitude_mv           REAL NOT NULL,
    feed_um_s              REAL NOT NULL,
    cut_um                 REAL NOT NULL,
    stop_criterion_percent REAL NOT NULL,
    last_cut_id            INTEGER NOT NULL,
    PRIMARY KEY (tip_id, profile_id, setpoint_nn, amplitude_mv, feed_um_s)
) STRICT;

CREATE TABLE pull_offs (
    id               INTEGER PRIMARY KEY,
    tip_id           INTEGER NOT NULL REFERENCES tips,
    time_ms          INTEGER NOT NULL,
    cut_um           REAL NOT NULL,
    readings_nn      TEXT NOT NULL, -- a JSON array
    humidity_percent REAL,
    source           TEXT NOT NULL
) STRICT;
CREATE INDEX pull_offs_by_tip ON pull_offs (tip_id);

CREATE TABLE cuts (
    id                     INTEGER PRIMARY KEY AUTOINCREMENT,
    job_id                 INTEGER NOT NULL REFERENCES jobs,
    cut_index              INTEGER NOT NULL,
    tip_id                 INTEGER NOT NULL REFERENCES tips,
    from_um                REAL NOT NULL,
    setpoint_nn            REAL NOT NULL,
    amplitude_mv           REAL NOT NULL,
    feed_um_s              REAL NOT NULL,
    -- Cuts are comparable when both keys match: the rig and profile, then the condition and direction.
    setup_key              TEXT NOT NULL,
    condition_key          TEXT NOT NULL,
    predicted_lateral_v    REAL NOT NULL,
    predicted_normal_v     REAL NOT NULL,
    expected_lateral_v     REAL NOT NULL,
    basis                  TEXT NOT NULL,
    cut_um                 REAL NOT NULL DEFAULT 0,
    complete               INTEGER NOT NULL DEFAULT 0,
    -- 0: no use for learning. 1: a good cut. 2: a good cut by a fresh tip.
    grade                  INTEGER NOT NULL DEFAULT 0,
    turns                  INTEGER NOT NULL DEFAULT 0,
    lateral_peak_v         REAL NOT NULL DEFAULT 0,
    lateral_peak_max_v     REAL NOT NULL DEFAULT 0,
    lateral_amplitude_v    REAL NOT NULL DEFAULT 0,
    lateral_peak_to_peak_v REAL NOT NULL DEFAULT 0,
    lateral_variance_v2    REAL NOT NULL DEFAULT 0,
    normal_peak_v          REAL NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX cuts_by_job ON cuts (job_id);
CREATE INDEX good_cuts ON cuts (tip_id, setup_key, condition_key) WHERE grade > 0;
CREATE INDEX fresh_cuts ON cuts (setup_key, condition_key) WHERE grade = 2;

CREATE TABLE alerts (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    kind         TEXT NOT NULL,
    acknowledged INTEGER NOT NULL,
    cleared      INTEGER NOT NULL,
    alert        BLOB NOT NULL -- nanomill.v1.Alert
) STRICT;
CREATE INDEX active_alerts ON alerts (kind) WHERE cleared = 0;

CREATE TABLE alert_events (
    cursor   INTEGER PRIMARY KEY,
    alert_id INTEGER NOT NULL REFERENCES alerts,
    change   TEXT NOT NULL,
    alert    BLOB NOT NULL
) STRICT;
CREATE INDEX events_by_alert ON alert_events (alert_id);

CREATE TABLE outbox (
    cursor      INTEGER NOT NULL REFERENCES alert_events,
    destination TEXT NOT NULL,
    state       TEXT NOT NULL DEFAULT 'pending',
    attempts    INTEGER NOT NULL DEFAULT 0,
    last_error  TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (cursor, destination)
) STRICT;
CREATE INDEX pending_mail ON outbox (destination, cursor) WHERE state = 'pending';

CREATE TABLE actions (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    actor   TEXT NOT NULL,
    action  TEXT NOT NULL
) STRICT;
