"""The table `indicators`: the figures of docs/results/indicators.md.

    python -m benchmarks.indicators DATA filings|sources|scale [--copies 10]

DATA is a folder of agency files, with FDIC's history as `fdic_financials*.parquet`. `filings`
compares the table with a plain reading of the call reports, and `sources` compares a store of call
reports with one of FDIC's figures. `scale` ingests copies of the history that have new ids.
"""

import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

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


def filings(data, scratch, _):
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


def sources(data, scratch, _):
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


def run(*command):
    """Return the seconds, the peak GB and the output of a Python process."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, text=True) as process:
        output, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        sys.exit(output)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - start, peak, output


COPY = """
import sys, polars as pl
rows, unit, cert = pl.scan_parquet(sys.argv[1]), pl.col("RSSDID"), pl.col("CERT")
copies = (rows.with_columns(unit + k * 10**7, cert + k * 10**5) for k in range(int(sys.argv[3])))
pl.concat(copies).sink_parquet(sys.argv[2])
"""
READ = """
import sys, time, polars as pl
from ffiec_tobit import Store
store, start = sys.argv[1], time.perf_counter()
rows = {query}.collect()
print(f"{{time.perf_counter() - start:.2f}} s ({{rows.height:,}} rows)")
"""
QUERIES = {
    "one bank": "Store(store).scan('indicators').filter(unit=242)",
    "one quarter": "Store(store).scan('indicators', ['2008Q4'])",
    "one bank, in plain Polars": "pl.scan_parquet(store + '/tables/indicators').filter(unit=242)",
}


def scale(data, scratch, most):
    history = agency_files(data, HISTORY)[0]
    for copies in sorted({1, (most + 1) // 3, most} - {0}):
        extract, store = scratch / f"{copies}.parquet", scratch / f"store-{copies}"
        # A child's peak memory starts from its parent's, so the parent holds no data.
        run("-c", COPY, history, extract, str(copies))
        n_rows = pl.scan_parquet(extract).select(pl.len()).collect().item()
        seconds, peak, _ = run("-m", "ffiec_tobit.cli.app", "ingest", extract, "--store", store)
        print(
            f"{n_rows:,} rows: {seconds:.1f} s, {1e6 * seconds / n_rows:.1f} µs each, {peak:.2f} GB"
        )
        for name, query in QUERIES.items():
            times = [run("-c", READ.format(query=query), store)[2].strip() for _ in range(3)]
            print(f"  {name}: {min(times)}")


def main():
    studies = {study.__name__: study for study in (filings, sources, scale)}
    parser = data_parser(__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--copies", type=int, default=10)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        studies[arguments.study](arguments.data, Path(scratch), arguments.copies)


if __name__ == "__main__":
    main()
