"""Time a stress test of all books, a second scenario and a what-if, through the command line."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import polars as pl
import psutil

from benchmarks.cycle_study.markdown import print_table

THIS_CHECKOUT = Path(__file__).parents[2]
SECONDS_BETWEEN_SAMPLES = 0.1
COMMAND = sys.executable, "-m", "ffiec_tobit.cli.app"


def add_arguments(parser):
    parser.add_argument("historic", type=Path, help="the Federal Reserve's historic table")
    parser.add_argument("scenarios", type=Path, nargs=2, help="two of its scenario tables")
    parser.add_argument("--origin", default="2024Q2")
    parser.add_argument(
        "--beside",
        type=Path,
        nargs=2,
        metavar=("CHECKOUT", "STORE"),
        help="the folder of another version, and a store that it can read",
    )


def measure(store, arguments):
    versions = {"This": (THIS_CHECKOUT, store.path), "Other": arguments.beside}
    rows = []
    for version, folders in versions.items():
        if folders:
            runs = forecasts(*(Path(each).resolve() for each in folders), arguments)
            rows += ({"version": version, **each} for each in runs)
    return pl.DataFrame(rows)


def forecasts(checkout, store, arguments):
    if not (checkout / "ffiec_tobit").is_dir():
        sys.exit(f"{checkout} has no folder ffiec_tobit. Name a checkout of this project.")

    def forecast(out, table, *more):
        command = [*COMMAND, "forecast", "--store", store]
        command += ["--out", out, "--origin", arguments.origin, "--workers", arguments.workers]
        command += ["--scenario", arguments.historic.resolve(), "--scenario", table.resolve()]
        return usage([*command, *more], checkout)

    with TemporaryDirectory() as scratch:
        # A small run compiles the kernels, so that this is not timed.
        small = "--category", "ALL,CON", "--horizon", 2
        forecast(Path(scratch, "warm-up"), arguments.scenarios[0], *small)
        for name, table in zip(("First", "Second"), arguments.scenarios, strict=True):
            yield {"scenario": name, **forecast(Path(scratch, "run"), table, "--horizon", 9)}
        if checkout == THIS_CHECKOUT.resolve():
            unit = pl.read_parquet(Path(scratch, "run", "banks")).filter(rank=1)["unit"].item()
            what_if = "--growth", 10, "--payout", 0, "--loans", "CLD=+1000000"
            command = [*COMMAND, "bank", Path(scratch, "run"), unit, *what_if]
            yield {"scenario": "One bank's what-if", **usage(command, checkout)}


def usage(command, folder):
    """Run a command, and return the seconds and the peak bytes of all its processes together.

    They are sampled, since the system counts only the processes that a parent waits for.
    """
    seconds, peaks = {}, {"pss": 0, "rss": 0}
    environment, began = os.environ | {"PYTHONPATH": str(folder)}, time.perf_counter()
    with TemporaryFile("w+") as log:
        words = list(map(str, command))
        parent = psutil.Popen(words, cwd=folder, env=environment, stdout=log, stderr=log)
        while parent.poll() is None:
            held = []
            for process in (parent, *parent.children(recursive=True)):
                with suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # It has just ended.
                    seconds[process] = sum(process.cpu_times()[:2])
                    held.append(process.memory_full_info())
            for kind, peak in peaks.items():
                peaks[kind] = max(peak, sum(getattr(each, kind) for each in held))
            time.sleep(SECONDS_BETWEEN_SAMPLES)
        if parent.returncode:
            log.seek(0)
            sys.exit(f"`{' '.join(words)}` failed in {folder}:\n{log.read()}")
    return {"wall": time.perf_counter() - began, "processor": sum(seconds.values()), **peaks}


def report(rows):
    processor = pl.col("processor")
    columns = {
        "Wall, s": "wall",
        "Processor, s": processor,
        "Proportional memory, GB": pl.col("pss") / 1e9,
        "Resident, GB": pl.col("rss") / 1e9,
        "Processor over the first's": processor / processor.first().over("version"),
        "Over the other's": processor / processor.last().over("scenario"),
    }
    table = rows.select(Version="version", Scenario="scenario", **columns)
    if rows["version"].n_unique() == 1:
        table = table.drop("Over the other's")
    print_table("Nine quarters of all books", table, **{"Wall, s": 1, "Processor, s": 1})
