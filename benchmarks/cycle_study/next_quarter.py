"""Compare the log scores of gross rates one quarter ahead with those of another version."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import ffiec_tobit as ft
from benchmarks.cycle_study.markdown import print_table

KEYS = ["category", "start", "unit"]


def add_arguments(parser):
    parser.add_argument(
        "other",
        type=Path,
        help="a Parquet file of its category, start, unit and log_score, which sets the windows",
    )


def measure(store, arguments):
    other = pl.read_parquet(arguments.other, columns=[*KEYS, "log_score"])
    categories, starts = (other[name].unique().sort().to_list() for name in KEYS[:2])
    settings = {"categories": categories, "starts": starts, "workers": arguments.workers}
    with TemporaryDirectory() as out:
        run = ft.backtest(store, out, models="cycle", selection="realtime", **settings)
        return paired(run.forecasts, other)


def paired(own, other):
    """Return each window's mean scores on the banks that both scored."""
    both = own.select(*KEYS, "target", own="log_score").join(other, KEYS).drop_nulls()
    windows = both.group_by("category", "target")
    return windows.agg(pl.len(), pl.mean("own"), other=pl.mean("log_score")).sort(pl.nth(0, 1))


def report(rows):
    gain = pl.col("own") - pl.col("other")
    table = rows.group_by(Loans="category", maintain_order=True).agg(
        Banks=pl.mean("len"),
        Now=pl.mean("own"),
        Other=pl.mean("other"),
        Difference=gain.mean(),
        **{"Standard error": gain.std() / pl.len().sqrt()},
    )
    title = f"Mean log scores for the targets {rows['target'].min()} to {rows['target'].max()}"
    print_table(title, table, 4, Banks=0)
