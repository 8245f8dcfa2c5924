"""The monitor's fit in NumPy. It prints its time, and how far its results lie from the monitor's.

NumPy has the easier task: it is given both templates, takes every turn at once, and judges nothing.
"""

import json
import sys
import timeit
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

TURN = 250
NUMBERS = np.arange(1, 8)
ANGLES = 2 * np.pi * np.outer(np.arange(TURN), NUMBERS) / TURN
WEIGHTS = (np.c_[np.ones(TURN), 2 * np.cos(ANGLES), 2 * np.sin(ANGLES)] / TURN).astype(np.float32)
EDGES = np.tile(np.where(NUMBERS > 1, NUMBERS, 0), 2).astype(np.float32)
# A-B's edges and all of C-D, each over about its predicted peak.
METRIC = np.r_[EDGES / 0.1, np.ones(14) / 0.0085].astype(np.float32)
PULSE = 2 / np.pi * np.sqrt(3)
QUIET_TURNS = 200


def features(samples: Floats) -> tuple[Floats, Floats]:
    """Those of each turn, and its harmonics on both channels. The sums are left to BLAS."""
    turns = samples.reshape(-1, TURN)
    starts = np.arange(0, samples.size, TURN)
    sums = turns @ WEIGHTS
    centred = turns - sums[:, :1]
    variance = np.einsum("ij,ij->i", centred, centred) / TURN
    low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
    found = np.stack([sums[:, 0], low, high, variance, sums[:, 1], sums[:, 8]], axis=1)
    return found, np.hstack(np.split(sums[:, 1:], 2))


def fit(samples: Floats, templates: Floats) -> tuple[Floats, Floats]:
    """The features, and the chip that is left of each turn once its rubbing is taken out."""
    found, waves = features(samples)
    weighted = templates * METRIC**2
    rub, _ = np.linalg.solve(
        weighted @ templates.T + np.diag([0.03, 0.002]), weighted @ waves.T + [[0.03], [0]]
    )
    left = waves[:, :14] - rub.astype(np.float32)[:, None] * templates[0, :14]
    edges = np.linalg.norm(left * EDGES, axis=1) / PULSE
    first, third = (np.pi / 2 * n * np.hypot(left[:, n - 1], left[:, n + 6]) / edges for n in (1, 3))
    # The take has no dwell, so its first harmonic is bounded as the monitor then bounds it.
    return found, edges * np.clip(np.maximum(first, np.minimum(third**3, 1)), 0.1, 1.2) ** 0.4


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    samples = np.fromfile(folder / "samples", "<f4")
    waves = features(samples)[1]
    templates = np.stack([waves[:QUIET_TURNS].mean(0), waves[QUIET_TURNS:].mean(0)])
    found, chip = fit(samples, templates)
    theirs, their_chip = np.split(np.fromfile(folder / "features", "<f8"), [found.size])
    theirs = theirs.reshape(2, -1, 6)
    apart = np.abs(found.reshape(2, -1, 6) - theirs).max(axis=1) / np.abs(theirs).max(axis=1)
    chip_apart = np.abs(chip[QUIET_TURNS:] / their_chip[QUIET_TURNS:] - 1).max()
    seconds = min(timeit.repeat(lambda: fit(samples, templates), number=1, repeat=50))
    print(json.dumps([seconds, apart.max(), chip_apart]))
