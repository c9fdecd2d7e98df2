"""Outcomes that stay far above zero, whose amounts are measured from just below the least of them.

From zero, their logs would hardly vary, and the fit would depend on their level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Predictive, Tabulation
from ffiec_tobit.models.panel import Panel

# In standard deviations of y, below its least value.
_MARGIN = 3.0
_TAIL_POINTS = np.array([np.inf, 24, 16, 12, 8, 6, 4, 3, 2, 1, 0.5, 0])


class Base(NamedTuple):
    """Amounts are y less `level`. `spread` is the mean depth of an outcome below that."""

    level: float
    spread: float

    def lowered(self, panel: Panel) -> Panel:
        level = self.level
        return replace(
            panel, y=panel.y - level, centre=panel.centre - level, upper=panel.upper - level
        )

    def raised(self, amounts: Floats, rng: np.random.Generator) -> Floats:
        """Outcomes from draws of the amounts, which it overwrites."""
        amounts[amounts == 0] = -rng.exponential(self.spread, np.count_nonzero(amounts == 0))
        return np.maximum(self.level + amounts, 0.0)


def find_base(panel: Panel) -> Base | None:
    """None where amounts are measured from zero."""
    if not panel.centre:
        return None
    spread = float(np.nanstd(panel.y))
    level = float(np.nanmin(panel.y)) - _MARGIN * spread
    return Base(level, spread) if level > 0 and spread > 0 else None


@dataclass(frozen=True, eq=False)
class RaisedPredictive:
    """A `Predictive` of y from one of the amounts above the base.

    The small chance of no amount becomes an exponential tail below the base, censored at zero.
    """

    amounts: Predictive
    base: Base

    @property
    def censored(self) -> bool:
        return True

    def p_zero(self) -> Floats:
        return self.amounts.p_zero() * self._tail(0.0)

    def mean(self) -> Floats:
        depth = self.base.spread * (self.amounts.p_zero() - self.p_zero())
        return self.base.level + self.amounts.mean() - depth

    def log_density(self, y: Floats) -> Floats:
        excess, spread = y - self.base.level, self.base.spread
        result = self.amounts.log_density(np.maximum(excess, 0.0))
        result += np.where(excess <= 0, excess / spread - np.log(spread) * (y > 0), 0.0)
        return np.where(y < 0, -np.inf, result)

    def cdf(self, y: Floats) -> Floats:
        return self.amounts.cdf(np.maximum(y - self.base.level, 0.0)) * self._tail(y) * (y >= 0)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return tabulation.quantiles(self.tabulate(), levels)

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        return self.base.raised(self.amounts.draws(rng, size), rng)

    def tabulate(self) -> Tabulation:
        (level, spread), table = self.base, self.amounts.tabulate()
        points = np.maximum(level - spread * _TAIL_POINTS, 0.0)
        cdf = table.cdf[:, :1] * self._tail(points)
        return Tabulation(
            np.c_[np.broadcast_to(points, cdf.shape), level + table.grid],
            np.c_[cdf / spread, table.density],
            np.c_[cdf, table.cdf],
        )

    def _tail(self, y: Floats | float) -> Floats:
        """The share of the tail that lies at or below y."""
        return np.exp(np.minimum(y - self.base.level, 0.0) / self.base.spread)
