"""Whether fits of `tobit` that are `ok` agree across seeds, on real panels of mostly zeros."""

import tempfile
from pathlib import Path

import polars as pl

import ffiec_tobit
from benchmarks.arguments import data_parser, open_store

WINDOW = ["category", "start"]


def fit_rho(store, categories, starts, seed):
    """Return a row for each fit, with its status, and rho's mean and Monte Carlo error."""
    with tempfile.TemporaryDirectory() as scratch:
        run = ffiec_tobit.backtest(
            store,
            Path(scratch, "run"),
            categories=categories,
            starts=starts,
            models=["tobit"],
            seed=seed,
        )
        return (
            run.fits.join(run.parameters.filter(name="rho"), on=WINDOW, how="left")
            .join(run.scores, on=WINDOW, how="left", suffix="_scored")
            .select(
                *WINDOW,
                *("n_units", "status", "sweeps", "seconds_sampling", "mean", "sd", "lps"),
                error=pl.col("sd") / pl.col("ess_bulk").sqrt(),
            )
        )


def main():
    parser = data_parser(__doc__)
    parser.add_argument("--categories", nargs="+", default=["CLD", "MF", "HLC"])
    parser.add_argument("--starts", nargs="+", default=["2012Q3", "2014Q2", "2017Q1", "2021Q1"])
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    with open_store(arguments.data) as store:
        fits = pl.concat(
            fit_rho(store, arguments.categories, arguments.starts, seed)
            for seed in range(arguments.seeds)
        )
    ok = fits.filter(status="ok")
    error = (pl.col("error") ** 2 + pl.col("error_right") ** 2).sqrt()
    gap = (pl.col("mean") - pl.col("mean_right")) / error
    gaps = ok.join(ok, on=WINDOW).group_by(WINDOW).agg(largest_gap=gap.max())
    table = fits.group_by(WINDOW).agg(
        banks=pl.first("n_units"),
        ok=pl.col("status").eq("ok").sum(),
        rho=pl.mean("mean"),
        sd=pl.mean("sd"),
        range_of_log_scores=pl.max("lps") - pl.min("lps"),
        median_sweeps=pl.median("sweeps"),
        most_sweeps=pl.max("sweeps"),
        seconds=pl.mean("seconds_sampling"),
    )
    with pl.Config(
        tbl_formatting="MARKDOWN", tbl_cols=-1, tbl_rows=-1, tbl_width_chars=200, float_precision=4
    ):
        print(table.join(gaps, on=WINDOW, how="left").sort(WINDOW))
    print(
        f"{len(ok)} of {len(fits)} fits are ok. Their means of rho differ by at most "
        f"{gaps['largest_gap'].max():.1f} Monte Carlo errors of the difference."
    )


if __name__ == "__main__":
    main()
