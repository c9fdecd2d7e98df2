"""A bank's accounts, which balance by construction, and what their draws amount to."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffiec_tobit.banking.losses import quantiles_of_draws
from ffiec_tobit.core.arrays import Floats

LEVERAGE_QUANTILES = {"leverage_q05": 0.05, "leverage_q50": 0.5, "leverage_q95": 0.95}
RISK_COLUMNS = (*LEVERAGE_QUANTILES, "p_breach", "p_breach_unaided")
_FLOWS = {
    "ppnr_dollars": "ppnr",
    "provision_dollars": "provisions",
    "net_charge_off_dollars": "net_charge_offs",
    "tax_dollars": "taxes",
    "dividend_dollars": "dividends",
    "other_capital_dollars": "other_capital",
}
_BALANCES = {"allowance_dollars": "allowance", "tier1_dollars": "tier1", "asset_dollars": "assets"}
SUMMARY_COLUMNS = (*RISK_COLUMNS, *_FLOWS, *_BALANCES)


def tax_on(profit: Floats, rate: Floats) -> Floats:
    """Return the tax on the profit since the origin. A loss offsets profits, with no refund."""
    return rate * np.maximum(profit, 0)


def highest_so_far(quarters: NDArray[Any]) -> NDArray[Any]:
    """Do as `np.maximum.accumulate`, which is ten times slower along the first axis."""
    return np.array(list(accumulate(quarters, np.maximum)))


@dataclass(frozen=True, eq=False)
class Accounts:
    """The (quarters, N, draws) accounts of N banks. A flow is summed from the origin.

    Attributes:
        opening_tier1, opening_allowance, tax_rate: (N, 1).
        other_capital: New shares, less buybacks, and every other change in tier 1 capital.
        assets: The denominator of the leverage ratio.
    """

    opening_tier1: Floats
    opening_allowance: Floats
    tax_rate: Floats
    ppnr: Floats
    net_charge_offs: Floats
    allowance: Floats
    dividends: Floats
    other_capital: Floats
    assets: Floats

    @cached_property
    def provisions(self) -> Floats:
        return self.net_charge_offs + self.allowance - self.opening_allowance

    @cached_property
    def taxes(self) -> Floats:
        return tax_on(self.ppnr - self.provisions, self.tax_rate)

    @cached_property
    def net_income(self) -> Floats:
        return self.ppnr - self.provisions - self.taxes

    @cached_property
    def tier1(self) -> Floats:
        return self.opening_tier1 + self.net_income - self.dividends + self.other_capital

    @cached_property
    def leverage(self) -> Floats:
        """The ratio in percent. It is 0 once capital is exhausted."""
        return np.clip(100 * self.tier1 / self.assets, 0, 100)

    def summary(self, minimum: float, dollars_per_unit: Floats) -> dict[str, Floats]:
        """Return the (quarters, N) columns of `bank_capital`, with each quarter's own flows."""

        def mean(account: str) -> Floats:
            return getattr(self, account).mean(axis=-1, dtype=float) * dollars_per_unit

        levels = list(LEVERAGE_QUANTILES.values())
        quantiles = quantiles_of_draws(np.moveaxis(self.leverage, -1, 0), levels)
        unaided = self.tier1 - np.maximum(self.other_capital, 0) < minimum / 100 * self.assets
        is_under = self.leverage < minimum
        return {
            **dict(zip(LEVERAGE_QUANTILES, quantiles, strict=True)),
            "p_breach": highest_so_far(is_under).mean(axis=-1),
            "p_breach_unaided": highest_so_far(is_under | unaided).mean(axis=-1),
            **{name: np.diff(mean(each), axis=0, prepend=0) for name, each in _FLOWS.items()},
            **{name: mean(each) for name, each in _BALANCES.items()},
        }
