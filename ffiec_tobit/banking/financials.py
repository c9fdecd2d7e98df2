"""What banks have filed about their condition, up to a forecast's origin."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats

QUARTERS_PER_YEAR = 4


@dataclass(frozen=True, eq=False)
class Financials:
    """The amounts of N banks, in dollars.

    Attributes:
        assets, loans, equity, allowance: (N,) at the origin.
        noncurrent: (N,) loans that are 90 days past due or on nonaccrual.
        foreclosed: (N,) foreclosed real estate.
        construction_loans, commercial_property_loans: (N,) the latter are nonfarm nonresidential.
        net_income, provisions, net_charge_offs: (N, 4) in each quarter of the last year.
        merged: (N, 4) whether the bank took another over in that quarter.
    """

    assets: Floats
    loans: Floats
    equity: Floats
    noncurrent: Floats
    foreclosed: Floats
    construction_loans: Floats
    commercial_property_loans: Floats
    allowance: Floats
    net_income: Floats
    provisions: Floats
    net_charge_offs: Floats
    merged: Bools


def ratio(part: Floats, whole: Floats) -> Floats:
    """Return part / whole, which is unknown unless the whole is positive."""
    return part / np.where(whole > 0, whole, np.nan)


def quarterly_mean(flows: Floats) -> Floats:
    """Return each bank's mean over those of its (N, quarters) flows that are known."""
    return ratio(np.nansum(flows, axis=1), np.isfinite(flows).sum(axis=1))
