"""Simulated loan losses, in the form in which they pass from any model to the banking code."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ffiec_tobit.core.arrays import Floats

_INTERVAL = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class LossPaths:
    """Losses in dollars. A draw is the same simulated future in every quarter.

    Attributes:
        by_bank: For each quarter ahead, (draws, N) losses of each bank.
        total: For each quarter ahead, (draws,) losses of all banks together.
    """

    by_bank: Sequence[Floats]
    total: Sequence[Floats]


def intervals(quarters: Sequence[Floats]) -> Floats:
    """Return the (2, quarters, ...) 5% and 95% quantiles of each quarter's own losses."""
    return np.stack([np.quantile(draws, _INTERVAL, axis=0) for draws in quarters], axis=1)


def cumulative_intervals(quarters: Sequence[Floats]) -> Floats:
    """Return the same quantiles of the losses from the origin up to each quarter."""
    return np.stack([np.quantile(sums, _INTERVAL, axis=0) for sums in accumulate(quarters)], axis=1)
