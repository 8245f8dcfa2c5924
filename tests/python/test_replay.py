"""Replay of logs from a generator that shares nothing with the simulator, and npTDMS on our recordings."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from harness import BINARY, ROOT, environment, job_text, run, wait_for

NOISE = ROOT.parent / "shared/data/samples/afm-in-contact-noise.csv"
# The published model's peaks for job_text's condition.
LATERAL_V, NORMAL_V = 0.00816, 0.1004
STARTS_S, CUT_S = (0.3, 1.6), 1.0


def resting_noise():
    """A real cantilever at rest in contact, scaled to unit variance."""
    if not NOISE.exists():
        pytest.skip(f"{NOISE.name} is not there")
    time_s, force = np.loadtxt(NOISE, delimiter=",", skiprows=1, usecols=(0, 1)).T
    rest = force[(time_s >= 4) & (time_s < 5.9)]
    return (rest - rest.mean()) / rest.std()


def signals(seed, ratio=None, real_noise=False):
    """Two cuts. With `ratio`, the force steps to that times the prediction, at the time returned."""
    rng = np.random.default_rng(seed)
    rate = rng.choice([40e3, 50e3, 100e3])
    t = np.arange(int(2.8 * rate)) / rate
    turns = t * rng.uniform(1990, 2010) + rng.random()
    ramp_s = rng.choice([0.001, 0.02, 0.05])
    engaged = sum(np.clip(np.minimum(t - start, start + CUT_S - t) / ramp_s, 0, 1) for start in STARTS_S)
    healthy = rng.uniform(0.85, 1.15)
    level = healthy * np.where(turns.astype(int) % 211 < rng.integers(1, 3), 2, 1)
    onset_s = rng.choice(STARTS_S) + rng.uniform(0.2, 0.8)
    if ratio is not None:
        level = np.where(t >= onset_s, ratio, level)

    wave = np.sin(2 * np.pi * turns)
    chip, slide = np.maximum(wave, 0), np.maximum(-wave, 0)
    lateral = rng.choice([-1, 1]) * engaged * level * (chip**0.3093 + rng.uniform(-0.3, 0.2) * slide)
    normal = engaged * level * np.where(wave > 0, chip**0.0434, rng.uniform(0, 0.3))

    def background(size_v):
        drift = rng.uniform(-0.3, 0.3) + 4 * size_v * np.sin(t * rng.uniform(0.5, 2) + rng.uniform(0, 6))
        hum = 2 * size_v * np.sin(2 * np.pi * rng.choice([50, 60]) * t)
        if not real_noise:
            return drift + hum + size_v * rng.standard_normal(t.size)
        # At its own 1 kHz it is the wander, and sample for sample it is the hiss.
        rest = np.roll(resting_noise(), rng.integers(1900))
        return (
            drift
            + hum
            + size_v * (np.interp(t * 1000 % 1899, np.arange(rest.size), rest) + np.resize(rest, t.size))
        )

    return t, NORMAL_V * normal + background(1e-3), LATERAL_V * lateral + background(2.5e-4), onset_s


def write_tdms(path, t, channels):
    with TdmsWriter(path) as writer:
        timing = {"wf_increment": t[1], "unit_string": "Volts"}
        writer.write_segment(
            [ChannelObject("All Data", name, data, timing) for name, data in channels.items()]
        )


def replay(log, *args, status):
    job = Path(log).with_name("job.toml")
    job.write_text(job_text(count=2, length_um=CUT_S))
    done = run(BINARY, "replay", log, "--job", job, "--json", *args, status=status)
    return json.loads(done.stdout)


@pytest.mark.parametrize("real_noise", [False, True])
def test_healthy_logs_never_trip(real_noise, folder):
    for seed in range(40):
        t, a_b, c_d, _ = signals(seed, real_noise=real_noise)
        write_tdms(folder / "log.tdms", t, {"A-B": a_b, "C-D": c_d})
        report = replay(folder / "log.tdms", status=0)
        assert report["cuts_done"] == 2 and report["cut_um"] == pytest.approx(2, abs=0.1), seed


@pytest.mark.parametrize("real_noise", [False, True])
@pytest.mark.parametrize(
    ("ratio", "kind", "deadline_s"),
    [
        (2.5, "force_high", 0.0025),
        (0.2, "force_low", 0.0025),
        (1.6, "force_high", 0.05),
        (0.5, "force_low", 0.05),
    ],
)
def test_faults_trip_as_quickly_as_live(ratio, kind, deadline_s, real_noise, folder):
    delays_s = []
    for seed in range(20):
        t, a_b, c_d, onset_s = signals(seed, ratio, real_noise)
        write_tdms(folder / "log.tdms", t, {"A-B": a_b, "C-D": c_d})
        (alert,) = replay(folder / "log.tdms", status=3)["alerts"]
        delays_s.append(alert["at_s"] - onset_s)
        assert alert["kind"] == kind and 0 < delays_s[-1] <= deadline_s, seed
    print(f"{ratio}: {1000 * max(delays_s):.2f} ms at most")


def test_a_csv_is_read_by_its_columns_and_its_gaps_and_clipping_are_named(folder):
    t, a_b, c_d, _ = signals(1)

    def log(rows, header="time_s,a_b_V,c_d_V"):
        np.savetxt(folder / "log.csv", rows, "%.7f", ",", header=header, comments="")
        return folder / "log.csv"

    rows = np.c_[t, a_b, c_d]
    assert replay(log(rows), status=0)["cycles"] == pytest.approx(4000, rel=0.05)
    renamed = log(rows * [1, 1000, 1000], "Time (s),ai0 (mV),ai1 (mV)")
    assert "ai0, ai1" in replay(renamed, status=2)["error"]
    assert replay(renamed, "--a-b", "ai0", "--c-d", "AI1", status=0)["cuts_done"] == 2

    def kind(rows):
        return replay(log(rows), status=3)["alerts"][0]["kind"]

    assert kind(np.delete(rows, slice(30_000, 30_400), 0)) == "samples_lost"
    assert kind(np.c_[t, a_b, np.where(t > 0.7, 5.0, c_d)]) == "signal_saturated"
    assert kind(rows[t < 0.25]) == "cut_missing"


def test_nptdms_reads_a_recording_with_equal_values(folder):
    (folder / "job.toml").write_text(job_text(name="it's µ"))
    done = run(
        BINARY,
        "run",
        "job.toml",
        "--fast",
        "--raw",
        "--json",
        "--fault",
        "hard-spot@0.7",
        cwd=folder,
        status=3,
    )
    (path,) = json.loads(done.stdout)["recordings"]
    recording = TdmsFile.read(path)
    assert recording.properties["name"] == "it's µ" and recording["Trip"].properties["kind"] == "force_high"
    raw, trip, turns = recording["Raw"]["c_d"], recording["Trip"]["c_d"], recording["Turns"]
    assert (raw.properties["unit_string"], raw.properties["wf_increment"]) == ("V", 1e-5)

    run(BINARY, "export", path, folder / "raw.csv", "--group", "Raw")
    assert np.array_equal(
        np.loadtxt(folder / "raw.csv", delimiter=",", skiprows=1)[:, 2].astype("f4"), raw[:]
    )
    assert np.array_equal(raw[round(trip.properties["wf_start_offset"] * 1e5) :][: len(trip)], trip[:])
    # The monitor's features, worked out again from the samples that it recorded.
    samples = raw[:].astype("f8")[np.rint(turns["time"][:] * 1e5).astype(int)[:, None] - np.arange(50, 0, -1)]
    assert np.allclose(samples.var(1), turns["c_d_variance"][:], rtol=1e-4, atol=0)
    assert np.allclose(abs(np.fft.rfft(samples)[:, 1]) / 25, turns["c_d_amplitude"][:], rtol=0, atol=1e-7)


def test_a_recording_cut_short_opens_up_to_its_last_whole_segment(folder):
    (folder / "job.toml").write_text(job_text(length_um=20))
    process = subprocess.Popen([BINARY, "run", "job.toml", "--raw", "--json"], cwd=folder, env=environment())
    path = folder / "recordings/job-1-run-1.tdms"
    wait_for(lambda: path.exists() and path.stat().st_size > 1e6, "a megabyte of recording")
    process.kill()
    process.wait()

    def samples():
        listed = json.loads(run(BINARY, "measure", "log", path, "--json").stdout)["channels"]
        return next(channel["samples"] for channel in listed if channel["name"].endswith("c_d"))

    whole = samples()
    assert whole == len(TdmsFile.read(path)["Raw"]["c_d"]) > 100_000
    # As if the kill had come in the middle of a write.
    path.write_bytes(path.read_bytes()[:-70_000])
    assert whole - 50_000 < samples() < whole
    assert replay(path, status=0)["notes"]
