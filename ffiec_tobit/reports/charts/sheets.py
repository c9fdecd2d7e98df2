"""Draw charts on one sheet with their title, legend and notes, and save it as PDF or SVG."""

import io
import re
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ffiec_tobit.reports.charts import maps
from ffiec_tobit.reports.charts.description import Chart, Key
from ffiec_tobit.reports.charts.drawing import chart_style, plot

# Sizes are in points.
_MARGIN, _GAP, _LINE, _LETTER, _LEAST_WIDTH = 12, 16, 15, 6.1, 520
_MARKERS = {"dots": "o", "rings": "o", "crosses": "x"}
_LINES = {"line": "-", "steps": "-", "segments": "-", "dashes": "--", "rule": "--"}
# Without a date, the same charts give the same bytes.
_FORMATS = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f]")


def sheet_files(
    title: str, keys: Sequence[Key], charts: Sequence[Chart], note: str, columns: int
) -> dict[str, bytes]:
    """Return the sheet's files by their suffix. The charts fill rows of so many `columns`."""
    files = {}
    settings: Any = {"pdf.fonttype": 42, "svg.hashsalt": title, "savefig.transparent": False}
    with chart_style(), rc_context(settings):
        figure = _Sheet(title, keys, charts, note, min(columns, len(charts))).figure
        for suffix, metadata in _FORMATS.items():
            content = io.BytesIO()
            figure.savefig(content, format=suffix, metadata={"Title": title, **metadata})
            files[suffix] = content.getvalue()
    return files


class _Sheet:
    """A figure that is laid out from the top down. Its height is known only at the end."""

    def __init__(
        self, title: str, keys: Sequence[Key], charts: Sequence[Chart], note: str, columns: int
    ) -> None:
        self.figure = figure = Figure(dpi=72)
        self._texts: list[tuple[float, float, str, str]] = []
        axes = [figure.add_axes((0, 0, 1, 1), label=str(at)) for at in range(len(charts))]
        frames = [
            (maps.plot_map if maps.is_map(chart) else plot)(own, chart)
            for own, chart in zip(axes, charts, strict=True)
        ]
        cell = max(frame.width for frame in frames)
        across = max(columns * (cell + _GAP) - _GAP, _LEAST_WIDTH)
        legend_top = self._write(title, 0, 0, across, "bold") + 4
        in_a_row = max(int(across / (_LETTER * max(len(key.label) for key in keys) + 48)), 1)
        y, corners = legend_top + (_LINE + 2) * -(-len(keys) // in_a_row) + 8, []
        for first in range(0, len(charts), columns):
            row = [(at * (cell + _GAP), each) for at, each in enumerate(charts[first:][:columns])]
            y = max(self._write(each.title, x, y, cell, "bold") for x, each in row)
            y += max(frame.height for frame in frames[first:][:columns])
            corners += [(x, y) for x, _ in row]
            y = max(self._write(each.note, x, y, cell) for x, each in row) + _GAP
        width, height = across + 2 * _MARGIN, self._write(note, 0, y, across) + 2 * _MARGIN

        def place(x: float, y: float) -> tuple[float, float]:
            return (_MARGIN + x) / width, 1 - (_MARGIN + y) / height

        figure.set_size_inches(width / 72, height / 72)
        for own, frame, (x, y) in zip(axes, frames, corners, strict=True):
            corner = place(x + frame.left, y - frame.bottom)
            own.set_position((*corner, frame.across / width, frame.up / height))
        for x, y, line, weight in self._texts:
            figure.text(*place(x, y), line, weight=weight)
        figure.legend(
            list(map(_swatch, keys)),
            [key.label for key in keys],
            loc="upper left",
            bbox_to_anchor=place(0, legend_top),
            ncols=in_a_row,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.2,
        )

    def _write(self, text: str, x: float, y: float, room: float, weight: str = "normal") -> float:
        """Add a paragraph whose top is at y, and return where it ends."""
        letters = int(room / _LETTER / (1.15 if weight == "bold" else 1))
        for line in textwrap.wrap(_CONTROL_CHARACTERS.sub(" ", text), letters):
            y += _LINE
            self._texts.append((x, y - 3, line, weight))
        return y


def _swatch(key: Key) -> Artist:
    if key.kind in _MARKERS:
        face = "white" if key.kind == "rings" else key.colour
        return Line2D([], [], ls="", marker=_MARKERS[key.kind], color=key.colour, mfc=face)
    if key.kind in _LINES:
        return Line2D([], [], ls=_LINES[key.kind], color=key.colour)
    return Patch(color=key.colour)
