"""Apply a Federal Reserve scenario, and check that the books add up and keep within balances."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import ffiec_tobit as ft
from benchmarks.cycle_study.markdown import print_table
from benchmarks.cycle_study.origins import WINDOW, Origin, as_frame, expected_rates
from ffiec_tobit.fitting.outlook import RESPONSE_SOURCES
from ffiec_tobit.panels.scenario import read_scenario
from ffiec_tobit.panels.state_paths import with_state_paths

HORIZON = 9
# These are a check of sense for the severely adverse table of 2026, in percent of loans.
PLAUSIBLE = {"CLD": (3, 14), "CRE": (0.8, 4), "MF": (0.6, 4), "RRE": (0.5, 3), "HLC": (0.6, 5)}
PLAUSIBLE |= {"CI": (1.8, 6), "CON": (1.5, 8)}
INDEXES = "House Price Index (Level)", "Commercial Real Estate Price Index (Level)"
UNEMPLOYMENT = "Unemployment rate"
# Draws are float32, so a book that loses all of its balance may seem to lose this share more.
ROUNDING = 1e-5


def add_arguments(parser):
    parser.add_argument("historic", type=Path, help="the Federal Reserve's historic table, as CSV")
    parser.add_argument("scenario", type=Path, help="its severely adverse table")
    parser.add_argument("--origin", default="2024Q2")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])


def measure(store, arguments):
    settings = {"origin": arguments.origin, "horizon": HORIZON, "workers": arguments.workers}
    tables, frames = [arguments.historic, arguments.scenario], []
    with TemporaryDirectory() as scratch:
        doubled = Path(scratch, "doubled.csv")
        twice_the_shocks(*map(pl.read_csv, tables)).write_csv(doubled)
        for seed in arguments.seeds:
            for times, table in ((1, arguments.scenario), (2, doubled)):
                scenario, out = [arguments.historic, table], Path(scratch, f"seed-{seed}")
                run = ft.forecast(store, out, scenario=scenario, seed=seed, **settings)
                frames.append(losses(run).with_columns(seed=seed, times=times))
    checks = check_books(Origin(store, arguments.origin, arguments.seeds[0]), tables)
    return pl.concat([*frames, as_frame(list(checks))], how="diagonal_relaxed")


def twice_the_shocks(historic, scenario):
    """Double unemployment's change from the last historic row, and the indexes' log changes."""
    start = historic.row(-1, named=True)
    return scenario.with_columns(
        pl.col(UNEMPLOYMENT) * 2 - start[UNEMPLOYMENT],
        *(pl.col(name) ** 2 / start[name] for name in INDEXES),
    )


def losses(run):
    """Return the horizon's losses in percent of loans, with the sources of each response."""
    totals = [run.table("totals").filter(state="all"), run.table("bank_totals")]
    percent = pl.col("expected_dollars", "expected_dollars_change") * 100 / pl.col("loan_dollars")
    sums = pl.concat(each.select("category", percent) for each in totals).group_by("category").sum()
    sources = run.table("conditions").group_by("category").first()
    return sums.select(
        "category",
        baseline=pl.col("expected_dollars") - pl.col("expected_dollars_change"),
        stressed="expected_dollars",
    ).join(sources.select("category", *RESPONSE_SOURCES), "category", "left")


def check_books(origin, tables):
    """Yield a row for each check of the draws under the scenario."""
    store = origin.store
    scenario = read_scenario(tables, origin.number, HORIZON, WINDOW.regressors, store.catalog)
    scenario = with_state_paths(scenario, store, origin.number)

    def fitted(category, measure):
        return origin.fit(scenario.apply(origin.sample(category, measure, HORIZON)))

    whole, types = fitted("ALL", "net"), list(store.catalog.categories)
    largest = {"gross": [], "net": [largest_shares(whole, origin.generator("ALL"))]}
    for name in types:
        largest["gross"].append(largest_shares(fitted(name, "gross"), origin.generator(name)))
    balances, expected = {}, {}
    for name in (*types, "OTHER"):
        fit = fitted(name, "net")
        largest["net"].append(largest_shares(fit, origin.generator(name)))
        loans = fit.panel.items["loans"][:, -1]
        balances[name] = _of_banks(whole.panel.ids, fit.panel.ids, loans)
        dollars = expected_rates(fit).sum(axis=0) * loans / 400
        expected[name] = _of_banks(whole.panel.ids, fit.panel.ids, dollars)

    loans = whole.panel.items["loans"][:, -1]
    gap = np.abs(sum(expected.values()) - expected_rates(whole).sum(axis=0) * loans / 400)
    yield _check("Gap between a bank's expected net books and its whole", gap / loans, ROUNDING)
    gap, allocated = check_allocation(whole, balances, origin)
    yield _check("Gap between a bank's net books and its whole in a draw", gap / loans, ROUNDING)
    yield _check("Loss of a book within a draw of its bank", allocated, 1 + ROUNDING)
    for measure, each in largest.items():
        yield _check(f"Loss of a {measure} book in its own draws", np.hstack(each), 1 + ROUNDING)


def largest_shares(fit, rng):
    """Return the largest share of each book that any draw has lost by any quarter."""
    lost, largest = 0, 0
    for rates in fit.draws_by_quarter(rng):
        lost = lost + rates.astype(float) / 400
        largest = np.maximum(largest, lost.max(axis=0))
    return largest


def check_allocation(whole, balances, origin):
    """Return each bank's largest gap in $ thousands, and each book's largest share lost."""
    loans = whole.panel.items["loans"][:, -1]
    draws = whole.draws_by_book(origin.generator()), whole.draws_by_quarter(origin.generator())
    gap, lost, largest = 0, dict.fromkeys(balances, 0), dict.fromkeys(balances, 0)
    for books, rates in zip(*draws, strict=True):
        gap = np.maximum(gap, np.abs(sum(books.values()) - rates * loans / 400).max(axis=0))
        for name, amounts in books.items():
            lost[name] = lost[name] + amounts
            largest[name] = np.maximum(largest[name], lost[name].max(axis=0))
    # A loss on a book that a bank lacks counts as one on $1,000.
    shares = {name: largest[name] / np.maximum(balances[name], 1) for name in balances}
    return gap, np.hstack(
        [each[(balances[name] > 0) | (each > 1)] for name, each in shares.items()]
    )


def _of_banks(ids, own_ids, values):
    """Return the values in the order of `ids`, with 0 for a bank that has none."""
    by_bank = dict(zip(own_ids, values, strict=True))
    return np.array([by_bank.get(each, 0.0) for each in ids])


def _check(name, shares, limit):
    failed = int(np.count_nonzero(~(shares <= limit)))
    return {"check": name, "cases": len(shares), "failed": failed, "largest": 100 * shares.max()}


def report(rows):
    stressed, is_once = pl.col("stressed"), pl.col("times") == 1
    once, ranges = stressed.filter(is_once), {k: f"{a} to {b}" for k, (a, b) in PLAUSIBLE.items()}
    types = (
        rows.drop_nulls("category").sort("category").group_by(Loans="category", maintain_order=True)
    )
    table = types.agg(
        Baseline=pl.mean("baseline"),
        Severe=once.mean(),
        **{"Seeds' range": once.max() - once.min()},
        **{"Twice the shocks": stressed.filter(~is_once).mean()},
        **{f"{each[6:].title()}, %": 100 * pl.mean(each) for each in RESPONSE_SOURCES},
    )
    table.insert_column(3, pl.col("Loans").replace_strict(ranges, default=None).alias("Plausible"))
    seeds = rows["seed"].drop_nulls().unique().sort().to_list()
    title = f"Nine quarters' losses in percent of loans, as the mean over the seeds {seeds}"
    print_table(title, table, **dict.fromkeys(table.columns[-3:], 0))
    checks = rows.drop_nulls("check").select(
        Check="check", Cases="cases", Failed="failed", **{"Largest, % of loans": "largest"}
    )
    print_table("Checks under the scenario", checks, 4)
