"""Make the report's county outlines from the npm package us-atlas.

npm pack us-atlas@3.0.1 && tar xzf us-atlas-3.0.1.tgz
python tools/make_outlines.py package/counties-albers-10m.json
"""

import json
import lzma
import sys
from pathlib import Path
from typing import Any

import numpy as np

TARGET = Path(__file__).parents[1] / "ffiec_tobit/reports/html/assets/outlines.json.xz"
# On a map 975 wide, this is less than a pixel of the report's picture.
STEP = 0.25


def rounded(arc: list[list[int]], transform: dict[str, list[float]]) -> list[int]:
    """Return an arc's first point and moves in steps. Neighbours share arcs, so no gap opens."""
    points = np.cumsum(arc, axis=0) * transform["scale"] + transform["translate"]
    first, *moves = np.diff(np.rint(points / STEP).astype(int), axis=0, prepend=0).tolist()
    return first + [value for move in moves if any(move) for value in move]


def rings(geometry: dict[str, Any]) -> list[list[int]]:
    polygons = [geometry["arcs"]] if geometry["type"] == "Polygon" else geometry["arcs"]
    return [ring for polygon in polygons for ring in polygon]


def main(source: str) -> None:
    topology = json.loads(Path(source).read_bytes())
    atlas: dict[str, Any] = {
        "step": STEP,
        "arcs": [rounded(arc, topology["transform"]) for arc in topology["arcs"]],
    }
    for kind in ("counties", "states"):
        shapes = topology["objects"][kind]["geometries"]
        atlas[kind] = {shape["id"]: rings(shape) for shape in shapes if shape.get("arcs")}
    TARGET.write_bytes(lzma.compress(json.dumps(atlas, separators=(",", ":")).encode(), preset=9))
    print(f"Wrote {len(atlas['counties'])} counties in {TARGET.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main(sys.argv[1])
