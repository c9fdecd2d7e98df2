"""Time and memory of ingesting the call reports, beside pandas.read_csv on the same schedules.

    python -m benchmarks.ingest DATA [--repeats 3] [--copies 10]

Every measurement runs in a process of its own, and leaves imports out of the time.
"""

import csv
import json
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import partial
from pathlib import Path

from benchmarks.arguments import call_report_zips, data_parser

SCHEDULE = re.compile(r" (POR|RC|RCCI|RCK|RCN|RI|RIBI) \d{8}")


def with_pandas(folder: Path, _: Path):
    import pandas as pd

    zips = call_report_zips(folder)

    def work() -> None:
        for path in zips:
            with zipfile.ZipFile(path) as archive:
                for name in filter(SCHEDULE.search, archive.namelist()):
                    # Without the caption row, pandas parses numbers, which is its faster way.
                    pd.read_csv(
                        archive.open(name),
                        sep="\t",
                        skiprows=None if "POR" in name else [1],
                        quoting=csv.QUOTE_NONE,
                        encoding="latin1",
                    )

    return work


def with_ingest(folder: Path, store: Path, **options: bool):
    from ffiec_tobit import ingest

    zips = call_report_zips(folder)
    return lambda: ingest(zips, store, **options)


def measure_here(task: str, folder: Path, store: Path) -> None:
    tasks = {
        "pandas": with_pandas,
        "ingest": with_ingest,
        # Quarters that are copies of one another fail the checks of new data.
        "copies": partial(with_ingest, force=True),
        "copies-all-items": partial(with_ingest, force=True, all_items=True),
    }
    work = tasks[task](folder, store)
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    print(json.dumps({"wall": wall, "cpu": cpu, "peak": megabytes}))


def measure(task: str, folder: Path, store: Path) -> dict[str, float]:
    """Run a task in a new process, and return its wall time, CPU time and peak memory."""
    python = [sys.executable, "-W", "ignore", "-m", __spec__.name]
    command = [*python, "--measure", task, folder, store]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def repeat_quarters(zips: list[Path], target: Path, copies: int) -> None:
    """Write copies of the files, each dated in the years after the one before."""
    target.mkdir()
    years = int(zips[-1].stem[-4:]) - int(zips[0].stem[-4:]) + 1
    for path in zips:
        year = path.stem[-4:]
        with zipfile.ZipFile(path) as old:
            members = {name: old.read(name) for name in filter(SCHEDULE.search, old.namelist())}
        for later in (str(int(year) + years * copy) for copy in range(copies)):
            copy = target / path.name.replace(year, later)
            with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
                for name, content in members.items():
                    new.writestr(name.replace(year, later), content)


def show(title: str, result: dict[str, float]) -> None:
    print("{:<28}{wall:8.2f} s{cpu:8.2f} s of CPU{peak:7.0f} MB".format(title, **result))


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest repeat is reported")
    parser.add_argument("--copies", type=int, default=10, help="1 leaves out the long history")
    arguments = parser.parse_args()
    zips = call_report_zips(arguments.data)

    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "store")
        runs = {"pandas": [], "ingest": []}
        for _ in range(arguments.repeats):
            for task, results in runs.items():
                shutil.rmtree(store, ignore_errors=True)
                results.append(measure(task, arguments.data, store))
        baseline, ours = (min(results, key=lambda r: r["wall"]) for results in runs.values())
        show("pandas.read_csv", baseline)
        show("ingest", ours)
        show("ingest again", measure("ingest", arguments.data, store))
        print(f"ingest is {baseline['wall'] / ours['wall']:.2f} times as fast")

        if arguments.copies > 1:
            repeat_quarters(zips, Path(scratch, "long"), arguments.copies)
            long = measure("copies", Path(scratch, "long"), Path(scratch, "long_store"))
            show(f"{arguments.copies} times the quarters", long)
            print(f"and needs {long['peak'] / ours['peak']:.2f} times the memory")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure_here(sys.argv[2], Path(sys.argv[3]), Path(sys.argv[4]))
    else:
        main()
