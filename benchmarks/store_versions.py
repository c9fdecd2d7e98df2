"""Build 40 quarterly versions of a real store, and measure the space that they take.

    python -m benchmarks.store_versions DATA [--base FILE ...] [--amend 1] [--store FOLDER]

Each version adds one of the newest 40 quarters of call reports, and a release of house prices and
of unemployment that ends with it. The revisions of those series, and all amendments, are simulated.
The first version also holds the earlier quarters and the files of `--base`, such as FDIC's history.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import ffiec_tobit as ft
from benchmarks.amendments import amend_call_reports
from benchmarks.arguments import agency_files, call_report_zips, data_parser
from ffiec_tobit.sources.states import STATES

N_VERSIONS = 40
AMENDED_ITEMS = {"RIAD4635", "RIAD4638", "RIADC234", "RCON2170", "RCON3210", "RIAD4340"}


def amended(original: Path, folder: Path, round_: int) -> Path:
    """Return a quarter's zip in which one bank in fifty has raised six items, in each round."""
    return amend_call_reports(
        original, folder, AMENDED_ITEMS, lambda unit, _, value: value + 7 * (unit % 50 < round_)
    )


def write_series(economy: ft.Store, report: Path, folder: Path) -> list[Path]:
    """Write both series up to the quarter of a zip, each with its whole history revised."""
    year, month = int(report.stem[-4:]), int(report.stem[-8:-6])
    rng = np.random.default_rng([year, month])
    prices = economy.scan("house_prices").filter(pl.col("quarter") <= f"{year}Q{month // 3}")
    with (folder / "hpi_at_state.csv").open("w") as file:
        for state, quarter, level in prices.collect().rows():
            revised = level * rng.normal(1, 0.001)
            print(state, quarter[:4], quarter[5], f"{revised:.2f}", sep=",", file=file)
    rates = economy.scan("unemployment").filter(
        12 * pl.col("year") + pl.col("month") <= 12 * year + month
    )
    with (folder / "la.data.3.AllStatesS").open("w") as file:
        print("series_id\tyear\tperiod\tvalue\tfootnote_codes", file=file)
        for state, its_year, its_month, rate in rates.drop_nulls().collect().rows():
            value = f"{rate + rng.choice([0, 0.1]):.1f}"
            series = f"LASST{STATES[state].fips}{3:013}"
            print(series, its_year, f"M{its_month:02}", value, "", sep="\t", file=file)
    return [folder / "hpi_at_state.csv", folder / "la.data.3.AllStatesS"]


def megabytes(folder: Path) -> float:
    """Return the space on the disk, as `du` counts it."""
    counted = subprocess.run(["du", "-sk", folder], capture_output=True, check=True)
    return int(counted.stdout.split()[0]) * 1024 / 1e6


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--base", type=Path, nargs="*", default=[])
    parser.add_argument("--amend", type=int, default=0, help="earlier quarters that each amends")
    parser.add_argument("--store", type=Path, help="a new folder, in which to keep the store")
    arguments = parser.parse_args()
    zips = call_report_zips(arguments.data, least=N_VERSIONS)
    series = [
        agency_files(arguments.data, name)[-1] for name in ("hpi_at_state.csv", "ststdsadata.xlsx")
    ]

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        store = arguments.store or scratch / "store"
        ft.ingest(series, scratch / "economy")
        for at in range(first := len(zips) - N_VERSIONS, len(zips)):
            files = [zips[at], *write_series(ft.Store(scratch / "economy"), zips[at], scratch)]
            if at == first:
                files += [*zips[:at], *arguments.base]
            for back in range(1, min(arguments.amend, at - first) + 1):
                files.append(amended(zips[at - back], scratch, back))
            ft.ingest(files, store, force=True)
        whole, last = megabytes(store), megabytes((store / "tables").resolve())
        print(
            f"{len(ft.log(store))} versions take {whole:.0f} MB, which is {whole / last:.2f} times "
            f"the {last:.0f} MB of the last."
        )


if __name__ == "__main__":
    main()
