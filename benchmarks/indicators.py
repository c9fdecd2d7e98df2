"""The table `indicators`: the figures of docs/results/indicators.md.

    python -m benchmarks.indicators DATA filings|sources

DATA is a folder of agency files, with FDIC's history as `fdic_financials*.parquet`. `filings`
compares the table with a plain reading of the call reports, and `sources` compares a store of call
reports with one of FDIC's figures.
"""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import ffiec_tobit as ft
from benchmarks.arguments import agency_files, call_report_zips, data_parser
from benchmarks.baselines.filings import by_quarter, read_filings

HISTORY = "fdic_financials*.parquet"
NOT_FIGURES = ("unit", "quarter", "date", "name", "source", "merger", "leverage_ratio_filed")


def call_reports(data):
    """Return the zips, with any that hold further schedules of their quarters."""
    return [*call_report_zips(data), *data.rglob("capital schedules *.zip")]


def indicators(paths, store):
    ft.ingest(paths, store)
    return ft.Store(store).scan("indicators").collect()


def filings(data, scratch):
    mergers = agency_files(data, "CSV_TRANSFORMATIONS*")
    table = indicators([*call_reports(data), *mergers], scratch / "store")
    leverage, provisions = read_filings(call_reports(data))
    for column, filed in (("leverage_ratio", leverage), ("provisions", by_quarter(provisions))):
        shares, causes = {}, Counter()
        for quarter, banks in filed.items():
            rows = table.filter(quarter=quarter).select("unit", column, "merger").rows()
            ours = {unit: rest for unit, *rest in rows}
            wrong = [
                u for u, x in banks.items() if ours[u][0] is None or abs(ours[u][0] - x) > 1e-6
            ]
            shares[quarter] = 1 - len(wrong) / len(banks)
            for unit in wrong:
                causes[ours[unit][1] or ("filed as 0" if banks[unit] == 0 else "other")] += 1
        n_filed, worst = sum(map(len, filed.values())), min(shares, key=shares.get)
        print(
            f"{column}: {n_filed - causes.total():,} of {n_filed:,} equal in {len(filed)} quarters;"
            f" at least {shares[worst]:.2%} ({worst}); the others: {dict(causes)}"
        )


def sources(data, scratch):
    mergers = agency_files(data, "CSV_TRANSFORMATIONS*")
    filed = indicators([*call_reports(data), *mergers], scratch / "reports")
    fdic = indicators([*agency_files(data, HISTORY), *mergers], scratch / "fdic")
    both = filed.join(fdic, on=["unit", "quarter"], suffix=" FDIC")
    print(f"{both.height:,} banks' quarters, {both['quarter'].min()} to {both['quarter'].max()}")
    print("| Column | Both have it | Equal | Close |\n|---|--:|--:|--:|")
    for name, kind in filed.drop(NOT_FIGURES).schema.items():
        ours, theirs = both.select(name, f"{name} FDIC").drop_nulls()
        if ours.is_empty():
            print(f"| `{name}` | 0 | | |")
            continue
        is_equal = is_close = ours == theirs
        if kind.is_numeric() and name != "cert":
            gap, is_ratio = (ours - theirs).abs(), kind.is_float()
            is_equal = gap < 0.01
            is_close = (gap <= (0.1 if is_ratio else 2)) | (gap <= 0.01 * ours.abs())
        print(f"| `{name}` | {len(ours):,} | {is_equal.mean():.2%} | {is_close.mean():.2%} |")
    pairs = both.filter("leverage_ratio_filed").drop_nulls("leverage_ratio FDIC")
    gap = (pairs["leverage_ratio FDIC"] - pairs["leverage_ratio"]).abs()
    print(f"Leverage over closing assets is off by {gap.median():.2f} points at the median,")
    print(f"by {gap.quantile(0.95):.2f} at the 95th percentile, {(gap < 0.5).mean():.1%} by < 0.5")


def main():
    studies = {study.__name__: study for study in (filings, sources)}
    parser = data_parser(__doc__)
    parser.add_argument("study", choices=studies)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        studies[arguments.study](arguments.data, Path(scratch))


if __name__ == "__main__":
    main()
