"""A run's tables for export, in their own layout or in that of other forecasting tools."""

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import LABEL_PATTERN, first_day, parse_quarter
from ffiec_tobit.results.reader import Run, require_finished
from ffiec_tobit.results.schema import CAPITAL_INPUTS
from ffiec_tobit.storage.parquet_metadata import DescribedRows

_STATSFORECAST = "statsforecast"
# Our columns, and what statsforecast puts after a model's name for each.
_STATSFORECAST_SUFFIXES = {"mean": "", "q05": "-lo-90", "q95": "-hi-90"}


def run_rows(run: Run, table: str, layout: str) -> DescribedRows:
    from ffiec_tobit.results.descriptions import table_metadata  # It loads SciPy.

    require_finished(run)
    if table == CAPITAL_INPUTS:
        raise InputError(f"{table} holds draws for what-ifs, and no results. Export bank_capital.")
    if layout == _STATSFORECAST:
        rows = _as_statsforecast(run.table(table), one_panel=run.info.command == "fit").lazy()
    else:
        rows = run.scan(table)
    of_banks = run.info.command in ("backtest", "forecast")
    return DescribedRows(rows, table_metadata(table, rows.collect_schema(), of_banks=of_banks))


def check_layout(table: str | None, layout: str) -> None:
    if layout not in ("flat", _STATSFORECAST):
        raise InputError(f"{layout!r} is not a layout. Choose flat or {_STATSFORECAST}.")
    if layout == _STATSFORECAST and table not in (None, "forecasts"):
        raise InputError(f"Only forecasts have a {_STATSFORECAST} layout. Export {table} flat.")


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
