"""Convergence of `tobit` on real panels: across seeds, and from dispersed starts."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.arguments import data_parser, open_store
from ffiec_tobit import Sampling, build_sample, make_model
from ffiec_tobit.evaluation.tables import parameter_table


def fit_one(store, sampling, category, start, selection, seed=0):
    sample = build_sample(store, category, start, selection=selection)
    fit = make_model("tobit", sampling).fit(sample.panel, np.random.default_rng(seed))
    lps = np.nanmean(fit.predictive().log_density(sample.observed[:, 0]))
    return parameter_table(fit).with_columns(
        sample=pl.lit(f"{category} {start}"), n=sample.panel.n_units, lps=lps
    )


def fit_all(store, sampling, jobs) -> pl.DataFrame:
    """Fit each job and return its parameters. A job is a category, start, selection and seed."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return pl.concat(pool.map(lambda job: fit_one(store, sampling, *job), jobs))


def extremes(*columns):
    return [pl.col(columns).min().name.suffix(" min"), pl.col(columns).max().name.suffix(" max")]


def seeds(store, sampling):
    samples = [("CC", "2011Q3", "paper"), ("CC", "2016Q1", "realtime")]
    jobs = [(*sample, seed) for sample in samples for seed in range(10)]
    rho = fit_all(store, sampling, jobs).filter(name="rho")
    return rho.group_by("sample", "n", maintain_order=True).agg(
        *extremes("mean", "lps", "ess_bulk"), sd_of_lps=pl.std("lps")
    )


def chains(store, sampling):
    jobs = [(category, "2016Q1", "realtime") for category in ("MF", "CLD", "HLC", "CC")]
    fits = fit_all(store, replace(sampling, chains=4), jobs)
    return fits.group_by("sample", "n", maintain_order=True).agg(
        pl.first("mean", "sd"), pl.max("rhat"), pl.min("ess_bulk")
    )


def main():
    studies = {study.__name__: study for study in (seeds, chains)}
    parser = data_parser(__doc__, draws=True)
    parser.add_argument("study", choices=studies)
    arguments = parser.parse_args()
    with (
        open_store(arguments.data) as store,
        pl.Config(tbl_formatting="MARKDOWN", tbl_cols=-1, tbl_width_chars=200, float_precision=4),
    ):
        print(studies[arguments.study](store, Sampling(arguments.draws, arguments.burn)))


if __name__ == "__main__":
    main()
