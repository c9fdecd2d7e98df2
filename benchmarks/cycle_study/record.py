"""Forecast two years' losses from past origins, for the whole book and each loan type."""

from functools import cache, partial

import numpy as np
import polars as pl

import ffiec_tobit as ft
from benchmarks.baselines.cycle_regression import CycleRegression
from benchmarks.baselines.loan_type_regression import TYPES, LoanTypeRegression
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
from benchmarks.cycle_study.record_tables import (
    ALL_STATES,
    CRISIS,
    FDIC,
    HELD_OUT,
    HORIZON,
    SCORED_HORIZONS,
    report,
)
from ffiec_tobit.evaluation.tables import forecast_table, score_table
from ffiec_tobit.panels.local_conditions import place_numbers

__all__ = ["add_arguments", "measure", "report"]

ORIGINS = [f"{year}Q4" for year in range(2000, 2022)]
ORIGINS += [f"{year}Q2" for year in (*range(2001, 2018), 2021, 2022)]
FDIC_ORIGINS = [f"{year}Q4" for year in range(2005, 2018)]
CALL_REPORT_ORIGINS = [f"{year}Q4" for year in range(2012, 2022)]
# A window only selects the banks. This one fits between 2011Q2 and 2012Q4.
TYPE_PERIODS = 5

baseline = cache(lambda kind, path: kind(ft.Store(path)))


def add_arguments(parser):
    parser.add_argument("--origins", nargs="+", default=ORIGINS, metavar="QUARTER")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--without-national",
        action="store_true",
        help="hide the nation's losses and the Federal Reserve's price indexes from cycle",
    )
    parser.add_argument("--without-regression", action="store_true", help="leave out the rival")


def measure(store, arguments):
    # The latest take longest.
    origins = sorted(arguments.origins, reverse=True)
    return in_workers(partial(from_origin, store.path, arguments), origins, arguments.workers)


def from_origin(path, arguments, quarter):
    origin = Origin(ft.Store(path), quarter, arguments.seed, not arguments.without_national)
    rows = list(whole_book(origin))
    if not arguments.without_regression:
        rows += whole_book_regression(origin)
    if quarter in FDIC_ORIGINS and origin.store.partitions("fdic_loan_types"):
        rows += (row for name in TYPES for row in fdic_type(origin, name, arguments))
    if quarter in CALL_REPORT_ORIGINS:
        rows += (row for name in origin.store.catalog.categories for row in loan_type(origin, name))
    common = {"origin": quarter, "model": "cycle", "category": "ALL", "banks": ALL_STATES}
    return [common | {"path": True} | row for row in rows]


def groups_of_banks(sample):
    """Return the (H, N) shares of loans among all banks, and among those of the held-out states."""
    loans, is_held_out = known_loans(sample), place_numbers(sample.units) % 4 == 1
    return {ALL_STATES: shares(loans), HELD_OUT: shares(loans * is_held_out)}


def whole_book(origin):
    sample, rng = origin.sample("ALL", "net", HORIZON), origin.generator("record")
    realised, groups = realised_rates(sample), groups_of_banks(sample)
    weights = np.stack(list(groups.values()), axis=-1).astype(np.float32)
    for has_path in (True, False):
        fit = origin.fit(origin.told_true_path(sample) if has_path else sample)
        draws, first_year = [], 0
        for step, rates in enumerate(fit.draws_by_quarter(rng)):
            draws.append(rates @ weights[step])
            if step < 4:
                first_year += rates
        expected, draws = expected_rates(fit), np.array(draws, float)
        for at, banks in enumerate(groups):
            for row in totals(groups[banks], realised, expected, draws[..., at]):
                if banks == ALL_STATES and origin.quarter.endswith("Q4"):
                    row |= scores_of_banks(fit, sample, row["horizon"], rng)
                    if row["horizon"] == 4:
                        row["sums_covered"] = covered(first_year, realised[:4].sum(axis=0))
                yield row | {"banks": banks, "path": has_path}


def scores_of_banks(fit, sample, horizon, rng):
    if horizon == SUM or not (horizon in SCORED_HORIZONS or sample.targets[horizon - 1] in CRISIS):
        return {}
    table = forecast_table(fit.predictive(horizon), sample.observed[:, horizon - 1], rng, level=0.9)
    return score_table(table).select("crps", "coverage_average").row(0, named=True)


def covered(draws, realised):
    if not (is_known := np.isfinite(realised)).any():
        return None
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.mean(((low <= realised) & (realised <= high))[is_known])


def whole_book_regression(origin):
    sample = origin.sample("ALL", "net", HORIZON)
    regression = baseline(CycleRegression, origin.store.path)
    expected = [regression.expected(origin.number, h + 1, sample.panel.ids) for h in range(HORIZON)]
    for banks, weights in groups_of_banks(sample).items():
        for row in totals(weights, realised_rates(sample), np.array(expected)):
            yield row | {"model": "regression", "banks": banks}


def loan_type(origin, category):
    sample = origin.sample(category, "gross", HORIZON, TYPE_PERIODS)
    expected = expected_rates(origin.fit(origin.told_true_path(sample)))
    for row in totals(shares(known_loans(sample)), realised_rates(sample), expected):
        yield row | {"category": category}


def fdic_type(origin, category, arguments):
    """Compare dollars on the regression's banks. One that `cycle` has no book for expects none."""
    books = baseline(LoanTypeRegression, origin.store.path).forecast(category, origin.number)
    sample = origin.sample(category, "gross", HORIZON, TYPE_PERIODS, size_limit=1e12)
    rates = expected_rates(origin.fit(origin.told_true_path(sample))).sum(axis=0)
    own = {"unit": sample.panel.ids, "cycle": rates * sample.panel.items["loans"][:, -1] / 400}
    books = books.join(pl.DataFrame(own), "unit", "left").rename({"expected": "regression"})
    percent = (100 * books.sum() / books["loans"].sum()).row(0, named=True)
    row = {"category": category, "banks": FDIC, "horizon": SUM, "quarters": HORIZON}
    for model in ("cycle",) if arguments.without_regression else ("cycle", "regression"):
        yield row | {"model": model, "expected": percent[model], "realised": percent["realised"]}
