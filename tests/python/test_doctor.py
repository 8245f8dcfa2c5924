"""`doctor`, on good wiring and on each thing that goes wrong on a first day."""

import json
import re

import pytest

from harness import ROOT, run
from routes import Library, Server, doctor


@pytest.mark.parametrize(("kind", "slow_outputs"), [(Library, None), (Library, 1), (Server, None)])
def test_it_drives_nothing_unless_asked_and_then_measures_the_loop(kind, slow_outputs, connect):
    route = connect(kind, loopback=73, slow_outputs=slow_outputs)
    checks = doctor(route)
    assert route.serial in checks["devices"]["detail"] and route.state()["events"] == []
    assert "ao0 to ao3, with ranges of ±5, 10 V" in checks["output limits"]["detail"]
    loop = doctor(route, "--loopback")["loopback"]["measured"]
    assert loop["delay_us"] == pytest.approx(730, abs=1) and loop["phase_deg"] == pytest.approx(90, abs=0.1)
    assert [loop["x_gain"], loop["y_gain"]] == pytest.approx([1, 1], abs=0.005)
    assert route.is_safe() and route.state()["lines"]["0"][1] == 0, "the interlock never rose"


def test_it_says_what_is_wrong(connect):
    route = connect(Library, signal_gain=5)
    assert "shielding" in doctor(route, status=1)["C-D noise"]["remedy"]
    assert "Cable the Y output" in doctor(route, "--loopback", status=1)["loopback"]["remedy"]
    route.edit('"ai1"', '"ai77"')
    assert "daq.c_d_input is ai77, and it has ai0 to ai31" in doctor(route, status=1)["inputs"]["detail"]
    route.edit("[daq]", '[daq]\nserial = "ABC"')
    seen = f"sees Dev1, USB-6259 (stand-in), serial {route.serial}"
    assert seen in doctor(route, status=1)["inputs"]["detail"]
    route.edit('"libnidaqmx.so.1"', '"./absent.so"')
    assert doctor(route, status=1)["driver"]["detail"].startswith("driver_missing")


@pytest.mark.parametrize(("ghosting", "verdict"), [(0, "ok"), (0.03, "warning"), (0.2, "failed")])
def test_it_measures_what_the_multiplexer_leaks(ghosting, verdict, connect):
    check = doctor(connect(Library, ghosting=ghosting), status=int(verdict == "failed"))["cross-talk"]
    assert check["verdict"] == verdict, check
    assert float(check["detail"].split()[0]) == pytest.approx(100 * ghosting, rel=0.1, abs=0.1)


def test_it_fails_a_link_that_is_too_slow_and_proposes_keys_that_pass(connect):
    route = connect(Server, link_ms=60, stop_ms=60)
    route.set_daq(lead_ms=200, stall_ms=100, max_lag_ms=None)
    checks = doctor(route, status=1)
    assert "A job would not survive" in checks["link"]["remedy"]
    assert int(re.search(r"takes (\d+) ms", checks["stop"]["detail"])[1]) >= 120
    route.set_daq(**{key.removeprefix("daq."): value for key, value in checks["link"]["proposed"].items()})
    # A busy host may call for more again, but the proposal itself must load, and cover what was measured.
    assert checks["link"]["proposed"]["daq.max_lag_ms"] >= 240
    assert "link" in doctor(route, status=None)


def test_the_bundle_has_the_checks_and_no_secret(connect, folder):
    route = connect(Library)
    route.edit("[daq]", "# the lab's password is swordfish\n[daq]")
    route.env["NANOMILL_TOKEN"] = "swordfish-swordfish"
    doctor(route, "--bundle", folder / "bundle.json")
    text = (folder / "bundle.json").read_text()
    assert "swordfish" not in text and route.serial in text and json.loads(text)["host"]["kernel"]


def test_the_manuals_certificate_recipe_works_and_a_bare_one_is_explained(connect, folder):
    (recipe,) = re.findall(
        r"```sh\n(ADDRESS=.*?)```", (ROOT / "docs/how-to/connect-daq.md").read_text(), re.DOTALL
    )
    run("sh", "-ec", re.sub(r"^ADDRESS=\S+", "ADDRESS=::1", recipe), cwd=folder)
    route = connect(Server, pems=[folder / name for name in ("server.crt", "server.key", "ca.crt")])
    assert doctor(route, status=1)["driver"]["detail"].startswith("link_lost")
    route.edit("[daq]", f'[daq]\ntls.ca = "{folder}/ca.crt"')
    assert doctor(route, status=1)["driver"]["detail"].startswith("link_lost"), "the server wants ours too"
    route.edit("[daq]", f'[daq]\ntls.certificate = "{folder}/client.crt"\ntls.key = "{folder}/client.key"')
    assert doctor(route)["inputs"]["verdict"] == "ok"

    bare = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=ni -out bare.crt -keyout bare.key"
    run(*bare.split(), cwd=folder)
    route = connect(
        Server, daq=f'tls.ca = "{folder}/bare.crt"', pems=[folder / "bare.crt", folder / "bare.key"]
    )
    assert "subjectAltName" in doctor(route, status=1)["driver"]["detail"]
