"""Convergence of `tobit` on real panels: across seeds, from dispersed starts, and on all banks."""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import polars as pl

from ffiec_tobit.evaluation.tables import parameter_table
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.panels.windows import build_sample


def fit_one(store, category, start, selection, seed=0, **sampling):
    sample = build_sample(store, category, start, selection=selection)
    fit = make_model("tobit", Sampling(**sampling)).fit(sample.panel, np.random.default_rng(seed))
    lps = np.nanmean(fit.predictive().log_density(sample.observed[:, 0]))
    return parameter_table(fit).with_columns(
        sample=pl.lit(f"{category} {start}"), n=sample.panel.n_units, lps=lps
    )


def extremes(*columns):
    return [pl.col(columns).min().name.suffix(" min"), pl.col(columns).max().name.suffix(" max")]


def seeds(arguments):
    samples = [("RRE", "2013Q1", 10), ("CC", "2011Q3", 50), ("CON", "2016Q1", 10)]
    fits = pl.concat(
        fit_one(arguments.store, category, start, "paper", seed)
        for category, start, count in samples
        for seed in range(count)
    )
    by_sample = fits.filter(name="rho").group_by("sample", maintain_order=True)
    return by_sample.agg(pl.len(), *extremes("mean", "lps", "ess_bulk"))


def chains(arguments):
    samples = pl.read_csv(arguments.published).select("category", "start").rows()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        fits = pl.concat(
            pool.map(lambda s: fit_one(arguments.store, *s, "paper", chains=4), samples)
        )
    print(fits.top_k(5, by="rhat").select("sample", "name", "rhat", "ess_bulk"))
    return fits.group_by("name", maintain_order=True).agg(pl.len(), *extremes("rhat", "ess_bulk"))


def realtime(arguments):
    def rho(job):
        category, seed = job
        return fit_one(arguments.store, category, "2016Q1", "realtime", seed).filter(name="rho")

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        fits = pl.concat(pool.map(rho, product(("RRE", "CC", "CON"), range(20))))
    return fits.group_by("sample", "n", maintain_order=True).agg(
        *extremes("mean", "ess_bulk"), pl.mean("sd"), over_200=(pl.col("ess_bulk") > 200).sum()
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (seeds, chains, realtime)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("study", choices=studies)
    parser.add_argument("--published", default="../shared/data/expected/paper_samples.csv")
    parsed = parser.parse_args()
    with pl.Config(tbl_formatting="MARKDOWN", tbl_cols=-1, tbl_width_chars=200, float_precision=4):
        print(studies[parsed.study](parsed))
