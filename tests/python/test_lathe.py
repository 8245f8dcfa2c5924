"""Lathe programs as they are written: swept through a part by NumPy, and read by LinuxCNC's interpreter."""

import json
import re
import shutil

import numpy as np
import pytest

from harness import BINARY, run

NOSE_UM = 104
LENSES = "max(0,3.9-((mod(x+125,250)-125)^2+(mod(y+125,250)-125)^2)/2566)"
TURN = "toolpath turn --nose-radius-um 100 --depth-um 2.5 --critical-depth-nm 40"


def lenses_um(x, y):
    return np.maximum(0, 3.9 - (((x + 125) % 250 - 125) ** 2 + ((y + 125) % 250 - 125) ** 2) / 2566)


def hills_um(x, y):
    return 1.5 * np.exp(-((x - 30) ** 2 + y**2) / 5000) + 0.3 * np.sin(y / 25) + 0.01 * x


def write_map(path):
    centres_um = np.arange(-159.5, 160)
    header = b"Gwyddion Simple Field 1.0\nXRes = 320\nYRes = 320\n"
    header += b"XReal = 320e-6\nYReal = 320e-6\nXYUnits = m\nZUnits = m\n"
    heights_m = 1e-6 * hills_um(*np.meshgrid(centres_um, centres_um[::-1]))
    path.write_bytes(header + bytes(4 - len(header) % 4) + heights_m.astype("<f4").tobytes())


def moves(path, letters):
    lines = [line for line in path.read_text().splitlines() if line.startswith("G1 ")]
    words = [dict(re.findall(r"([A-Z])(\S+)", line)) for line in lines]
    return np.array([[float(each[letter]) for letter in letters] for each in words])


def swept_um(program, swing_um, x, y):
    """The lowest that the edge comes over each place. X and Y hold still, so an arc is taken whole."""
    path = moves(program, "XYZC") * [1000, 1000, 1000, 1]
    left_um = np.full(x.shape, np.inf)
    for arc in np.split(path, 1 + np.flatnonzero(np.any(np.diff(path[:, :2], axis=0), axis=1))):
        aside_um = np.hypot(x - arc[0, 0], y - arc[0, 1]) - swing_um
        near = np.abs(aside_um) < NOSE_UM
        bearing_deg = np.degrees(np.arctan2(y[near] - arc[0, 1], x[near] - arc[0, 0]))
        z_um = np.interp(arc[0, 3] + (bearing_deg - arc[0, 3]) % 360, arc[:, 3], arc[:, 2], right=np.inf)
        left_um[near] = np.minimum(left_um[near], z_um + NOSE_UM - np.sqrt(NOSE_UM**2 - aside_um[near] ** 2))
    return left_um


@pytest.mark.parametrize(
    ("options", "size_um", "wanted_um"),
    [
        (f"--surface {LENSES} --height-nm 445 --form-tolerance-nm 100", (750, 500), lenses_um),
        (f"--surface -{LENSES} --height-nm 445", (500, 500), lambda x, y: -lenses_um(x, y)),
        ("--surface cos(2*pi*x/100) --pitch-um 10", (12800, 30), lambda x, y: np.cos(2 * np.pi * x / 100)),
        (
            "--surface sin(x/30)*sin(y/30) --height-nm 200",
            (300, 300),
            lambda x, y: np.sin(x / 30) * np.sin(y / 30),
        ),
        ("--height-map hills.gsf --height-nm 300", (250, 200), hills_um),
        ("--height-map hills.gsf --height-nm 300 --directions-deg 0,60,120", (250, 200), hills_um),
    ],
    ids=["lenses", "concave lenses", "long wave", "sinusoidal grid", "height map", "three directions"],
)
def test_the_written_path_leaves_the_surface_that_is_reported(folder, options, size_um, wanted_um):
    write_map(folder / "hills.gsf")
    words = f"toolpath flycut --nose-radius-um {NOSE_UM} --swing-radius-um 30000"
    words += f" --size-x-um {size_um[0]} --size-y-um {size_um[1]}"
    said = json.loads(
        run(BINARY, *words.split(), *options.split(), "--gcode", "p.nc", "--json", cwd=folder).stdout
    )
    x, y = (np.random.default_rng(1).random((2, 100_000)) - 0.5) * np.array(size_um)[:, None]
    above_nm = 1000 * (swept_um(folder / "p.nc", 30000, x, y) - wanted_um(x, y))
    print(f"{above_nm.min():.1f} to {above_nm.max():.1f} nm above; {said['ridge_max_nm']:.1f} reported")
    assert above_nm.min() > -2 and said["gouge_nm"] < 2
    allowed_nm = said["ridge_max_nm"] + said["hollow_left_nm"] + said["chord_error_nm"]
    assert 0.85 * said["ridge_min_nm"] < above_nm.max() < 1.05 * allowed_nm


def test_the_papers_lens_array_names_its_hollows_and_its_acceleration(folder):
    words = "toolpath flycut --nose-radius-um 104 --height-nm 445 --size-x-um 1500 --size-y-um 750"
    words += f" --surface {LENSES}"
    said = json.loads(run(BINARY, *words.split(), "--json", cwd=folder).stdout)
    # The paper designed a pitch of 18.5 µm.
    # A circle in a crease of angle a stands R (1 / cos(a/2) - 1) above it.
    assert said["pitch_x_um"] == pytest.approx(18.5, abs=0.05)
    assert said["hollow_left_nm"] == pytest.approx(
        1000 * NOSE_UM * (1 / np.cos(np.arctan(200 / 2566) / 2) - 1), rel=0.1
    )
    speed_m_s, step_m = np.pi * 0.03, 2e-6
    assert said["slides"]["acceleration_m_s2"] == pytest.approx(200 / 2566 * speed_m_s**2 / step_m, rel=0.1)
    assert re.search("does not fit a hollow.*an acceleration of.*Lower --rpm", str(said["warnings"]))


@pytest.mark.skipif(not shutil.which("rs274"), reason="LinuxCNC's rs274 is not installed")
@pytest.mark.parametrize(
    ("words", "letters"),
    [
        (f"{TURN} --surface 0.01*x+1 --radius-um 10 --points-per-turn 36 --axes xzabc", "XZABC"),
        (f"{TURN} --surface 0.01*x+1 --radius-um 10 --points-per-turn 36 --axes XZABC --wrap-c", "XZABC"),
        ("toolpath flycut --nose-radius-um 104 --surface 0 --pitch-um 20 --wrap-c", "XYZC"),
    ],
)
def test_linuxcnc_reads_a_program_as_it_is_written(folder, words, letters):
    run(BINARY, *words.split(), "--gcode", "p.nc", cwd=folder)
    (folder / "tools.tbl").touch()
    calls = run("rs274", "-g", "-t", "tools.tbl", "p.nc", env={"HOME": folder}, cwd=folder).stdout
    read = np.array([call.split(",") for call in re.findall(r"STRAIGHT_FEED\((.*)\)", calls)], dtype=float)
    written = moves(folder / "p.nc", letters)
    assert np.abs(read[:, ["XYZABC".index(letter) for letter in letters]] - written).max() < 1e-4
    if "--wrap-c" in words:
        assert written[:, -1].min() >= 0 and written[:, -1].max() < 360
        assert (np.diff(written[:, -1]) % 360).max() <= 120 + 1e-6
