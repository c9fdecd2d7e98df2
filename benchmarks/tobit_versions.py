"""`tobit` beside another version's, on the real grids: time, convergence and log scores.

    python -m benchmarks.tobit_versions STORE CHECKOUT ranking|paper|RRE

The two run at the same time with one worker each, so that a machine whose speed drifts treats them
alike. Both must be able to open the store.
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
        env=os.environ | {"PYTHONPATH": str(checkout)},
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
    given = parser.parse_args()
    checkouts, store = (
        (Path(__file__).parents[1], given.checkout.absolute()),
        given.store.absolute(),
    )
    shared, own = STUDIES[given.study]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        for stage, flags in enumerate([(WARM_UP, WARM_UP), (f"{shared} {own}", shared)]):
            outs = [Path(scratch, f"{side}-{stage}") for side in ("ours", "theirs")]
            ours, theirs = pool.map(backtest, checkouts, [store] * 2, outs, flags)
        ratio = describe("This version", ours) / describe("The other", theirs)
        print(f"Sampling takes {ratio:.2f} times as long, or is {1 / ratio:.2f} times as fast.")
        print(ours.fits.group_by("category").agg(pl.col("sweeps").sort()).sort("category").rows())
        both = ours.scores.join(theirs.scores, on=["category", "start", "horizon"])
        gaps = both.select("category", "start", "lps", gap=pl.col("lps") - pl.col("lps_right"))
        print(gaps.top_k(5, by=pl.col("gap").abs()))


if __name__ == "__main__":
    main()
