"""Turn blocks into one HTML file, which also holds the data that its script reads."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl
from isal import igzip
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ffiec_tobit.reports.charts import drawing, maps
from ffiec_tobit.reports.charts.description import Axis, Chart
from ffiec_tobit.reports.html.blocks import MISSING, PAGE_ROWS, Block, Table, Text
from ffiec_tobit.reports.latex import latex_table
from ffiec_tobit.reports.table_files import FORMULA, NUMBER

_ASSETS = Path(__file__).with_name("assets")
_TEMPLATES = Environment(
    loader=FileSystemLoader(_ASSETS),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# Banks' loan books and quarters are so many that their digits decide the size of the file.
_DIGITS, _FEWER_DIGITS, _MANY_ROWS = 14, 4, 10_000


class Renderer:
    """One HTML file in the making.

    Its data are lines of JSON, compressed. An element names its line in `data-entry`, and the
    first line has what all of them share.
    """

    def __init__(self, source: str) -> None:
        """`source` is what a saved chart or table says of its run."""
        self.shared: dict[str, Any] = {"formula": FORMULA, "number": NUMBER, "source": source}
        self.shared |= {"missing": MISSING, "pageRows": PAGE_ROWS, "chartSize": drawing.SIZE}
        self._entries: list[str] = []
        with drawing.chart_style():
            self._canvas = drawing.Canvas()
        self._macros: Any = _TEMPLATES.get_template("blocks.html").make_module({"page": self})

    def blocks(self, blocks: Sequence[Block], *, by_bank: bool = False) -> Markup:
        """Return the blocks' markup. If `by_bank`, the script fills in one bank's rows."""
        with drawing.chart_style():
            return Markup(self._macros.blocks(blocks, by_bank))

    def file(self, template: str, scripts: Sequence[str], **context: Any) -> bytes:
        """Return the whole file. Its policy lets no script run but these, and nothing load."""
        script = "\n".join(_asset(name) for name in ("data.js", "saving.js", *scripts))
        script += '\ndocument.body.classList.add("ready");\n'
        data = "\n".join([json.dumps(self.shared), *self._entries]).encode()
        page = _TEMPLATES.get_template(template).render(
            version=version("ffiec-tobit"),
            data=base64.b64encode(igzip.compress(data, mtime=0)).decode(),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            **context,
        )
        return page.encode(errors="replace")

    def entry(self, **parts: Any) -> int:
        """Keep data for the script, and return their line. A frame becomes a list by column."""
        fields = (
            f'"{name}":{_columns(part) if isinstance(part, pl.DataFrame) else json.dumps(part)}'
            for name, part in parts.items()
        )
        self._entries.append(f"{{{','.join(fields)}}}")
        return len(self._entries)

    def picture(self, chart: Chart) -> Markup:
        if not maps.is_map(chart):
            return Markup(self._canvas.svg(chart))
        self.shared["outlines"] = maps.outlines()["counties"] | maps.outlines()["states"]
        return Markup(maps.map_svg(chart))

    def chart_entry(self, chart: Chart, by_bank: bool) -> int:
        rows, parts = chart.data, dict[str, Any]()
        if by_bank:
            parts = {"keys": chart.keys, "names": chart.x.names, "label": chart.y.label}
            parts["rows"] = rows.select("unit")
        rows = _rounded(rows.drop("unit") if by_bank else rows, by_bank)
        headers = {"x": _heading(chart.x, "period"), "y": _heading(chart.y, "name")}
        return self.entry(headers=[headers.get(n, n) for n in rows.columns], values=rows, **parts)

    def table_entry(self, table: Table, by_bank: bool) -> int:
        headers, numeric = zip(
            *((each.header, each.numeric) for each in table.columns), strict=True
        )
        values, cells = {}, {}
        for at, column in enumerate(table.columns):
            texts = pl.Series(column.cells, dtype=pl.String)
            # A bank's view is not sorted, and would be much larger with its values.
            if column.values is None or by_bank:
                values[str(at)] = texts
            else:
                values[str(at)], cells[str(at)] = column.values, texts
        rows = table.rows.select(name for name in ("unit", "state") if name in table.rows)
        parts = {"values": _rounded(pl.DataFrame(values), rows.width > 1), "rows": rows}
        latex = None
        if table.suits_a_paper and not by_bank:
            note = f"{table.reading} {self.shared['source']}"
            latex = latex_table(table.title, note, headers, numeric, table.cells(), table.grouped)
        return self.entry(
            headers=headers,
            numeric=numeric,
            cells=pl.DataFrame(cells),
            links=table.links,
            latex=latex,
            **parts,
        )

    def text_entry(self, text: Text) -> int:
        return self.entry(paragraphs=text.paragraphs, rows={"unit": text.units})


def _heading(axis: Axis, of_names: str) -> str:
    """Return what a chart's CSV file calls the values along an axis."""
    unit = axis.scale if axis.scale in ("share", "dollars") else "value"
    return axis.label or (of_names if axis.names else unit)


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


def _rounded(rows: pl.DataFrame, of_banks: bool) -> pl.DataFrame:
    digits = _FEWER_DIGITS if of_banks and rows.height > _MANY_ROWS else _DIGITS
    return rows.with_columns(pl.col(pl.Float64).round_sig_figs(digits))


def _columns(rows: pl.DataFrame) -> str:
    return rows.select(pl.all().implode()).write_ndjson().strip() if rows.width else "{}"
