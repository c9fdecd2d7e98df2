"""Forecast the calm years, in which recoveries matter, and the pandemic, in which losses fell."""

from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import ffiec_tobit as ft
from benchmarks.cycle_study.markdown import print_table
from benchmarks.cycle_study.origins import (
    SUM,
    Origin,
    expected_rates,
    in_workers,
    known_loans,
    realised_rates,
    shares,
    totals,
)

CALM_ORIGINS = "2021Q4", "2023Q4"
LENDER_WITH_HIGH_LOSSES = 639567
BASIS_POINTS_A_YEAR = 4e4


def add_arguments(parser):
    parser.add_argument("--seed", type=int, default=0)


def measure(store, arguments):
    calm = [categories_summed(store, origin, arguments) for origin in CALM_ORIGINS]
    cases = business_loans_after_the_jump, before_the_pandemic
    pandemic = in_workers(partial(_run, store.path, arguments.seed), cases, arguments.workers)
    return pl.concat([*calm, pandemic], how="diagonal_relaxed")


def _run(path, seed, case):
    return list(case(partial(Origin, ft.Store(path), seed=seed)))


def categories_summed(store, origin, arguments):
    settings = {"origin": origin, "seed": arguments.seed, "workers": arguments.workers}
    with TemporaryDirectory() as out:
        run = ft.forecast(store, out, measure="net", horizon=2, **settings)
        rows = run.table("scored_totals").filter(state="all")
    rates = {
        name: BASIS_POINTS_A_YEAR * pl.sum(f"{column}_dollars") / pl.sum("loan_dollars")
        for name, column in (("expected", "expected"), ("realised", "observed"))
    }
    chosen = {"Without OTHER": rows.filter(pl.col("category") != "OTHER"), "With OTHER": rows}
    return pl.concat(
        each.select(case=pl.lit("calm"), origin=pl.lit(origin), books=pl.lit(name), **rates)
        for name, each in chosen.items()
    )


def business_loans_after_the_jump(origin_at):
    origin = origin_at("2020Q2")
    sample = origin.sample("CI", "gross", 4)
    # A rate in percent times $ thousands gives these $ millions.
    *_, year = _with_intervals(origin, sample, known_loans(sample) / 1e5)
    yield year | {"case": "CI"}


def before_the_pandemic(origin_at):
    origin = origin_at("2019Q4")
    sample = origin.told_true_path(origin.sample("ALL", "net", 8))
    for row in _with_intervals(origin, sample, shares(known_loans(sample))):
        yield row | {"case": "ALL"}
    sample = origin.sample("ALL", "net", 12)
    is_lender = sample.panel.ids == LENDER_WITH_HIGH_LOSSES
    rates = expected_rates(origin.fit(sample))[:, is_lender], realised_rates(sample)[:, is_lender]
    for horizon, (expected, realised) in enumerate(np.hstack(rates), start=1):
        realised = None if np.isnan(realised) else realised
        yield {"case": "lender", "horizon": horizon, "expected": expected, "realised": realised}


def _with_intervals(origin, sample, weights):
    fit = origin.fit(sample)
    quarters = zip(fit.draws_by_quarter(origin.generator("calm")), weights, strict=True)
    draws = np.array([rates @ each for rates, each in quarters])
    return totals(weights, realised_rates(sample), expected_rates(fit), draws)


def report(rows):
    pair = {"Expected": "expected", "Realised": "realised"}
    interval = {"5%": "low", "95%": "high"}
    gap = pl.col("expected") - pl.col("realised")
    print_table(
        "Two quarters' net losses, summed over the categories, in basis points of loans a year",
        rows.filter(case="calm").select(Origin="origin", Books="books", **pair, Difference=gap),
        1,
    )
    print_table(
        "Four quarters' gross losses on CI loans from 2020Q2, with no scenario, in $ millions",
        rows.filter(case="CI").select(**pair, **interval),
        0,
    )
    horizon = pl.col("horizon").cast(str).replace(str(SUM), "Sum, % of loans")
    print_table(
        "The whole book's net losses from 2019Q4, told the true path, in percent a year",
        rows.filter(case="ALL").select(Quarter=horizon, **pair, **interval),
    )
    print_table(
        f"RSSD {LENDER_WITH_HIGH_LOSSES}'s net losses from 2019Q4, with no scenario, in % a year",
        rows.filter(case="lender").select(Quarter="horizon", **pair),
        1,
    )
