"""Writes the fixtures beside it with independent tools: pip install ezdxf gdstk klayout pillow."""

import datetime
import itertools
import math
import random
from pathlib import Path

import ezdxf
import gdstk
import klayout.db
from ezdxf.addons import r12writer
from PIL import Image, ImageOps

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

# Each picture is a ramp from black on the left to white on the right.
ramp = Image.linear_gradient("L").rotate(90).resize((5, 2), Image.Resampling.NEAREST)
ramp.save(HERE / "pillow-grey.tif")
ramp.quantize(5).save(HERE / "pillow-palette.tif", compression="tiff_lzw")
ramp.convert("F").point(lambda level: level / 255).save(HERE / "pillow-float.tif")
Image.merge("LA", [Image.new("L", ramp.size), ImageOps.invert(ramp)]).save(HERE / "pillow-alpha.tif")

# Many kinds of shape and array, as two programs write them in OASIS. The GDSII twin has plain polygons.
layout, rng = klayout.db.Layout(), random.Random(1)
part, top, layer = layout.create_cell("PART"), layout.create_cell("TOP"), layout.layer(1, 0)
leans = [(a, b) for a in (-2, -1, 0, 1, 2) for b in (-2, -1, 0, 1, 2)]
outlines = [
    [(0, 0), (0, 30), (20, 30), (20, 10), (50, 10), (50, 0)],
    [(0, 0), (7, 31), (40, 45), (33, 2), (20, 9)],
]
outlines += [[(0, 0), (0, 20), (10, 30), (40, 30), (40, 0)], [(0, 0), (0, 9), (9, 9), (9, 0)]]
for (a, b), width in itertools.product(leans, (10, 20, 70)):
    corners = [
        (-10 * min(a, 0), 0),
        (10 * max(a, 0), 10),
        (width + 10 * min(b, 0), 10),
        (width - 10 * max(b, 0), 0),
    ]
    if corners[0][0] <= corners[3][0] and corners[1][0] <= corners[2][0] and len(set(corners)) > 2:
        corners = list(dict.fromkeys(corners))
        outlines += [corners, [(y, x) for x, y in corners]]
for number, corners in enumerate(outlines):
    points = [klayout.db.Point(x + 100 * number, y - 50) for x, y in corners]
    top.shapes(layer).insert(klayout.db.Polygon(points))
spots = (
    [(x, y) for x in range(3) for y in range(2)],
    [(0, 0), (1, 0), (3, 0), (8, 0)],
    [(0, 0), (0, 1), (0, 4)],
)
spots += [(x, x) for x in range(4)], [(rng.randrange(50), rng.randrange(50)) for _ in range(5)]
for number, (x, y) in ((number, spot) for number, some in enumerate(spots) for spot in some):
    top.shapes(layer).insert(klayout.db.Box(3 + number, 9).moved(40 * x, 40 * y + 3000 * (number + 1)))
line = [klayout.db.Point(*point) for point in [(0, 0), (50, 0), (50, 70), (-20, 95)]]
part.shapes(layout.layer(2, 5)).insert(klayout.db.Path(line, 10, 3, 8))
part.shapes(layer).insert(klayout.db.Polygon(line))
part.shapes(layout.layer(3, 0)).insert(klayout.db.Text("mark", 5, 5))
part.set_property(1, "a property")
steps = klayout.db.Vector(300, 10), klayout.db.Vector(-20, 400)
top.insert(klayout.db.CellInstArray(part, klayout.db.Trans(1, True, 500, -900), *steps, 2, 3))
top.insert(klayout.db.CellInstArray(part, klayout.db.ICplxTrans(2.5, 30, False, -700, 40)))
options = klayout.db.SaveLayoutOptions()
options.gds2_write_timestamps, options.oasis_compression_level = False, 10
for name in ["klayout.gds", "klayout.oas"]:
    options.set_format_from_filename(name)
    layout.write(str(HERE / name), options)
twin = gdstk.read_gds(HERE / "klayout.gds")
twin.write_oas(HERE / "gdstk.oas", compression_level=0, detect_rectangles=True, detect_trapezoids=True)

library = gdstk.Library()
library.new_cell("DISC").add(gdstk.ellipse((3, 4), 2, tolerance=1e-4))
library.write_oas(HERE / "gdstk-circle.oas", circle_tolerance=1e-3)
