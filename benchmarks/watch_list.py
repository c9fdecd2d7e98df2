"""Measure how well the rank of `banks` and the Texas ratio find two years' bank failures."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from scipy import stats

import ffiec_tobit as ft
from benchmarks.arguments import data_parser, open_store


def read_failures(file):
    """Return FDIC's list of failed banks, as `cert`, `year` and the `quarter`'s number."""
    rows = pl.read_csv(file, encoding="utf8-lossy", infer_schema=False)
    rows = rows.rename(lambda name: "".join(filter(str.isalpha, name.lower())))
    closed = pl.col("closingdate").str.strip_chars()
    dates = (closed.str.to_date(form, strict=False) for form in ("%Y-%m-%d", "%d-%b-%y"))
    date = pl.coalesce(dates).dt
    quarter = 4 * date.year() + date.quarter() - 1
    return rows.select(pl.col("cert").cast(pl.Int64), year=date.year(), quarter=quarter)


def area_under_curve(risk, failed):
    wins = stats.mannwhitneyu(risk.filter(failed), risk.filter(~failed)).statistic
    return wins / failed.sum() / (~failed).sum()


def study(store, year, failures, out):
    asked = {"categories": "ALL", "measure": "net", "origin": f"{year}Q4", "horizon": 8}
    banks = ft.forecast(store, out, models="cycle", **asked).table("banks")
    capital = pl.col("equity") + pl.col("allowance")
    texas = pl.when(capital > 0).then((pl.col("noncurrent") + pl.col("foreclosed")) / capital)
    known = store.scan("financials", f"{year}Q4").select("unit", "cert", texas=texas.otherwise(1e9))
    banks = banks.join(known.collect().drop_nulls(), on="unit")
    certs = failures.filter(pl.col("year").is_between(year + 1, year + 2))["cert"]
    failed = banks["cert"].is_in(certs.implode())
    return {
        "origin": asked["origin"],
        "banks": banks.height,
        "failed": failed.sum(),
        "rank": area_under_curve(-banks["rank"], failed),
        "texas": area_under_curve(banks["texas"], failed),
        "failed_of_first_15": failed.filter(banks["rank"] <= 15).sum(),
    }


def main():
    parser = data_parser(__doc__)
    parser.add_argument("failures", type=Path, help="FDIC's list of failed banks, as CSV")
    parser.add_argument("--years", type=int, nargs="+", default=[2007, 2008, 2009])
    arguments = parser.parse_args()
    failures = read_failures(arguments.failures)
    with open_store(arguments.data) as store, TemporaryDirectory() as out:
        rows = pl.DataFrame([study(store, year, failures, out) for year in arguments.years])
    print(rows, rows.select("rank", "texas").mean(), sep="\n")


if __name__ == "__main__":
    main()
