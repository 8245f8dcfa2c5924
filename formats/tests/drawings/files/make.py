"""Writes the fixtures beside it with independent tools: pip install ezdxf gdstk pillow."""

import datetime
import math
from pathlib import Path

import ezdxf
import gdstk
from ezdxf.addons import r12writer
from PIL import Image

HERE = Path(__file__).parent

document = ezdxf.new("R2000", units=13)
block = document.blocks.new("Tick", base_point=(1, 0))
block.add_line((1, 0), (2, 0))
model = document.modelspace()
model.add_blockref("Tick", (10, 0), {"layer": "Ticks", "xscale": 2, "rotation": 90}).grid((1, 2), (0, 5))
model.add_circle((3, 4), 2, {"layer": "Disc"})
model.add_hatch().paths.add_polyline_path([(0, 0), (1, 0), (1, 1)])
document.saveas(HERE / "ezdxf-binary.dxf", fmt="bin")

with r12writer(HERE / "ezdxf-r12.dxf") as writer:
    writer.add_polyline_2d([(0, 0, 1), (2, 0, 0)], format="xyb", closed=True)

library = gdstk.Library(unit=1e-6, precision=1e-9)
unit = library.new_cell("UNIT")
unit.add(gdstk.Polygon([(0, 0), (2, 0), (0, 1)], layer=1))
top = library.new_cell("TOP")
top.add(gdstk.Reference(unit, (10, 0), math.pi / 2, 2, True, columns=2, rows=1, spacing=(5, 5)))
top.add(gdstk.FlexPath([(0, 0), (3, 0)], 0.1, simple_path=True, layer=2, datatype=5))
top.add(gdstk.Label("mark", (0, 0), layer=3))
library.write_gds(HERE / "gdstk.gds", timestamp=datetime.datetime(2000, 1, 1))

# Black on the left as stored, which is the top once turned.
picture = Image.new("L", (16, 8), 255)
picture.paste(0, (0, 0, 8, 8))
exif = Image.Exif()
exif[0x0112] = 6
picture.save(HERE / "pillow-turned.jpg", exif=exif, quality=100, optimize=True)
