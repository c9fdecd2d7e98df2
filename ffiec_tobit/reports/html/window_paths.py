"""Charts that follow an estimate or a score from one window to the next."""

import polars as pl

from ffiec_tobit.reports.charts.description import INK, Axis, Chart, Key
from ffiec_tobit.reports.html.blocks import Figure
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData

_UNCONVERGED = Key("crosses", "did not converge", INK)


def add_paths(
    data: ReportData, figure: Figure, title: str, y: Axis, rows: pl.DataFrame, by: str, **more: str
) -> Chart:
    """Add a chart of the rows' `y`, with a line `by` category or model. `more` may give a band."""
    fit = ["model", *WINDOW]
    rows = rows.join(data.fits.select(*fit, "status"), fit, "left").sort("start", *fit[:2])
    rows = rows.with_columns(window=data.labels(rows))
    chart = figure.chart(title, data.window_axis(rows), y)
    is_by_model = by == "model"
    colours = data.model_colours if is_by_model else data.category_colours
    for name, path in (data.by_model if is_by_model else data.by_category)(rows).items():
        label = name if is_by_model else data.title(name)
        chart.add(Key("line", label, colours[name]), path, x="window", y="y", **more)
    chart.add(_UNCONVERGED, rows.filter(status="unconverged"), x="window", y="y", **{by: by})
    return chart
