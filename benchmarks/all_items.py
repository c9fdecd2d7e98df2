"""Time and memory of keeping every item of many quarters, and of reading three of them.

    python -m benchmarks.all_items DATA [--quarters 100]

The quarters are simulated: the largest zip under DATA, again and again under other dates.
"""

import tempfile
import time
import zipfile
from pathlib import Path

import ffiec_tobit
from benchmarks.arguments import call_report_zips, data_parser
from benchmarks.commands.measuring import run_command
from ffiec_tobit.core.quarters import last_day, parse_quarter

CODES = ["RCON2170", "RIAD4230", "RCOA7204"]


def redate(source: Path, target: Path, n_quarters: int) -> None:
    """Copy a zip under each date from 2011Q1 on. The catalog's items differ before then."""
    target.mkdir()
    date = source.stem[-8:]
    with zipfile.ZipFile(source) as old:
        members = {name: old.read(name) for name in old.namelist()}
    for quarter in range(parse_quarter("2011Q1"), parse_quarter("2011Q1") + n_quarters):
        other = f"{last_day(quarter):%m%d%Y}"
        copy = target / source.name.replace(date, other)
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
            for name, content in members.items():
                new.writestr(name.replace(date, other), content)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--quarters", type=int, default=100)
    arguments = parser.parse_args()
    fullest = max(call_report_zips(arguments.data), key=lambda path: path.stat().st_size)
    with tempfile.TemporaryDirectory() as scratch:
        files, store = Path(scratch, "files"), Path(scratch, "store")
        redate(fullest, files, arguments.quarters)
        # Quarters that are copies of one another fail the checks of new data.
        ingest, _ = run_command(["ingest", files, "--store", store, "--all-items", "--force"])
        print(f"{arguments.quarters} quarters take {ingest.wall:.0f} s and {ingest.peak:.0f} MB")
        size = sum(path.stat().st_size for path in (store / "tables").glob("*/*"))
        print(f"The store takes {size / 1e6:,.0f} MB")
        for label, by_quarter in (("Three items", False), ("Three items by quarter", True)):
            began = time.perf_counter()
            rows = ffiec_tobit.Store(store).items(CODES, by_quarter=by_quarter).collect()
            seconds = time.perf_counter() - began
            print(
                f"{label}: {rows.height:,} rows in "
                f"{seconds:.2f} s, {seconds / ingest.wall:.1%} of the ingest"
            )


if __name__ == "__main__":
    main()
