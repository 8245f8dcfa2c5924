"""The features of a job, from NumPy arrays. Lengths are µm on the sample, with y up.

Each function passes further keywords on to the job file, such as `depth_nm`, `rotate_deg` or `array`.
"""

import hashlib
import io
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import PIL.Image
from numpy.typing import ArrayLike

DRAWING_KINDS = {".svg": "svg", ".dxf": "dxf", ".gds": "gds", ".gds2": "gds", ".gdsii": "gds", ".oas": "gds"}


@dataclass(frozen=True)
class Pattern:
    """One `[[pattern]]` table, and the files that it names."""

    keys: dict[str, object]
    files: dict[str, bytes] = field(default_factory=dict, repr=False)


def _points(points_um: ArrayLike, least: int) -> object:
    points = np.asarray(points_um, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < least:
        raise ValueError(
            f"points_um has the shape {points.shape}. Give {least} or more rows, each an x and a y"
        )
    if not np.isfinite(points).all():
        row = int(np.flatnonzero(~np.isfinite(points).all(axis=1))[0])
        raise ValueError(f"row {row} of points_um is not finite. Split the path there, or leave the row out")
    # A hundredth of a nanometre is finer than any stage, and keeps the job file small.
    return points.round(5).tolist()


def _attached(name: str, content: bytes, keys: dict[str, object]) -> Pattern:
    """The name carries a digest, so that two files of one name stay apart."""
    unique = f"{hashlib.sha256(content).hexdigest()[:8]}-{name}"
    return Pattern(keys | {"file": unique}, {unique: content})


def trenches(count: int, length_um: float, pitch_um: float, **keys: object) -> Pattern:
    return Pattern({"kind": "trenches", "count": count, "length_um": length_um, "pitch_um": pitch_um} | keys)


def path(points_um: ArrayLike, **keys: object) -> Pattern:
    """One cut through the points."""
    return Pattern({"kind": "polyline", "points_um": _points(points_um, 2)} | keys)


def polygon(points_um: ArrayLike, **keys: object) -> Pattern:
    """Its inside is cleared, unless `fill=False`."""
    return Pattern({"kind": "polygon", "points_um": _points(points_um, 3)} | keys)


def dots(points_um: ArrayLike, **keys: object) -> Pattern:
    return Pattern({"kind": "dots", "points_um": _points(points_um, 1)} | keys)


def circle(centre_um: ArrayLike, radius_um: float, **keys: object) -> Pattern:
    return Pattern({"kind": "circle", "centre_um": centre_um, "radius_um": radius_um} | keys)


def text(words: str, height_um: float, **keys: object) -> Pattern:
    return Pattern({"kind": "text", "text": words.splitlines(), "height_um": height_um} | keys)


def drawing(file: str | PathLike[str], **keys: object) -> Pattern:
    """An SVG, DXF, GDSII or OASIS file, which may be gzipped. `unit_um` sets its scale."""
    source = Path(file)
    suffix = Path(source.name.lower().removesuffix(".gz")).suffix
    if suffix not in DRAWING_KINDS:
        raise ValueError(f"{source} is not a drawing. Its name must end in one of {', '.join(DRAWING_KINDS)}")
    return _attached(source.name, source.read_bytes(), {"kind": DRAWING_KINDS[suffix]} | keys)


def relief(depths_nm: ArrayLike, size_x_um: float, **keys: object) -> Pattern:
    """A map of depths with square pixels. Row 0 is at the bottom, and masked pixels are not cut."""
    depths = np.asarray(np.ma.filled(depths_nm, 0), dtype=float)
    if (
        depths.ndim != 2
        or not depths.size
        or not np.isfinite(depths).all()
        or not 0 <= depths.min() <= depths.max() > 0
    ):
        raise ValueError(
            "depths_nm must be a 2-D array of finite depths. None may be negative, and not all 0"
        )
    picture = io.BytesIO()
    PIL.Image.fromarray((255 * (1 - depths[::-1] / depths.max())).round().astype(np.uint8)).save(
        picture, "PNG"
    )
    own: dict[str, object] = {"kind": "relief", "size_x_um": size_x_um, "depth_nm": float(depths.max())}
    return _attached("relief.png", picture.getvalue(), own | keys)
