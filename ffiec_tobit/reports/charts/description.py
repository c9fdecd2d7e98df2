"""What a chart shows. Its picture, its legend and its CSV file all follow from this."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import polars as pl

LAMBDA, SIGMA = "\N{GREEK SMALL LETTER LAMDA}", "\N{GREEK SMALL LETTER SIGMA}"
RHO = "\N{GREEK SMALL LETTER RHO}"
INK, GREY, BLUE, ORANGE, PALE_BLUE = "#1d2733", "#8a94a0", "#2463a6", "#d9730d", "#c5d9ee"
GREEN, RED = "#2a9172", "#c0392b"
PALETTE = (
    *(BLUE, ORANGE, GREEN, "#b8456f", "#7b61b8", "#8c6d46"),
    *("#3fb0d3", "#a3a324", "#5d6773", "#e58fb1", "#173f5f", RED),
)

Tone = Literal["plain", "good", "doubt"]
_Path = Literal["line", "dashes", "steps", "rule", "band", "segments"]
_Marker = Literal["dots", "rings", "crosses"]
Kind = _Path | _Marker | Literal["columns", "bars", "thin bars", "counties"]


class Axis(NamedTuple):
    """An axis of numbers or, if it has `names`, of periods or rows in that order.

    Attributes:
        holds: A value that it must reach, such as zero.
        bulk: Whether outliers that would flatten the rest run off the chart.
        limits: Its ends, if they do not follow from the data.
    """

    label: str = ""
    scale: Literal["linear", "log", "share", "dollars"] = "linear"
    names: Sequence[str] = ()
    holds: float | None = None
    bulk: bool = False
    limits: tuple[float, float] | None = None


class Key(NamedTuple):
    """An entry of a legend."""

    kind: Kind
    label: str
    colour: str


class Series(NamedTuple):
    """The `points` have `x` and `y`, or the `low` and `high` ends of a band, or all four.

    Bars run along x, from `low` or else from zero, and may have a `text`. Segments join the points
    in pairs. Any other column is for the CSV file alone.
    """

    key: Key
    points: pl.DataFrame


@dataclass
class Chart:
    """One chart. A series without a label is a guide, which the legend and the file leave out."""

    title: str
    x: Axis
    y: Axis
    note: str = ""
    tone: Tone = "plain"
    link: str = ""
    compact: bool = False
    series: list[Series] = field(default_factory=list)

    def add(self, key: Key, rows: pl.DataFrame, **columns: Any) -> None:
        """Add a series, unless it has no values. Each keyword is a column or an expression."""
        points = rows.select(**columns)
        if any(points[name].count() for name in ("y", "low") if name in columns):
            self.series.append(Series(key, points))

    def rule(self, y: float, label: str = "", colour: str = GREY) -> None:
        """Add a dashed horizontal line."""
        self.series.append(Series(Key("rule", label, colour), pl.DataFrame({"y": [float(y)]})))

    @property
    def keys(self) -> list[Key]:
        return [key for key, _ in self.series if key.label]

    @property
    def data(self) -> pl.DataFrame:
        """The points of all series, one below the other."""
        parts = [
            points.select(pl.lit(key.label).alias("series"), pl.exclude("text"))
            for key, points in self.series
            if key.label
        ]
        rows = pl.concat(parts or [pl.DataFrame()], how="diagonal_relaxed")
        first = [name for name in ("series", "x", "y", "low", "high") if name in rows]
        return rows.select(*first, pl.exclude(first))
