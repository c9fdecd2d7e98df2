"""The benchmark's input files. Each function runs in a process of its own, and fills `folder`."""

import re
import shutil
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import polars as pl
from isal import isal_zlib

from benchmarks.amendments import amend_call_reports
from ffiec_tobit.sources import cdr, financials
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.recognition import sort_inputs
from ffiec_tobit.synthetic.agency_files import write_agency_files

COPIES = 10
_BANK_ROW = re.compile(rb"^(\d+)\t", re.MULTILINE)
_IDS_APART = 10**7


def simulated(folder: Path) -> None:
    write_agency_files(folder, first="2015Q1", last="2018Q4", n_banks=200)


def tenfold(folder: Path, *paths: Path) -> None:
    """Copy each bank's filings under ten ids. The Summary of Deposits is left out."""
    inputs = sort_inputs(paths)
    for label, _ in inputs.series:
        shutil.copy(inputs.paths[label], folder)
    for file in inputs.of(financials.PRODUCT):
        rows, unit = pl.scan_parquet(file.path), pl.col("RSSDID")
        copies = (rows.with_columns(unit + k * _IDS_APART) for k in range(COPIES))
        pl.concat(copies).sink_parquet(folder / file.path.name)
    zips = {file.path for file in inputs.of(cdr.PRODUCT)}
    with patch("zipfile.zlib", isal_zlib), ThreadPoolExecutor(2) as pool:  # five times as fast
        list(pool.map(lambda path: _copy_banks(path, folder / path.name), zips))


def _copy_banks(source: Path, target: Path) -> None:
    with (
        zipfile.ZipFile(source) as old,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            header, *parts = _BANK_ROW.split(old.read(name))
            rows = list(zip(map(int, parts[::2]), parts[1::2], strict=True))
            lines = (
                b"%d\t%s" % (unit + k * _IDS_APART, rest)
                for k in range(COPIES)
                for unit, rest in rows
            )
            new.writestr(name, header + b"".join(lines))


def amended(folder: Path, original: Path) -> None:
    """Write a zip in which one bank in fifty has raised its charge-offs and its assets."""
    items = {"RIAD4635", "RCON2170"}
    amend_call_reports(original, folder, items, lambda unit, _, value: value + 7 * (unit % 50 < 1))


def served(folder: Path, files: Path) -> None:
    """Serve simulated files as the agencies would, on this machine, until stdin is closed."""
    from tests.sources.agencies import Agencies

    server = Agencies(files)
    server.write_catalog(folder / "catalog.yaml", load_catalog())
    print(flush=True)
    sys.stdin.read()
    server.close()


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
