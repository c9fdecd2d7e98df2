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

TARGET = Path(__file__).parents[1] / "ffiec_tobit/reports/charts/outlines.json.xz"
# On a map 975 wide, this is less than a pixel of the report's picture.
STEP = 0.25


def path_of(geometry: dict[str, Any], arcs: list[np.ndarray]) -> str:
    """Return an SVG path, in steps. As in TopoJSON, the index ~i means arc i reversed."""
    polygons = [geometry["arcs"]] if geometry["type"] == "Polygon" else geometry["arcs"]
    path = ""
    for ring in (ring for polygon in polygons for ring in polygon):
        points = np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in ring])
        moves = [f"{x} {y}" for x, y in np.diff(points, axis=0) if x or y]
        if moves:
            path += f"M{points[0, 0]} {points[0, 1]}l{' '.join(moves[:-1] or moves)}z"
    return path.replace(" -", "-")


def main(source: str) -> None:
    topology = json.loads(Path(source).read_bytes())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    # Neighbours share arcs, so rounding opens no gap.
    arcs = [
        np.rint((np.cumsum(arc, axis=0) * scale + shift) / STEP).astype(int)
        for arc in topology["arcs"]
    ]
    atlas = {
        kind: {
            shape["id"]: path_of(shape, arcs)
            for shape in topology["objects"][kind]["geometries"]
            if shape.get("arcs")
        }
        for kind in ("counties", "states")
    }
    TARGET.write_bytes(lzma.compress(json.dumps(atlas, separators=(",", ":")).encode(), preset=9))
    print(f"Wrote {len(atlas['counties'])} counties in {TARGET.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main(sys.argv[1])
