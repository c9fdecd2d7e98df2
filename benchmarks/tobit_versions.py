"""`tobit` beside another version's, on the real grids: time, convergence and log scores.

    python -m benchmarks.tobit_versions STORE CHECKOUT ranking|paper|RRE

The two run at the same time with one worker each, so that a machine whose speed drifts treats them
alike. The faster goes on with further seeds until the slower has finished, and keeps its core as
busy. Both must be able to open the store.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

import ffiec_tobit
from benchmarks.dry_run import CATEGORIES, PROGRAM

# The flags of both versions, and those of this one alone.
STUDIES = {
    "ranking": (f"--start 2014Q2:2016Q1 --category {CATEGORIES}", ""),
    "paper": ("--start 2011Q3:2016Q1 --selection paper", "--ess 400"),
    "RRE": ("--start 2013Q1 --category RRE --selection paper --draws 30000", ""),
}
WARM_UP = "--start 2016Q1 --category CC --draws 10 --burn 0"


def backtest(checkout: Path, store: Path, out: Path, flags: str) -> ffiec_tobit.Run:
    command = [sys.executable, "-c", PROGRAM, "backtest", "--workers", "1", *flags.split()]
    subprocess.run(
        [*command, "--store", store, "--out", out],
        cwd=checkout,
        env=os.environ
        | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(out.parent / "kernels")},
        capture_output=True,
    )
    return ffiec_tobit.Run(out)


def describe(name: str, run: ffiec_tobit.Run) -> float:
    seconds, rho = run.fits["seconds_sampling"].sum(), run.parameters.filter(name="rho")
    print(
        f"{name}: {run.fits.height} fits, {run.fits.filter(pl.col('status') != 'ok').height} not "
        f"converged, {seconds:.1f} s of sampling, {rho['ess_bulk'].sum() / seconds:.0f} effective "
        "draws of rho a second"
    )
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--out", type=Path, help="a new folder that keeps the runs")
    given = parser.parse_args()
    checkouts, store = (
        (Path(__file__).parents[1], given.checkout.absolute()),
        given.store.absolute(),
    )
    shared, own = STUDIES[given.study]
    finished = set()

    def by_seed(checkout: Path, flags: str, folder: Path) -> list[ffiec_tobit.Run]:
        runs = []
        while len(finished) < 2:
            seed = len(runs)
            runs.append(backtest(checkout, store, folder / str(seed), f"{flags} --seed {seed}"))
            finished.add(checkout)
        return runs

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        folders = [Path(given.out or scratch, side).absolute() for side in ("ours", "theirs")]
        first = list(
            pool.map(backtest, checkouts, [store] * 2, [f / "warm" for f in folders], [WARM_UP] * 2)
        )
        waits = (run.fits["seconds_sampling"] + run.fits["seconds_scoring"] for run in first)
        print("A first fit compiles for {:.1f} s, against {:.1f} s".format(*map(sum, waits)))
        runs, (theirs, *_) = pool.map(by_seed, checkouts, (f"{shared} {own}", shared), folders)
        their_seconds = describe("The other version", theirs)
        for seed, ours in enumerate(runs):
            ratio = describe(f"This version, seed {seed}", ours) / their_seconds
            both = ours.scores.join(theirs.scores, on=["category", "start", "horizon"])
            gap = (both["lps"] - both["lps_right"]).abs().max()
            print(
                f"  {ratio:.2f} times as long, {1 / ratio:.2f} as fast; log scores within {gap:.4f}"
            )
            print("  sweeps:", ours.fits["sweeps"].sort().to_list())


if __name__ == "__main__":
    main()
