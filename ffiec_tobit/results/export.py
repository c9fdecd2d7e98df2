"""A run's tables as flat frames, for CSV files and for other forecasting tools."""

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import LABEL_PATTERN, first_day, parse_quarter
from ffiec_tobit.results.reader import RunLike, open_run, require_finished

_STATSFORECAST = "statsforecast"
# Our columns, and what statsforecast puts after a model's name for each.
_STATSFORECAST_SUFFIXES = {"mean": "", "q05": "-lo-90", "q95": "-hi-90"}


def export(run: RunLike, table: str = "forecasts", *, layout: str = "flat") -> pl.DataFrame:
    """Return one of a run's tables, with a plain value in every cell.

    Args:
        run: A finished run, or its folder.
        table: One of the run's `tables`.
        layout: `flat` keeps the table's columns, and spreads each set over four. `statsforecast`
            gives the forecasts as `unique_id`, `ds`, `cutoff`, `y`, and for each model its mean
            and the central 90% interval, such as `tobit`, `tobit-lo-90` and `tobit-hi-90`.

    Returns:
        A frame that CSV can hold, in the table's own units.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.backtest("store", "runs/first", categories="CON", models="linear-bayes")
        >>> ft.export(run, layout="statsforecast").columns[:5]
        ['unique_id', 'ds', 'cutoff', 'y', 'linear-bayes']
    """
    check_layout(table, layout)
    run = open_run(run)
    require_finished(run)
    rows = run.table(table)
    if layout == _STATSFORECAST:
        return _as_statsforecast(rows, one_panel=run.info.command == "fit")
    return rows.select(part for item in rows.schema.items() for part in _flat_columns(*item))


def check_layout(table: str, layout: str) -> None:
    if layout not in ("flat", _STATSFORECAST):
        raise InputError(f"{layout!r} is not a layout. Choose flat or {_STATSFORECAST}.")
    if layout == _STATSFORECAST and table != "forecasts":
        raise InputError(f"Only forecasts have a {_STATSFORECAST} layout. Export {table} flat.")


def _flat_columns(name: str, dtype: pl.DataType) -> list[pl.Expr]:
    column = pl.col(name)
    if not dtype.is_nested():
        return [column]
    if not name.startswith("set_"):
        return [pl.format("[{}]", column.cast(pl.List(pl.String)).list.join(", ")).alias(name)]
    intervals, ends = column.struct["intervals"], pl.element().struct
    as_text = intervals.list.eval(pl.format("[{}, {}]", ends["lower"], ends["upper"]))
    parts = {
        "has_zero": column.struct["has_zero"],
        "lower": intervals.list.first().struct["lower"],
        "upper": intervals.list.last().struct["upper"],
        "intervals": pl.format("[{}]", as_text.list.join(", ")),
    }
    return [values.alias(f"{name}_{part}") for part, values in parts.items()]


def _as_statsforecast(forecasts: pl.DataFrame, *, one_panel: bool) -> pl.DataFrame:
    keys = ["unique_id", "ds", "cutoff", "y"]
    rows = forecasts.with_columns(
        unique_id=pl.col("unit") if one_panel else pl.format("{}_{}", "category", "unit"),
        ds=_as_time(forecasts["target"]),
        cutoff=_as_time(forecasts["origin"]),
        y="observed",
    )
    wide = rows.select(keys).unique()
    for model in rows["model"].unique().sort():
        own = {model + suffix: name for name, suffix in _STATSFORECAST_SUFFIXES.items()}
        columns = rows.filter(model=model).select(*keys[:3], **own)
        wide = wide.join(columns, on=keys[:3], how="left")
    return wide.sort("unique_id", "cutoff", "ds")


def _as_time(periods: pl.Series) -> pl.Series:
    """Return numbered periods as integers, and the others as their first day."""
    if periods.str.contains(r"^-?\d+$").all():
        return periods.cast(pl.Int64)
    if periods.str.contains(LABEL_PATTERN).all():
        days = {label: first_day(parse_quarter(label)) for label in periods.unique()}
        return periods.replace_strict(days, return_dtype=pl.Date)
    return (periods + "-01").str.slice(0, len("2013-01-01")).str.to_date("%Y-%m-%d")
