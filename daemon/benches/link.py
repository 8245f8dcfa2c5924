"""Times a trip over NI's server, with the shipped rig file and a link that delays every call.

Usage: target/venv/bin/python daemon/benches/link.py, after `tests/run` has built the stand-in.
"""

import statistics
import sys
import tempfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "tests/python"), str(ROOT / "target/python/site")]
harness, routes = import_module("harness"), import_module("routes")
TRIPS = 20


def trip_ms(link_ms: float, at_s: float) -> dict[str, float]:
    """How long after the tip broke each thing happened at the device."""
    with tempfile.TemporaryDirectory() as name:
        job = Path(name) / "job.toml"
        job.write_text(harness.job_text(count=1, length_um=1.5))
        with closing(routes.Server(name, job, f"tip-break@{at_s}", link_ms=link_ms)) as route:
            route.set_daq(lead_ms=200, stall_ms=100, max_lag_ms=None)
            report = routes.finish(routes.start(route, job, Path(name) / "state"), 3)
            if report["alerts"][0]["kind"] != "force_low":
                sys.exit(f"it stopped for another cause: {report['alerts'][0]['message']}")
            return dict(route.state()["after_fault_ms"])


for link_ms in (0, 15):
    trips = [trip_ms(link_ms, 0.3 + 0.0137 * index) for index in range(TRIPS)]
    for event in ("line 0 low", "output stopped", "wrote [0.0, 0.0]"):
        times_ms = [trip[event] for trip in trips]
        median_ms = statistics.median(times_ms)
        print(f"{link_ms} ms a call, {event}: median {median_ms:.0f} ms, worst {max(times_ms):.0f}")
