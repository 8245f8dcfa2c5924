"""The wall clock is stepped under a running job. Only labels may change."""

import sqlite3
from contextlib import closing
from pathlib import Path

from nanomill.v1 import alert_pb2

from harness import job_text, wait_for
from receivers import Webhook


def test_a_step_of_the_wall_clock_changes_nothing_but_labels(serve, folder):
    offset = folder / "offset"
    offset.write_text("+0")
    env = {
        "LD_PRELOAD": next(Path("/usr/lib").rglob("faketime/libfaketimeMT.so.1")),
        "FAKETIME_TIMESTAMP_FILE": offset,
        "FAKETIME_CACHE_DURATION": 1,
        "FAKETIME_DONT_FAKE_MONOTONIC": 1,
    }
    with closing(Webhook()) as hook:
        hook.open()
        daemon = serve("--fault", "hard-spot@7.5", env=env, config=hook.config("json"))
        job = daemon.submit(job_text(count=4, length_um=2))
        for cuts, step in [(1, "+400d"), (2, "-400d")]:
            wait_for(lambda cuts=cuts: daemon.job(job.id).cuts_done >= cuts, "a cut")
            (folder / "next").write_text(step)
            (folder / "next").replace(offset)
        wait_for(lambda: daemon.job(job.id).end_reason, "the trip")
        ended = daemon.job(job.id)
        assert (ended.end_reason, ended.cuts_done, ended.samples_lost) == ("force_high", 3, 0)
        assert 7.5 < ended.cutting_s < 7.51 and "0 V, and the tip is up" in ended.end_detail
        assert ended.submit_time.seconds - ended.end_time.seconds > 399 * 86400

        def delivery():
            return daemon.stub.ListAlerts(alert_pb2.ListAlertsRequest()).alerts[0].deliveries[0].state

        wait_for(lambda: delivery() == alert_pb2.DELIVERY_STATE_DELIVERED, "the alert to arrive")
    assert daemon.terminate() == 0
    with closing(sqlite3.connect(folder / "state/nanomill.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
