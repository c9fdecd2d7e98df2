"""Score two years of capital from each year's end, told the path that the economy then took.

The outcomes are FDIC's tier 1 capital over closing assets. A failure counts as a ratio of 0. Scored
are the small banks, over a year old, that start between 5% and 30% and either fail or still file.
"""

from pathlib import Path

import numpy as np
import polars as pl

import ffiec_tobit as ft
from benchmarks.arguments import data_parser, open_store
from benchmarks.cycle_study.markdown import print_table
from benchmarks.cycle_study.origins import WINDOW, Origin, expected_rates, in_workers
from benchmarks.watch_list import area_under_curve, read_failures
from ffiec_tobit.banking.capital.accounts import LEVERAGE_QUANTILES
from ffiec_tobit.banking.capital.inputs import CapitalInputs
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.fitting.capital import capital_table
from ffiec_tobit.fitting.stage import FittedSample
from ffiec_tobit.fitting.whole_banks import loss_paths
from ffiec_tobit.panels.capital_training import learn_capital, read_past
from ffiec_tobit.panels.financials import recent_financials
from ffiec_tobit.sources.states import STATES

MINIMUM, HORIZON = 5, 8


def projected(store, quarter, seed):
    """Return the last quarter of `bank_capital`."""
    origin = Origin(store, quarter, seed)
    sample = origin.told_true_path(origin.sample("ALL", "net", HORIZON))
    fit, banks = origin.fit(sample), recent_financials(store, sample)
    learnt = learn_capital(
        read_past(store, quarter, WINDOW.size_limit), origin.generator("capital")
    )
    losses = loss_paths(FittedSample(sample, fit), banks.loans[-1], origin.generator("losses"))
    expected = expected_rates(fit) * banks.loans[-1] / 400
    inputs = CapitalInputs.of(learnt, sample.units["unit"].to_numpy(), banks, losses, expected)
    return capital_table(sample, inputs, MINIMUM).filter(horizon=HORIZON).drop_nulls("p_breach")


def outcomes(store, quarter, failures):
    """Return the scored banks' ratios at the `start` and the `end`, and whether each `breached`."""
    now = parse_quarter(quarter)

    def filed(*steps):
        rows = store.scan("financials", [quarter_label(now + step) for step in steps]).collect()
        return rows.with_columns(ratio=100 * pl.col("tier1") / pl.col("assets"))

    failed = failures.filter(pl.col("quarter").is_between(now + 1, now + HORIZON))["cert"]
    has_failed = pl.col("cert").is_in(failed.implode())
    later = filed(*range(1, HORIZON + 1)).group_by("unit").agg(lowest=pl.col("ratio").min())
    return (
        filed(0)
        .filter(pl.col("ratio").is_between(MINIMUM, 30, "left"), pl.col("assets") <= 1e6)
        .join(filed(-4).filter(pl.col("loans") > 0), "unit", "semi")
        .filter(pl.col("state").is_in(list(STATES)))
        .join(later, "unit", "left")
        .join(filed(HORIZON).select("unit", end="ratio"), "unit", "left")
        .select(
            "unit",
            start="ratio",
            end=pl.when(has_failed).then(0).otherwise("end"),
            breached=has_failed | (pl.col("lowest") < MINIMUM),
        )
        .drop_nulls()
    )


def pinball(end, quantiles):
    misses, levels = end[:, None] - quantiles, np.array(list(LEVERAGE_QUANTILES.values()))
    return np.maximum(levels * misses, (levels - 1) * misses).mean()


def study(job):
    path, year, failures, seed = job
    store, quarter = ft.Store(path), f"{year}Q4"
    banks = outcomes(store, quarter, failures).join(projected(store, quarter, seed), "unit")
    p, breached, end = banks["p_breach"], banks["breached"], banks["end"].to_numpy()
    past = pl.concat(outcomes(store, f"{each}Q4", failures) for each in range(1999, year - 1))
    usual = np.quantile(past["end"] - past["start"], list(LEVERAGE_QUANTILES.values()))
    row = {
        "Origin": quarter,
        "Banks": banks.height,
        "Breaches": breached.sum(),
        "Expected": p.sum(),
        "Area": area_under_curve(p, breached),
        "Area of the ratio": area_under_curve(-banks["start"], breached),
        "Brier": ((p - breached) ** 2).mean(),
        "Pinball": pinball(end, banks[list(LEVERAGE_QUANTILES)].to_numpy()),
        "Pinball of the usual change": pinball(end, banks[["start"]].to_numpy() + usual),
        "Under the 5% quantile": np.mean(end < banks["leverage_q05"].to_numpy()),
    }
    return [row]


def main():
    parser = data_parser(__doc__)
    parser.add_argument("failures", type=Path, help="FDIC's list of failed banks, as CSV")
    parser.add_argument("--years", type=int, nargs="+", default=range(2003, 2018))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    failures = read_failures(arguments.failures)
    with open_store(arguments.data) as store:
        jobs = [(store.path, year, failures, arguments.seed) for year in arguments.years]
        rows = in_workers(study, jobs, arguments.workers)
    means = rows.select(pl.exclude("Origin").mean(), Origin=pl.lit("Mean"))
    table = pl.concat([rows, means], how="diagonal_relaxed")
    decimals = dict.fromkeys(table.columns[1:], 3) | dict.fromkeys(table.columns[1:4], 0)
    print_table("Two years of capital", table, **decimals | {"Brier": 4})


if __name__ == "__main__":
    main()
