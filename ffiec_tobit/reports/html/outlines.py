"""Outlines of US counties and states, on a plane about 1,000 wide whose y runs down.

They are the Census Bureau's: assets/outlines.txt has the credit, and says how they were made.
"""

import json
import lzma
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path


class Outlines(NamedTuple):
    """The outlines of counties and of states, each keyed by its FIPS code."""

    counties: dict[str, Path]
    states: dict[str, Path]


@cache
def load_outlines() -> Outlines:
    """Decode the outlines that ship with the package."""
    packed = files(__package__).joinpath("assets", "outlines.json.xz").read_bytes()
    atlas = json.loads(lzma.decompress(packed))
    arcs = [np.reshape(steps, (-1, 2)).cumsum(axis=0) * atlas["step"] for steps in atlas["arcs"]]

    def ring(indices: list[int]) -> Path:
        """Join arcs into a closed path. As in TopoJSON, the index ~i means arc i reversed."""
        points = np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in indices])
        return Path(np.vstack([points, points[:1]]), closed=True)

    def shapes(kind: str) -> dict[str, Path]:
        return {
            code: Path.make_compound_path(*map(ring, rings)) for code, rings in atlas[kind].items()
        }

    return Outlines(shapes("counties"), shapes("states"))
