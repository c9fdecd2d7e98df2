"""What banks have filed about their condition, up to a forecast's origin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints

QUARTERS_PER_YEAR = 4
QUARTERS_SEEN = 13
"""A bank's condition is judged on this many quarters."""


@dataclass(frozen=True, eq=False)
class Financials:
    """The (quarters, N) amounts of N banks, in dollars. Flows are those of the quarter.

    Attributes:
        leverage: The leverage ratio in percent.
        tier1: Tier 1 capital. Where `leverage` is unknown, it moves as tangible equity does.
        leverage_assets: The ratio's denominator: average assets if filed, or else closing assets.
        noncurrent: Loans that are 90 days past due or on nonaccrual.
        foreclosed: Foreclosed real estate.
        commercial_property_loans: Nonfarm nonresidential loans.
        ppnr: Pre-provision net revenue, before any impairment of goodwill, which costs no tier 1.
        taxes: As filed, or else what lies between `ppnr` less `provisions` and `net_income`.
        dividends: As filed, or else the net income that did not add to `tier1`.
        subchapter_s, merged: 1 if its owners pay its tax, or if it took another bank over.
    """

    assets: Floats
    loans: Floats
    equity: Floats
    aoci: Floats
    leverage: Floats
    tier1: Floats
    leverage_assets: Floats
    allowance: Floats
    noncurrent: Floats
    foreclosed: Floats
    construction_loans: Floats
    commercial_property_loans: Floats
    ppnr: Floats
    provisions: Floats
    net_charge_offs: Floats
    taxes: Floats
    dividends: Floats
    net_income: Floats
    subchapter_s: Floats
    merged: Floats

    @property
    def latest(self) -> "Financials":
        """The (N,) amounts of the last quarter."""
        return self._each(lambda amounts: amounts[-1])

    def at(self, quarters: Ints, banks: Ints) -> "Financials":
        """Return the amounts at these positions. They are unknown for a quarter out of range."""
        known = np.clip(quarters, 0, len(self.assets) - 1)
        cells = known * self.assets.shape[1] + banks
        return self._each(lambda each: np.where(known == quarters, each.take(cells), np.nan))

    def _each(self, function: Callable[[Floats], Floats]) -> "Financials":
        return Financials(**{name: function(amounts) for name, amounts in vars(self).items()})


def ratio(part: Floats, whole: Floats) -> Floats:
    """Return part / whole, which is unknown unless the whole is positive."""
    return part / np.where(whole > 0, whole, np.nan)


def changes(balances: Floats) -> Floats:
    """Return the (quarters, N) changes from the quarter before. The first are unknown."""
    return np.diff(balances, axis=0, prepend=np.nan * balances[:1])


def known_mean(values: Floats) -> Floats:
    """Return each bank's mean over those of its (quarters, N) values that are known."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0, dtype=values.dtype))


def known_median(values: Floats) -> Floats:
    """Do as `np.nanmedian` along the quarters, but faster, and with no warning if none is known."""
    n_known, banks = np.isfinite(values).sum(axis=0), np.arange(values.shape[1])
    ordered = np.sort(values, axis=0)
    return (ordered[np.maximum(n_known - 1, 0) // 2, banks] + ordered[n_known // 2, banks]) / 2


def last_year(flows: Floats) -> Floats:
    """Return the (N,) flows of the last year. Its known quarters stand for all four."""
    return QUARTERS_PER_YEAR * known_mean(flows[-QUARTERS_PER_YEAR:])
