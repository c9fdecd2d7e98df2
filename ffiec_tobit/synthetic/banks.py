"""Simulated banks, whose loans fall past due, go on nonaccrual and are charged off.

Loans are counted one by one, so small portfolios show the runs of zeros that real ones do.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.quarters import season_of
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.synthetic.economy import Economy


class LoanType(NamedTuple):
    """The parameters of one simulated loan category."""

    holders: float
    """The share of banks that make such loans."""
    share_of_assets: float
    size: float
    """Of one loan, in $ thousands."""
    default_rate: float
    """Charge-offs per loan and quarter."""
    severity: float


LOAN_TYPES = {
    "RRE": LoanType(0.98, 0.18, 120, 0.0016, 0.3),
    "CC": LoanType(0.45, 0.004, 3, 0.005, 0.9),
    "CON": LoanType(0.98, 0.03, 10, 0.003, 0.5),
    "CI": LoanType(0.97, 0.08, 90, 0.003, 0.45),
    "CLD": LoanType(0.92, 0.05, 250, 0.003, 0.3),
    "CRE": LoanType(0.97, 0.16, 400, 0.003, 0.25),
    "MF": LoanType(0.8, 0.025, 400, 0.003, 0.25),
    "HLC": LoanType(0.72, 0.025, 45, 0.002, 0.6),
    "FARM": LoanType(0.8, 0.04, 200, 0.0012, 0.2),
    "AG": LoanType(0.6, 0.03, 60, 0.002, 0.4),
}
# For each state: its weight among head offices, then the FIPS codes of some of its counties.
_MARKETS = """
    AL 12 043 073 093, AK 1 020 090, AZ 2 013 019, AR 10 003 119 143, CA 16 037 059 073 075,
    CO 8 031 041 123, CT 4 003, DE 2 003 005, DC 1 001, FL 12 057 086 095, GA 18 121 135 185,
    HI 1 003, ID 1 001 019, IL 45 019 031 043 167, IN 10 063 163 177, IA 29 017 113 153 169,
    KS 24 091 173 177, KY 15 067 111 199, LA 12 033 071 097, ME 3 001 031, MD 5 005 031 510,
    MA 12 017 021 025, MI 10 065 081 125, MN 30 053 091 137 145, MS 7 047 049, MO 26 051 077 095,
    MT 5 013 111, NE 17 055 109 155, NV 2 003 031, NH 2 013 015, NJ 8 003 013 023, NM 4 001 005,
    NY 15 029 059 061, NC 5 067 119 183, ND 8 017 057, OH 18 035 049 061, OK 20 039 109 143,
    OR 2 039 047, PA 15 003 091 101, RI 1 007, SC 5 019 045, SD 7 011 099, TN 15 031 037 157,
    TX 45 113 201 303 439, UT 4 035 049, VT 1 001 023, VA 8 059 087 590, WA 5 033 061 063,
    WV 5 011 069, WI 21 025 079 133, WY 3 013 021
"""
_WARM_UP_QUARTERS = 6


def simulate_banks(n_banks: int, rng: np.random.Generator) -> pl.DataFrame:
    """Draw what is fixed about each bank. `opens` and `closes` count quarters from the start."""
    markets = [entry.split() for entry in _MARKETS.split(",")]
    weights = np.array([int(weight) for _, weight, *_ in markets])
    homes = [markets[at] for at in rng.choice(len(markets), n_banks, p=weights / weights.sum())]
    numbers = np.arange(1, n_banks + 1)
    foreign_offices = numbers % 30 == 5
    return pl.DataFrame(
        {
            "unit": 9_000_000 + numbers,
            "cert": 900_000 + numbers,
            "name": [f"SIMULATED BANK {number}" for number in numbers],
            "state": [state for state, *_ in homes],
            "county": [STATES[state].fips + str(rng.choice(codes)) for state, _, *codes in homes],
            "foreign_offices": foreign_offices,
            "first_assets": rng.lognormal(12.1 + 2 * foreign_offices, 0.95),
            "opens": np.where(rng.random(n_banks) < 0.15, rng.integers(1, 100, n_banks), 0),
            "lifetime": 2 + rng.exponential(250, n_banks).astype(int),
        }
    ).select(pl.exclude("lifetime"), closes=pl.col.opens + pl.col.lifetime)


def simulate_filings(
    banks: pl.DataFrame, economy: Economy, quarters: range, rng: np.random.Generator
) -> pl.DataFrame:
    """Draw one row for each bank and quarter in which it filed, in $ thousands.

    A category's columns are named like `RRE.loans`. `RRE.charge_offs` is the quarter's own amount
    and `RRE.year_to_date` what the bank reports, as is `RRE.recovered`.
    """
    holders, share, size, default_rate, severity = np.array(list(LOAN_TYPES.values())).T
    shape = (banks.height, len(LOAN_TYPES))
    home = banks["state"].replace_strict(list(STATES), range(len(STATES))).to_numpy()
    assets = banks["first_assets"].to_numpy()
    share = share * rng.lognormal(-0.1, 0.45, shape) * (rng.random(shape) < holders)
    share *= np.minimum(1, 0.85 / share.sum(1, keepdims=True).clip(0.01))
    bank_effect = rng.normal(0, 0.6, (banks.height, 1)) + rng.normal(-0.3, 0.5, shape)
    shock = np.zeros(shape)
    n_past_due_30, n_past_due_90, nonaccrual = np.zeros((3, *shape), np.int64)
    year_to_date, written_off, recovered = np.zeros((3, *shape), np.int64)

    def dollars(n_loans: Ints, each: Floats, at_most: Ints) -> Ints:
        amount = np.ceil(rng.gamma(1.2 * n_loans, each / 1.2))
        return np.minimum(amount, at_most).astype(np.int64)

    loans: Ints = np.zeros(shape, dtype=np.int64)
    history = []
    for quarter in range(quarters.start - _WARM_UP_QUARTERS, quarters.stop):
        shock = 0.85 * shock + rng.normal(0, 0.25, shape)
        risk = np.exp(bank_effect + shock + economy.stress(quarter)[home, None])
        expected = loans / size * np.minimum(default_rate * risk, 0.05)
        resolved = rng.binomial(nonaccrual, 0.35)
        defaults = rng.binomial(resolved, 0.6) + rng.poisson(0.3 * expected)
        nonaccrual = nonaccrual - resolved + rng.binomial(n_past_due_90, 0.7)
        n_past_due_90, n_past_due_30 = rng.binomial(n_past_due_30, 0.3), rng.poisson(5.5 * expected)

        charge_offs = dollars(defaults, size * severity, loans // 5)
        if season_of(quarter) == 0:
            year_to_date, recovered = np.zeros((2, *shape), np.int64)
        # Now and then a bank amends its year to date downwards.
        charge_offs = np.where(rng.random(shape) < 0.003, -(year_to_date // 2), charge_offs)
        year_to_date = year_to_date + charge_offs
        recoveries = rng.binomial(written_off, 0.3) * (rng.random(shape) < 0.15)
        written_off = (written_off - recoveries) * 4 // 5 + charge_offs.clip(0)
        recovered = recovered + recoveries
        assets = assets * rng.lognormal(0.006, 0.015, banks.height)
        share = share * rng.lognormal(0, 0.015, shape)
        loans = (assets[:, None] * share).astype(np.int64)
        amounts = {
            "loans": loans,
            "charge_offs": charge_offs,
            "year_to_date": year_to_date,
            "recovered": recovered,
            "past_due_30": dollars(n_past_due_30, size, loans // 4),
            "past_due_90": dollars(n_past_due_90, size, loans // 4),
            "nonaccrual": dollars(nonaccrual, size, loans // 4),
        }
        skips = rng.random(banks.height) < 0.002
        if quarter in quarters:
            columns = {
                f"{category}.{name}": values[:, at]
                for name, values in amounts.items()
                for at, category in enumerate(LOAN_TYPES)
            }
            totals = {"assets": assets.astype(np.int64), "loans": loans.sum(1), "skips": skips}
            books = pl.DataFrame({"quarter": np.full(banks.height, quarter), **totals, **columns})
            history.append(banks.hstack(books))
    age = pl.col.quarter - quarters.start
    is_open = age.is_between(pl.col.opens, pl.col.closes, closed="left")
    return pl.concat(history).filter(is_open & ~pl.col.skips).drop("skips")
