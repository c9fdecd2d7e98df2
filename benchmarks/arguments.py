"""The arguments that benchmarks share: the real data, and the length of a chain."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ffiec_tobit


def data_parser(description: str, *, draws: bool = False) -> argparse.ArgumentParser:
    """A parser whose first argument is `data`. With `draws`, it also has `--draws` and `--burn`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "data", type=Path, help="a store, or a folder of agency files: see docs/results/index.md"
    )
    if draws:
        default = ffiec_tobit.Sampling()
        # Plain numbers, so that every fit has just this length.
        parser.add_argument("--draws", type=int, default=int(default.draws), help="sweeps to keep")
        parser.add_argument("--burn", type=int, default=int(default.burn), help="sweeps to drop")
    return parser


@contextmanager
def open_store(data: Path) -> Iterator["ffiec_tobit.Store"]:
    """The store at `data`, or else a temporary one of the agency files there.

    Data that do not serve, here or in the block, end the program with the reason.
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
    """For a benchmark of the ingest itself: the files under `data` with such a name."""
    found = sorted(data.rglob(pattern))
    if len(found) < least:
        sys.exit(
            f"{data} has {len(found)} files named {pattern!r}, and this needs {least}. Name a "
            "folder of agency files, or a store that `refresh` filled, which keeps them."
        )
    return found


def call_report_zips(data: Path, year: str = "????", least: int = 1) -> list[Path]:
    """The CDR's zips under `data`, oldest first. Their names end in the date, as MMDDYYYY."""
    zips = agency_files(data, f"FFIEC CDR Call Bulk All Schedules ????{year}.zip", least)
    return sorted(zips, key=lambda path: (path.stem[-4:], path.stem))
