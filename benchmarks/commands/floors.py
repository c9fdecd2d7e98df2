"""The least that each command has to do, as a plain script that checks nothing.

Each function runs in a process of its own. Only the sampling uses the package.
"""

import csv
import hashlib
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

_SCHEDULE = re.compile(r" (POR|RC|RCCI|RCK|RCN|RI|RIBI) \d{8}")


def _files(*paths: str) -> list[Path]:
    found = (each for path in map(Path, paths) for each in (path, *path.rglob("*")))
    return [file for file in found if file.is_file()]


def _schedules(*paths: str) -> Iterator[tuple[str, bytes]]:
    for file in _files(*paths):
        if file.name.startswith("FFIEC CDR"):
            with zipfile.ZipFile(file) as archive:
                for name in filter(_SCHEDULE.search, archive.namelist()):
                    yield name, archive.read(name)


def _scan(folder: str, table: str) -> pl.LazyFrame:
    return pl.scan_parquet(Path(folder, table, "*.parquet"))


def convert(out: str, *paths: str) -> None:
    """Parse the schedules that an ingest reads, and write them and FDIC's extracts as Parquet."""
    for name, text in _schedules(*paths):
        pl.read_csv(
            text,
            separator="\t",
            skip_rows_after_header=0 if "POR" in name else 1,
            quote_char=None,
            encoding="utf8-lossy",
            ignore_errors=True,
            truncate_ragged_lines=True,
        ).write_parquet(out, compression="uncompressed")
    for file in _files(*paths):
        if file.suffix == ".parquet":
            pl.scan_parquet(file).sink_parquet(out, compression="uncompressed")


def parse_with_pandas(*paths: str) -> None:
    import pandas as pd

    for name, text in _schedules(*paths):
        # Without the caption row, pandas parses numbers, which is its faster way.
        captions = None if "POR" in name else [1]
        options = {"quoting": csv.QUOTE_NONE, "encoding": "latin1", "on_bad_lines": "skip"}
        pd.read_csv(io.BytesIO(text), sep="\t", skiprows=captions, **options)


def hash_files(*paths: str) -> None:
    def sha256(file: Path) -> None:
        with file.open("rb") as stream:
            hashlib.file_digest(stream, "sha256")

    with ThreadPoolExecutor() as pool:
        list(pool.map(sha256, _files(*paths)))


def read_manifest(tables: str) -> None:
    json.loads(Path(tables, "manifest.json").read_bytes())


def count_statuses(tables: str) -> None:
    _scan(tables, "rates").group_by("category", "status").len().collect()
    _scan(tables, "call_reports").group_by("quarter").agg(pl.all().count()).collect()


def join_quarter(old: str, new: str, quarter: str) -> None:
    """Join each table's two versions of a quarter, and count the values that differ."""
    for file in Path(new).glob(f"*/{quarter}.parquet"):
        after, before = pl.scan_parquet(file), pl.scan_parquet(old / file.relative_to(new))
        names = after.collect_schema().names()
        key = [name for name in ("unit", "category") if name in names]
        changed = (pl.col(n).ne_missing(pl.col(f"{n}_right")).sum() for n in names if n not in key)
        after.join(before, on=key).select(changed).collect()


def read_rates(tables: str, category: str, first: str, last: str, out: str) -> None:
    rows = _scan(tables, "rates").filter(pl.col("quarter").is_between(pl.lit(first), pl.lit(last)))
    rows.filter(category=category).sink_csv(out)


def read_tables(folder: str, *tables: str) -> None:
    for table in tables:
        _scan(folder, table).collect()


def read_bank(run: str, unit: str) -> None:
    for table in ("banks", "bank_quarters", "bank_capital", "bank_history"):
        _scan(run, table).filter(unit=int(unit)).collect()


def mean_differences(run: str, baseline: str) -> None:
    keys = ["category", "horizon", "target", "unit"]
    rows = _scan(run, "forecasts").select("model", *keys, "log_score", "crps")
    pairs = rows.join(rows.filter(model=baseline), on=keys)
    means = ((pl.col(name) - pl.col(f"{name}_right")).mean() for name in ("log_score", "crps"))
    pairs.group_by("category", "horizon", "model").agg(means).collect()


def write_table(folder: str, table: str, out: str) -> None:
    """Write a table as Parquet, or else its plain columns as CSV."""
    if out.endswith(".parquet"):
        _scan(folder, table).sink_parquet(out)
    else:
        _scan(folder, table).select(~pl.selectors.nested()).sink_csv(out)


def sample(store: str, categories: str, starts: str, *lengths: str) -> None:
    """Sample `tobit` on these windows, with so many draws, sweeps of burn-in and chains."""
    import numpy as np

    import ffiec_tobit as ft

    draws, burn, chains = map(int, lengths)
    model = ft.make_model("tobit", ft.Sampling(draws=draws, burn=burn, chains=chains))
    for category in categories.split(","):
        for start in starts.split(","):
            model.fit(ft.build_sample(store, category, start).panel, np.random.default_rng(0))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
