"""The monitor's features in NumPy. It prints its time, and how far its results lie from the monitor's."""

import json
import sys
import timeit
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

TURN = 250
ANGLES = 2 * np.pi * np.arange(TURN) / TURN
WEIGHTS = (np.stack([np.ones(TURN), 2 * np.cos(ANGLES), 2 * np.sin(ANGLES)], axis=1) / TURN).astype(
    np.float32
)


def features(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """Every turn at once, in single precision, with the sums left to BLAS."""
    turns = samples.reshape(-1, TURN)
    starts = np.arange(0, samples.size, TURN)
    mean, cos, sin = (turns @ WEIGHTS).T
    centred = turns - mean[:, None]
    variance = np.einsum("ij,ij->i", centred, centred) / TURN
    low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
    return np.stack([mean, low, high, variance, cos, sin], axis=1)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    samples = np.fromfile(folder / "samples", "<f4")
    theirs = np.fromfile(folder / "features", "<f8").reshape(2, -1, 6)
    apart = np.abs(features(samples).reshape(2, -1, 6) - theirs).max(axis=1) / np.abs(theirs).max(axis=1)
    print(json.dumps([min(timeit.repeat(lambda: features(samples), number=1, repeat=50)), apart.max()]))
