"""Simulated loan losses, in the form in which they pass from any model to the banking code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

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


def intervals(quarters: Iterable[Floats]) -> Floats:
    """Return the (2, quarters, ...) 5% and 95% quantiles of each quarter's draws."""
    return np.stack([quantiles_of_draws(draws, _INTERVAL) for draws in quarters], axis=1)


def quantiles_of_draws(draws: Floats, levels: Sequence[float]) -> Floats:
    """Return `np.quantile` along the first axis. A vectorised sort is several times faster."""
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()
    places = np.multiply(levels, len(draws) - 1)
    below, above = (ordered[..., end(places).astype(int)] for end in (np.floor, np.ceil))
    return np.moveaxis(below + (above - below) * (places % 1), -1, 0)
