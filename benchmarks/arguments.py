"""The arguments that benchmarks share: the real data, and the length of a chain."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ffiec_tobit


def data_parser(description: str, *, draws: bool = False) -> argparse.ArgumentParser:
    """Return a parser of the argument `data` and, with `draws`, of `--draws` and `--burn`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "data", type=Path, help="a store, or a folder of agency files: see docs/results/index.md"
    )
    if draws:
        parser.add_argument("--draws", type=int, help="sweeps to keep in each chain")
        parser.add_argument("--burn", type=int, help="sweeps to drop")
    return parser


@contextmanager
def open_store(data: Path) -> Iterator["ffiec_tobit.Store"]:
    """Open the store at `data`, or ingest the agency files there into a temporary store.

    An `InputError`, here or in the `with` block, ends the program with its message.
    """
    try:
        if (data / "tables").exists():
            yield ffiec_tobit.Store(data)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                ffiec_tobit.ingest(data, Path(scratch, "store"))
                yield ffiec_tobit.Store(Path(scratch, "store"))
    except ffiec_tobit.InputError as error:
        sys.exit(str(error))


def agency_files(data: Path, pattern: str, least: int = 1) -> list[Path]:
    """Return the files under `data` that match the pattern, or exit if there are too few."""
    found = sorted(data.rglob(pattern))
    if len(found) < least:
        sys.exit(
            f"{data} has {len(found)} files named {pattern!r}, and this needs {least}. Name a "
            "folder of agency files, or a store that `refresh` filled, which keeps them."
        )
    return found


def call_report_zips(data: Path, year: str = "????", least: int = 1) -> list[Path]:
    """Return the call report zips under `data`, oldest first. Their names end in MMDDYYYY."""
    zips = agency_files(data, f"FFIEC CDR Call Bulk All Schedules ????{year}.zip", least)
    return sorted(zips, key=lambda path: (path.stem[-4:], path.stem))
