"""A height map, as the daemon keeps it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Image:
    """To show it: `plt.imshow(image.heights_nm, extent=image.extent_um, origin="lower")`."""

    #: Row 0 is at the bottom.
    heights_nm: NDArray[np.float64] = field(repr=False)
    #: Left, right, bottom and top, on the sample, before `turn_deg`. From (0, 0) unless it is `placed`.
    extent_um: tuple[float, float, float, float]
    title: str
    #: The same, as a Gwyddion .gsf file.
    gsf: bytes = field(repr=False)
    #: Anticlockwise, about its lower left corner.
    turn_deg: float = 0.0
    placed: bool = True

    @classmethod
    def from_gsf(cls, gsf: bytes) -> Self:
        """For a file that nanomill wrote, which is always in metres."""
        end = gsf.index(0)
        header = dict(line.split(" = ", 1) for line in gsf[:end].decode().splitlines()[1:])
        values = np.frombuffer(gsf, "<f4", offset=end + 4 - end % 4).astype(np.float64)
        x, width, y, height = (
            1e6 * float(header.get(key, 0)) for key in ("XOffset", "XReal", "YOffset", "YReal")
        )
        heights_nm = 1e9 * values.reshape(int(header["YRes"]), int(header["XRes"]))[::-1]
        turn_deg = float(header.get("NanomillTurn", 0))
        return cls(
            heights_nm, (x, x + width, y, y + height), header["Title"], gsf, turn_deg, "XOffset" in header
        )
