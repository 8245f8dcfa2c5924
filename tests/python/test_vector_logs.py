"""Replay of logs that are built from force vectors, by a generator that shares nothing with the simulator."""

import json

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from harness import BINARY, ROOT, job_text, run

CASES = ROOT.parent / "shared/cases"
RATE, DRIVE, CUT_S, LANDS_S = 100e3, 2000, 0.6, 0.15
LONGEST_CHIP_S = 0.18
# The published model's peaks for job_text's condition.
LATERAL_V, NORMAL_V = 0.00816, 0.1004


def one_pole(signal, cutoff_hz):
    kernel = np.exp(-2 * np.pi * cutoff_hz * np.arange(min(int(RATE / cutoff_hz) + 2, 4000)) / RATE)
    return np.convolve(signal, kernel / kernel.sum())[: signal.size]


def envelope(rng, feeding_s):
    """Slow variation, and chips that build up and break off. The feed is 1 µm/s."""
    knots = np.arange(0, CUT_S + 0.08, 0.04)
    slow = np.interp(feeding_s, knots, rng.uniform(0, 0.1) * rng.standard_normal(knots.size))
    breaks = np.cumsum(rng.uniform(0.06, LONGEST_CHIP_S, 20)) - rng.uniform(0.18, 0.3)
    ramp = np.interp(feeding_s, breaks, np.arange(breaks.size)) % 1
    return np.exp(slow + rng.normal(0, 0.04)), 1 + rng.uniform(0, 0.3) * (2 * ramp - 1)


def signals(seed, fault=None, faceted=False):
    """One cut at any heading, on a rig drawn from the ranges. Returns A-B, C-D and the fault's onset.

    A `faceted` tip is on an elliptic orbit, behind a low-pass, and always dwells.
    """
    rng, shape = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    rub, thrust, heading = rng.uniform(0.2, 0.65), rng.uniform(0.3, 1), rng.uniform(0, 2 * np.pi)
    dwell_s = rng.choice([0, rng.uniform(0, 0.6)])
    dwell_s = shape.uniform(0.1, 0.3) if faceted else dwell_s
    t = np.arange(int((LANDS_S + 2 * dwell_s + CUT_S + 0.1) * RATE)) / RATE
    turns = t * rng.uniform(0.998, 1.002) * DRIVE + rng.random()
    angle, fed_s = 2 * np.pi * turns, t - LANDS_S - dwell_s
    down, feeding = (t > LANDS_S) & (fed_s < CUT_S + dwell_s), (fed_s > 0) & (fed_s < CUT_S)
    onset_s = LANDS_S + dwell_s + rng.uniform(0.1, 0.45)
    struck = t >= onset_s

    squash = np.where(struck, 0.01, 1) if fault == "piezo" else 1
    outward = np.cos(angle) * squash + 1j * np.sin(angle)
    area = 1
    if faceted:
        outward = outward.real + 1j * shape.uniform(0.85, 1.15) * np.sin(angle + shape.uniform(-0.17, 0.17))
        area += shape.uniform(0.1, 0.4) * np.cos(
            shape.choice([3, 4]) * np.angle(outward) + shape.uniform(0, 7)
        )
    outward /= abs(outward)
    facing = (outward * np.exp(-1j * heading)).real
    film, build_up = envelope(rng, np.clip(fed_s, 0, CUT_S))
    each_turn = 1 + rng.uniform(0, 0.1) * rng.standard_normal(int(turns[-1]) + 10)
    for start in np.flatnonzero(rng.random(each_turn.size) < 0.002):
        each_turn[start : start + rng.choice([1, 2, 6], p=[0.48, 0.48, 0.04])] = 2
    size = (
        feeding
        * film
        * build_up
        * each_turn[turns.astype(int)]
        * np.where(facing > 0, 1, rng.uniform(0, 0.3))
    )
    size *= np.where(struck, {"dead": 0, "broken": 0.1, "hard": 2.5}.get(fault, 1), 1)
    if fault == "gradual":
        size *= 1 + 1.5 * np.clip((t - onset_s) * DRIVE / shape.uniform(20, 80), 0, 1)
    size, pressing = size * area, rub * down * (area - 1) * shape.uniform(0.2, 0.5)
    plunge = down * np.exp(-np.maximum(t - LANDS_S, 0) / rng.uniform(0.003, 0.03))

    lopsided = 1 + rng.uniform(0, 0.15) * np.cos(angle - rng.uniform(0, 2 * np.pi))
    sliding = rub * down * film * lopsided * np.where(struck & (fault == "broken"), rng.uniform(1, 2), 1)
    chip = (1 - 0.7 * rub) / np.hypot(1, thrust) * 1.15 * (size * abs(facing) ** 0.31 + plunge)
    force = -LATERAL_V * outward * (1j * (chip + sliding + pressing) + thrust * chip)
    pulse = NORMAL_V * (size * abs(facing) ** 0.04 + 0.4 * pressing) + rng.uniform(0, 6) * force.imag
    pulse += down * rng.uniform(0, 0.04) * np.cos(angle + rng.uniform(0, 6))
    a_b = 0.06 * down + pulse - rng.choice([0, 1]) * one_pole(pulse, rng.uniform(50, 3000))
    c_d = force.real + rng.uniform(-0.1, 0.1) * a_b

    corner_hz = shape.uniform(5e3, 30e3) if faceted else 15e3

    def sensed(volts, noise_v):
        pickup = rng.uniform(0, 0.002) * np.cos(angle + rng.uniform(0, 6))
        hum = 3 * noise_v * np.sin(2 * np.pi * 60 * t)
        return (
            one_pole(volts, corner_hz)
            + pickup
            + hum
            + rng.uniform(-0.2, 0.2)
            + noise_v * rng.standard_normal(t.size)
        )

    return sensed(a_b, 4e-4), sensed(c_d, 1.5e-4), onset_s


def replay(folder, seed, fault=None, faceted=False):
    a_b, c_d, onset_s = signals(seed, fault, faceted)
    with TdmsWriter(folder / "log.tdms") as writer:
        timing = {"wf_increment": 1 / RATE}
        writer.write_segment(
            [ChannelObject("log", "a_b", a_b, timing), ChannelObject("log", "c_d", c_d, timing)]
        )
    (folder / "job.toml").write_text(job_text(count=1, length_um=CUT_S))
    status = 3 if fault else 0
    done = run(BINARY, "replay", folder / "log.tdms", "--job", folder / "job.toml", "--json", status=status)
    return json.loads(done.stdout), onset_s


@pytest.mark.parametrize("faceted", [False, True])
def test_a_dwell_or_a_plunge_is_not_taken_for_a_cut(faceted, folder):
    for seed in range(100):
        report, _ = replay(folder, seed, faceted=faceted)
        assert report["cuts_done"] == 1 and report["cut_um"] == pytest.approx(CUT_S, abs=0.01), seed


# Just after a chip has broken off, a hard spot is within the limit until the next has built up.
@pytest.mark.parametrize(
    ("fault", "kind", "deadline_s"),
    [("dead", "force_low", 0.005), ("broken", "force_low", 0.005), ("hard", "force_high", LONGEST_CHIP_S)],
)
def test_a_fault_trips_with_nothing_learned(fault, kind, deadline_s, folder):
    delays_s = []
    for seed in range(40):
        report, onset_s = replay(folder, seed, fault)
        delays_s.append(report["alerts"][0]["at_s"] - onset_s)
        assert report["alerts"][0]["kind"] == kind and 0 < delays_s[-1] <= deadline_s, seed
    print(f"{fault}: {1000 * max(delays_s):.2f} ms at most")


def test_a_hard_spot_with_an_edge_trips_a_faceted_tip_in_time(folder):
    for seed in range(40):
        report, onset_s = replay(folder, seed, "gradual", faceted=True)
        (alert,) = report["alerts"]
        assert alert["kind"] == "force_high" and 0 < alert["at_s"] - onset_s <= 0.06, seed


@pytest.mark.parametrize(
    ("log", "job", "kind", "onset_s", "deadline_s"),
    [
        ("signals/healthy-crosstalk", "line", None, 0, 0),
        ("signals/healthy-dwell", "line", None, 0, 0),
        ("signals/healthy-everything", "line", None, 0, 0),
        ("signals/healthy-plunge", "line", None, 0, 0),
        ("signals/piezo-lost", "line", "force_low", 0.45, 0.005),
        ("signals/ring-stops-cutting", "ring", "force_low", 0.6504, 0.005),
        ("signals/stops-cutting", "line", "force_low", 0.4501, 0.005),
        ("signals/tip-breaks", "line", "force_low", 0.4503, 0.005),
        ("contact/healthy-ellipse", "trench", None, 0, 0),
        ("contact/healthy-facets", "trench", None, 0, 0),
        ("contact/healthy-modest-chip", "trench", None, 0, 0),
        ("contact/healthy-strong-facets", "trench", None, 0, 0),
        ("contact/hard-spot-gradual", "trench", "force_high", 0.402, 0.06),
    ],
)
def test_logs_from_someone_elses_generators(log, job, kind, onset_s, deadline_s):
    path = CASES / f"{log}.tdms"
    if not path.exists():
        pytest.skip(f"{log}.tdms is not there")
    done = run(
        BINARY, "replay", path, "--job", path.with_name(f"{job}.toml"), "--json", status=3 if kind else 0
    )
    report = json.loads(done.stdout)
    if kind:
        assert report["alerts"][0]["kind"] == kind and 0 < report["alerts"][0]["at_s"] - onset_s <= deadline_s
    else:
        assert report["cuts_done"] == 1
        assert report["cut_um"] == pytest.approx({"line": 0.6, "trench": 0.5}[job], abs=0.01)
