"""Other cards than the USB-6259, and links and stops that are as slow as real ones."""

import pytest

from harness import BINARY, CASE_STUDY, run, wait_for
from routes import Library, Server, armed, doctor, finish, start


@pytest.mark.parametrize(("kind", "model", "ranges_v"), [(Library, 6321, [5, 0.2]), (Server, 6356, [2, 1])])
def test_an_x_series_card_is_asked_what_it_can_do(kind, model, ranges_v, connect, job, folder):
    route = connect(kind, job, daq='clock_output = "pfi4"', model=model)
    assert "daq.x_output is ao3, and it has ao0 to ao1" in doctor(route, status=1)["outputs"]["detail"]
    route.edit('"ao3"', '"ao1"')
    assert finish(start(route, job, folder / "state"), 0)["cuts_done"] == 2
    state = route.state()
    assert route.is_safe() and not state["watchdog_expired"] and not state["tasks"]
    assert (state["input_ranges_v"], state["clock_on"]) == (ranges_v, "/Dev1/PFI4")


def test_a_rate_beyond_the_card_is_refused_in_words(connect):
    route = connect(Library, model=6321)
    route.set_daq(rate_hz=200_000)
    assert "it reaches 125000 on each" in doctor(route, status=1)["inputs"]["detail"]


def test_the_watchdog_drops_the_interlock_when_nanomill_dies(connect, job, folder):
    route = connect(Server, job, model=6321)
    route.edit('"ao3"', '"ao1"')
    process = start(route, job, folder / "state")
    armed(process)
    wait_for(lambda: route.state()["lines"]["0"][0], "the interlock to rise")
    process.kill()
    process.communicate()
    wait_for(lambda: route.state()["watchdog_expired"], "the watchdog")
    assert not route.state()["lines"]["0"][0]
    run(BINARY, "zero", *route.args)
    assert route.is_safe() and not route.state()["watchdog_expired"]


@pytest.mark.parametrize("kind", [Library, Server])
def test_zero_can_reset_the_device(kind, connect):
    route = connect(kind)
    run(BINARY, "zero", "--reset", *route.args, env=route.env)
    assert route.state()["events"] == ["reset", "wrote [0.0, 0.0]"] and route.is_safe()


def test_the_interlock_does_not_wait_for_a_slow_stop(connect, job, folder):
    route = connect(Library, job, "hard-spot@0.2", stop_ms=60)
    finish(start(route, job, folder / "state"), 3)
    after_ms = route.state()["after_fault_ms"]
    assert after_ms["output stopped"] - after_ms["line 0 low"] >= 60


def test_the_case_study_completes_over_a_link_that_is_slower_than_a_block(connect, folder):
    # A reader that took one block a call would be 40 s behind by the end.
    route = connect(Server, CASE_STUDY, link_ms=15)
    report = finish(start(route, CASE_STUDY, folder / "state"), 0)
    print(f"the monitor was at most {report['lag_max_ms']:.0f} ms behind")
    assert (report["cuts_done"], report["samples_lost"], report["alerts"]) == (32, 0, [])
    assert report["lag_max_ms"] > 15 and route.is_safe()


def test_lag_is_a_fault_with_its_own_name(connect, job, folder):
    route = connect(Server, job, link_ms=60)
    route.set_daq(max_lag_ms=None)
    report = finish(start(route, job, folder / "state"), 3)
    assert [alert["kind"] for alert in report["alerts"]] == ["signal_late"] and route.is_safe()
