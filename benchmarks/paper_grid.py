"""The paper's ten models on every real window, beside another version, through the command line.

The grid is `pipelines/paper.yaml` of that version. Each version reads a store of its own.
"""

import tempfile
from pathlib import Path

import polars as pl
import yaml

from benchmarks.arguments import data_parser
from benchmarks.cycle_study.cost import COMMAND, THIS_CHECKOUT, usage

FIT = ["model", "category", "start"]


def run_grid(checkout, store, pipeline, out):
    """Return the usage of a run of the pipeline, and each fit's status and log score."""

    def run(name, **changes):
        file = out.with_name(f"{name}.yaml")
        settings = {"store": str(store.resolve()), "out": str(out.with_name(name))}
        file.write_text(yaml.safe_dump(pipeline | settings | changes))
        return usage([*COMMAND, "run", file], checkout.resolve())

    small = {"categories": ["CC"], "starts": "2011Q3", "selection": "paper"}
    run(f"{out.name}-warm-up", backtest=small, draws=100)  # It compiles the kernels.
    used = run(out.name)
    fits = pl.read_parquet(out / "fits").select(*FIT, "status", "sweeps")
    return used, fits.join(pl.read_parquet(out / "scores").select(*FIT, "n", "lps"), on=FIT)


def main():
    parser = data_parser(__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other version")
    parser.add_argument("store", type=Path, help="a store that it can read")
    parser.add_argument("--starts", help="by default, all")
    arguments = parser.parse_args()
    pipeline = yaml.safe_load((arguments.checkout / "pipelines/paper.yaml").read_text())
    if arguments.starts:
        pipeline["backtest"]["starts"] = arguments.starts
    versions = {
        "this": (THIS_CHECKOUT, arguments.data),
        "other": (arguments.checkout, arguments.store),
    }
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, folders in versions.items():
            used, fits = run_grid(*folders, pipeline, Path(scratch, name))
            print(
                f"{name}: {len(fits)} fits, {len(fits.filter(status='ok'))} ok, "
                f"{fits['sweeps'].sum():,} sweeps, {used['wall']:.0f} s of wall time and "
                f"{used['processor']:.0f} s of processor time",
                flush=True,
            )
            results.append(fits)
    gap = pl.col("lps") - pl.col("lps_right")
    both = results[0].join(results[1], on=FIT)
    pooled = both.group_by("model", "category").agg(gap=gap.dot("n") / pl.sum("n"))
    with pl.Config(tbl_formatting="MARKDOWN", tbl_rows=-1, float_precision=4):
        print("This version's log score less the other's, over all windows:")
        print(pooled.pivot("category", index="model", sort_columns=True).sort("model"))
        print(both.select(median_of_single_fits=gap.abs().median(), largest=gap.abs().max()))


if __name__ == "__main__":
    main()
