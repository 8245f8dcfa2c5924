"""The Python package, against a real daemon and from a clean environment."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import nanomill
from harness import BINARY, ROOT, run
from nanomill import patterns
from test_access import OPERATOR, TOKENS, VIEWER, make_certificate

TARGET = nanomill.Target(depth_nm=15, width_nm=60)
RING = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 4">
<circle cx="2" cy="2" r="1" fill="none" stroke="red"/></svg>"""


def test_arrays_drawings_and_a_profile_become_the_job_that_the_command_line_plans(serve, folder):
    (folder / "ring.svg").write_text(RING)
    (folder / "mine.toml").write_text(
        (ROOT / "config/profiles/pmma-medium.toml").read_text(), encoding="utf-16"
    )
    slope_nm = np.linspace(0, 20, 8)[:, None] * np.ones(8)
    features = [
        patterns.path(np.array([[1, 1], [2, 1], [2, 2]], dtype=np.int16)),
        patterns.dots(
            np.stack(np.meshgrid([3.0, 3.2], [1.0, 1.2]), axis=-1).reshape(-1, 2), depth_nm=np.float32(12)
        ),
        patterns.circle(np.array([5, 1.5]), 0.3),
        patterns.text('"Hi"', 0.5, x_um=6, y_um=1),
        patterns.drawing(folder / "ring.svg", unit_um=0.2, x_um=8, y_um=1),
        patterns.relief(slope_nm, 0.5, x_um=10, y_um=1),
    ]
    job = nanomill.Job.of('µ "quoted" \\', features, TARGET, profile=folder / "mine.toml")
    with nanomill.Rig(serve("--fast").address) as rig:
        plan, saved = rig.plan(job), job.save(folder / "saved")
        assert (
            json.loads(run(BINARY, "plan", saved, "--json").stdout)["toolpath_digest"] == plan.toolpath_digest
        )
        done = rig.wait(rig.submit(nanomill.Job.read(saved), key="once"))
        assert (done.name, done.end_reason, rig.submit(job, key="once").id) == (
            'µ "quoted" \\',
            "completed",
            done.id,
        )
        cuts = rig.cuts(done)
        assert list(cuts["cut"]) == list(range(1, plan.cuts + 1)) and cuts["measured_depth_nm"].isna().all()
        assert cuts.query("start_x_um > 9.9")["start_y_um"].min() > 1 + 0.5 / 8, (
            "the relief's row 0, which is not cut, is at the bottom"
        )


@pytest.mark.parametrize("rig_name", ["simulated", "simulated-companion"])
def test_turns_carry_their_cut_across_a_trip_and_the_csv_has_each_cuts_place(serve, rig_name):
    daemon = serve("--fast", "--rig", rig_name, "--fault", "hard-spot@1.2")
    job = nanomill.Job.of("comb", patterns.trenches(4, 0.925, 0.25, x_um=2, y_um=3), TARGET)
    with nanomill.Rig(daemon.address) as rig:
        alerts, frames = rig.alerts(), rig.telemetry()
        assert next(frames).status.simulated
        stopped = rig.wait(rig.submit(job))
        assert (stopped.end_reason, next(alerts).kind, stopped.cuts_done) == ("force_high", "force_high", 2)
        rig.reset()
        turns = rig.turns(rig.wait(rig.resume()))
        steady = turns.query("stage == 'steady'").groupby(["run", "cut"]).size()
        assert list(steady.index[:3]) == [(1, 1), (1, 2), (1, 3)] and steady.index[-1] == (2, 4)
        assert 750 < steady[1, 1] <= 1000, (
            "half a second at 2 kHz, less a companion's doubt about its two ends"
        )
    rows = list(csv.DictReader(io.StringIO(daemon.cli("jobs", "1", "--csv").stdout.lstrip("\ufeff"))))
    assert [(row["cut"], row["end_x_um"], row["end_y_um"]) for row in rows[:2]] == [
        ("1", "2.925", "3"),
        ("2", "2.925", "3.25"),
    ]
    assert [row["complete"] for row in rows] == ["1", "1", "0", "1", "1"]


def test_refusals_come_in_words_and_tokens_and_tls_work(serve, folder):
    with pytest.raises(ValueError, match="row 1 of points_um"):
        patterns.path([[0, 0], [np.nan, 1]])
    with pytest.raises(ValueError, match="shape"):
        patterns.dots(np.zeros((2, 5)))
    make_certificate(folder, "daemon")
    address = serve(config=f'{TOKENS}\n[tls]\ncertificate = "daemon.pem"\nkey = "daemon.key"').address
    job = nanomill.Job.of("deep", patterns.trenches(1, 1, 1), nanomill.Target(900, 60))
    for token, words in [("wrong", "token"), (VIEWER, "viewer"), (OPERATOR, "nearest")]:
        with (
            nanomill.Rig(address, token, folder / "daemon.pem") as rig,
            pytest.raises(nanomill.Refused, match=words),
        ):
            rig.submit(job)
    with pytest.raises(nanomill.Refused, match="no daemon answers"):
        nanomill.Rig(f"unix:{folder}/none.sock").status()


def test_the_wheel_from_a_git_url_runs_the_notebook_in_a_clean_environment(folder):
    def shell(*command, **env):
        done = subprocess.run(
            command, cwd=folder, env=os.environ | env, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == 0, done.stdout + done.stderr

    # A repository of the files as they stand, since the checkout may have changes that are not committed.
    shutil.copytree(ROOT / "proto", folder / "source/proto")
    for name in ["pyproject.toml", "Cargo.toml", "LICENSE-MIT", "LICENSE-APACHE"]:
        shutil.copy(ROOT / name, folder / "source")
    for words in ["init", "add .", "-c user.name=test -c user.email=test@example.org commit -m source"]:
        shell("git", "-C", "source", *words.split())
    shell(sys.executable, "-m", "venv", "clean")
    shell("clean/bin/pip", "wheel", "--no-deps", f"git+file://{folder}/source")
    shutil.rmtree(folder / "source")
    shell("clean/bin/pip", "install", "--no-compile", f"{next(folder.glob('*.whl'))}[notebook]")
    shutil.copy(ROOT / "proto/examples/first-cut.ipynb", folder)
    path = f"{folder}/clean/bin:{os.environ['PATH']}"
    shell(
        "clean/bin/jupyter",
        "execute",
        "--inplace",
        "first-cut.ipynb",
        NANOMILL_BIN=str(BINARY),
        PATH=path,
        HOME=str(folder),
    )

    outputs = [
        out["data"]
        for cell in json.loads((folder / "first-cut.ipynb").read_text())["cells"]
        for out in cell.get("outputs", [])
        if "data" in out
    ]
    depths_nm = [float(row.split()[2]) for row in "".join(outputs[1]["text/plain"]).splitlines()[1:4]]
    assert all(abs(nm - 15) < 1.5 for nm in depths_nm) and "image/png" in outputs[-1], outputs[1][
        "text/plain"
    ]


def test_masked_pixels_and_empty_lines_are_not_cut(serve):
    depths_nm = np.ma.masked_array(np.full((64, 64), 15.0), mask=True)
    depths_nm.mask[24:40, 24:40] = False
    with nanomill.Rig(serve("--fast").address) as rig:
        extent = rig.plan(nanomill.Job.of("masked", patterns.relief(depths_nm, 2), TARGET)).extent
        assert 0.75 < extent.min_x_um < extent.max_x_um < 1.25
        spaced, close = (
            rig.plan(nanomill.Job.of("text", patterns.text(lines, 0.6), TARGET))
            for lines in ["A\n\nB", "A\nB"]
        )
    assert (spaced.cut_um, spaced.extent.max_y_um) == pytest.approx((close.cut_um, close.extent.max_y_um + 1))


def test_a_path_of_200_000_points_plans(serve):
    turns = np.linspace(0, 40 * np.pi, 200_000)
    spiral = 50 + (0.5 + turns / 60)[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    with nanomill.Rig(serve("--fast").address) as rig:
        plan = rig.plan(nanomill.Job.of("spiral", patterns.path(spiral), TARGET))
    assert plan.cut_um == pytest.approx(np.hypot(*np.diff(spiral, axis=0).T).sum(), rel=1e-3)


def test_every_operation_is_offered(serve, folder):
    (folder / "rig.toml").write_text("name = 'quick'\ndaq.rate_hz = 20_000")
    with nanomill.Rig(serve("--fast", "--rig", folder / "rig.toml").address) as rig:
        rig.new_sample("film")
        assert rig.lift().detail
        with pytest.raises(nanomill.Refused, match="no alignment mark"):
            rig.find_mark()
        assert rig.verdict(rig.wait(rig.commission(at_um=(40, 40)))).faults[0].fault == "dead_tip"
        fitted = rig.calibrate(
            "lab", (20, 20), setpoints_nn=[250, 400], amplitudes_mv=[40, 60], feeds_um_s=[1, 2]
        )
        (folder / "lab.toml").write_text(fitted.profile_text, encoding="utf-8")
        assert rig.add_profile(folder / "lab.toml") == "lab"
        first = rig.wait(
            rig.submit(
                nanomill.Job.of(
                    "one", patterns.trenches(1, 0.3, 1), nanomill.Target(15, 55), folder / "lab.toml"
                )
            )
        )
        again = rig.wait(rig.repeat(first))
        assert (again.id, again.end_reason) == (first.id + 1, "completed")


def test_a_makers_own_image_opens_as_on_the_command_line_and_can_be_moved(serve, folder):
    native = ROOT.parent / "shared/cases/images/bruker-native.di"
    if not native.exists() or not shutil.which("gwyddion"):
        pytest.skip(f"{native} or Gwyddion is absent")
    printed = json.loads(run(BINARY, "measure", "image", native, "--json", cwd=folder).stdout)
    with nanomill.Rig(serve("--fast").address) as rig:
        rig.new_sample("film")
        image = rig.add_image(native)
        assert image.heights_nm.shape == (printed["rows"], printed["columns"])
        assert np.ptp(image.heights_nm) == pytest.approx(printed["max_nm"] - printed["min_nm"], abs=0.02)
        kept = rig.sample().images[0].id
        rig.change_image(kept, corner_um=(20, 30), turn_deg=5)
        moved = rig.image(kept)
        assert (*moved.extent_um, moved.turn_deg) == pytest.approx((20, 30, 30, 40, 5))
        assert not rig.change_image(kept, remove=True).images


def test_picked_points_place_a_sample_that_was_put_back(serve):
    with nanomill.Rig(serve("--fast").address) as rig:
        rig.new_sample("film")
        rig.wait(rig.submit(nanomill.Job.of("line", [patterns.path([[1, 1], [2, 1]])], TARGET)))
        rig.new_sample("other")
        assert rig.mount_sample("film").placement.standing == "unknown"
        rig.align(points_um=[((0, 0), (1, 2)), ((10, 0), (11, 2))])
        placement = rig.sample().placement
        assert placement.standing == "known"
        assert (abs(placement.shift_x_um), abs(placement.shift_y_um)) == pytest.approx((1, 2))


def test_a_sweep_gives_its_table_and_plot_and_goes_on_after_a_stop(serve):
    levels = {
        "setpoints_nn": np.array([200, 400]),
        "frequencies_hz": [0, 2500],
        "passes": [1, 2],
        "feeds_um_s": [1],
    }
    with nanomill.Rig(serve("--fast", "--fault", "tip-break@6.5").address) as rig:
        rig.new_sample("film")
        with pytest.raises(nanomill.Refused, match="the same sweep again"):
            rig.sweep(**levels)
        rig.change_tip()
        result = rig.sweep(**levels)
        names = [job.name for job in rig.sample().jobs]
    assert names == [*(f"sweep, row {row}" for row in (1, 2, 3, 4)), "sweep, numbers"]
    table = list(csv.DictReader(io.StringIO(result.csv)))
    assert [(row["frequency_hz"], row["passes"]) for row in table[::2]] == [
        ("0", "1"),
        ("0", "2"),
        ("2500", "1"),
        ("2500", "2"),
    ]
    light, heavy = result.rows[6:]
    assert float(table[7]["depth_nm"]) == pytest.approx(heavy.depth_nm, rel=1e-5)
    assert heavy.depth_nm > 1.5 * light.depth_nm > 10
    assert "2500 Hz, 2 passes" in result.plot_svg
