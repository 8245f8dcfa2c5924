"""nanomill's NI driver against the stand-in library, and against a server built on NI's own stubs."""

import json
import sys

import numpy as np
import pytest

from harness import BINARY, CASE_STUDY, ROOT, run, wait_for
from routes import Library, Server, Simulator, armed, finish, start

transports = pytest.mark.parametrize("kind", [Library, Server])
every_route = pytest.mark.parametrize("kind", [Simulator, Library, Server])


def test_nis_own_package_works_against_the_stand_in_and_meets_its_rules(connect):
    route = connect(Library, loopback=1)
    run(sys.executable, ROOT / "tests/python/ni_client.py", env=route.env)
    assert route.state()["outputs_v"][0] == pytest.approx(2, abs=1e-3), "an output holds its last value"


def test_the_case_study_runs_through_both_routes_with_a_true_waveform(connect, folder):
    routes = [connect(kind, CASE_STUDY, partial_writes=1) for kind in (Library, Server)]
    processes = [start(route, CASE_STUDY, folder / f"state-{route.name}") for route in routes]
    assert all("622.5 nN and a feed of 1.85 µm/s" in process.stderr.readline() for process in processes)
    for route, report in zip(routes, [finish(process, 0) for process in processes], strict=True):
        assert (report["cuts_done"], report["samples_lost"], report["alerts"]) == (32, 0, [])
        state = route.state()
        assert route.is_safe() and not state["tasks"] and state["triggered"] and not state["regenerating"]
        assert state["input_ranges_v"] == [2, 0.1], "the narrowest that hold the hard limits"
        assert state["lines"]["0"][1] == 2 and state["lines"]["1"][1] > 20 * report["cutting_s"] / 2, (
            "interlock and heartbeat"
        )

        # Each turn against one unbroken 2000 Hz reference, from the ramp up to the ramp down.
        reference = np.exp(-2j * np.pi * np.arange(50) / 50)
        y, x = (axis[: axis.size // 50 * 50].reshape(-1, 50) @ reference / 25 for axis in route.played())
        live, steady = abs(y) > 0.01, abs(y) > 0.0449
        lead, phase = np.degrees(np.angle(x / np.where(live, y, 1))), np.degrees(np.angle(x + 1j * y))
        print(
            f"{route.name}: X leads by {lead[steady].mean():.3f}°, phase within {abs(phase[live]).max():.3f}°"
        )
        assert steady.sum() > 172_000 and (live & ~steady).sum() > 40
        assert abs(lead[steady].mean() - 90) < 0.1 and np.percentile(abs(lead[steady] - 90), 99.9) < 0.1
        assert abs(phase[live]).max() < 0.5, "one sample slipped would be 7.2°"
        assert abs(np.diff(abs(y))).max() < 0.002 and abs(abs(y[steady]).mean() - 0.045) < 1e-4


@every_route
@pytest.mark.parametrize(
    ("fault", "alert"),
    [
        ("hard-spot", "force_high"),
        ("overrun", "samples_lost"),
        ("underflow", "output_underflow"),
        ("read-timeout", "signal_lost"),
        ("daq-stall", "signal_lost"),
        ("device-removed", "device_removed"),
        ("server-restart", "link_lost"),
        ("device-reserved", "device_reserved"),
    ],
)
def test_each_fault_ends_under_its_name_at_0_v(kind, fault, alert, connect, job, folder):
    route = connect(kind, job, f"{fault}@0.2")
    process = start(route, job, folder / "state")
    if fault == "device-reserved" and kind is not Simulator:
        # It cannot even be zeroed, so no job is taken, and there is no report to check.
        assert finish(process, 1)["error"].startswith("device_reserved: ")
        return
    if (fault, kind) == ("server-restart", Server):
        armed(process)
        route.kill()
        route.start()
    if (fault, kind) == ("server-restart", Library):
        alert = "device_removed"

    report = finish(process, 3)
    (raised,) = report["alerts"]
    assert raised["kind"] == alert and "cannot lift the tip" in raised["message"] and raised["remedy"]
    assert report["outputs_zeroed"] and report["tip_up"] is None
    if kind is Simulator:
        assert report["simulated_readback"] == {"x_v": 0, "y_v": 0, "load_nn": None}
    else:
        assert route.is_safe() and route.state()["unplugged"] == (fault == "device-removed")
    if fault == "hard-spot" and kind is not Simulator:
        assert route.state()["events"][-3:] == ["line 0 low", "output stopped", "wrote [0.0, 0.0]"]


@every_route
def test_after_a_killed_daemon_the_next_clears_up_and_starts_nothing(kind, connect, job, folder, serve):
    route = connect(kind, job)
    process = start(route, job, folder / "state")
    armed(process)
    process.kill()
    process.communicate()
    assert kind is Simulator or (not route.is_safe() and route.state()["tasks"])

    daemon = serve(*route.args, env=route.env)

    def ask(*words):
        return json.loads(run(BINARY, *words, "--json", "--state-dir", folder / "state").stdout)

    assert kind is Simulator or (route.is_safe() and not route.state()["tasks"])
    assert [alert["kind"] for alert in ask("alerts")["alerts"]] == ["restart"]
    assert ask("jobs")["jobs"][0]["state"] == "interrupted"
    if kind is not Simulator:
        assert "needs a token" in daemon.cli("jobs", status=1).stderr
        assert "another nanomill" in run(BINARY, "zero", *route.args, env=route.env, status=1).stderr
    assert ask("status")["trip_kind"] == "restart"
    ask("reset")
    ask("resume")
    assert ask("watch", "1")["job"]["state"] == "completed"


def test_a_daemon_waits_for_its_server_and_zeroes_the_outputs_when_it_comes(connect, serve, folder):
    route = connect(Server)
    route.kill()
    serve(*route.args)

    def status():
        return json.loads(run(BINARY, "status", "--json", "--state-dir", folder / "state").stdout)

    assert status()["device_error"].startswith("link_lost")
    route.start()
    wait_for(lambda: not status()["device_error"], "the reconnection")
    assert route.state()["events"] == ["wrote [0.0, 0.0]"] and status()["state"] == "idle"


@transports
def test_a_gate_and_a_coerced_rate_work_and_a_coarse_range_is_warned_of(kind, connect, job, folder):
    route = connect(kind, job, daq='gate_input = "ai2"\nc_d_range_v = 5')
    route.edit("100_000", "48_000")
    report = finish(start(route, job, folder / "state"), 0)
    assert [alert["kind"] for alert in report["alerts"]] == ["coarse_resolution"]
    assert report["cutting_s"] == pytest.approx(3, abs=0.002)
    y = route.played()[0]
    y = y[y.size // 2 :][:48_000]
    # The peak of a finely padded spectrum, at the rate that the device really ran.
    frequency_hz = (
        abs(np.fft.rfft(y * np.hanning(y.size), 1 << 22)).argmax() / (1 << 22) * route.state()["rate_hz"]
    )
    assert route.state()["rate_hz"] == pytest.approx(20e6 / 416) and frequency_hz == pytest.approx(
        2000, abs=0.02
    )


def test_simulated_and_real_records_never_mix(connect, job, folder):
    run(BINARY, "run", job, "--fast", "--state-dir", folder / "state")
    route = connect(Library, job)
    assert "records of a simulated rig" in finish(start(route, job, folder / "state"), 2)["error"]
    assert "real hardware" in run(BINARY, "run", job, "--fast", *route.args, status=2).stderr
