"""An offset for outcomes that stay far above zero, so that amounts are measured from near them.

Measured from zero, their logs would hardly vary, and the fit would depend on their level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Predictive, Tabulation
from ffiec_tobit.models.panel import Panel

# The offset lies this many standard deviations of y below its least value.
_MARGIN = 3.0
_TAIL_POINTS = np.array([np.inf, 24, 16, 12, 8, 6, 4, 3, 2, 1, 0.5, 0])


class Offset(NamedTuple):
    """Amounts are y less `level`. An outcome below that level is `spread` below it on average."""

    level: float
    spread: float

    def add_to(self, amounts: Floats, rng: np.random.Generator) -> Floats:
        """Turn draws of the amounts into outcomes. This overwrites the draws."""
        amounts[amounts == 0] = -rng.exponential(self.spread, np.count_nonzero(amounts == 0))
        return np.maximum(self.level + amounts, 0.0)


def subtract_offset(panel: Panel) -> tuple[Panel, Offset | None]:
    """Return the panel measured from its offset, and that offset. Most panels have none."""
    if not panel.centre:
        return panel, None
    spread = float(np.nanstd(panel.y))
    level = float(np.nanmin(panel.y)) - _MARGIN * spread
    if not (level > 0 and spread > 0):
        return panel, None
    rest = replace(panel, y=panel.y - level, centre=panel.centre - level, upper=panel.upper - level)
    return rest, Offset(level, spread)


@dataclass(frozen=True, eq=False)
class OffsetPredictive:
    """The `Predictive` of y that follows from one of the amounts above the offset.

    The small chance of no amount becomes an exponential tail below the offset, censored at zero.
    """

    amounts: Predictive
    offset: Offset
    censored: ClassVar[bool] = True

    def p_zero(self) -> Floats:
        return self.amounts.p_zero() * self._tail(0.0)

    def mean(self) -> Floats:
        depth = self.offset.spread * (self.amounts.p_zero() - self.p_zero())
        return self.offset.level + self.amounts.mean() - depth

    def log_density(self, y: Floats) -> Floats:
        excess, spread = y - self.offset.level, self.offset.spread
        result = self.amounts.log_density(np.maximum(excess, 0.0))
        result += np.where(excess <= 0, excess / spread - np.log(spread) * (y > 0), 0.0)
        return np.where(y < 0, -np.inf, result)

    def cdf(self, y: Floats) -> Floats:
        below = self.amounts.cdf(np.maximum(y - self.offset.level, 0.0)) * self._tail(y)
        return np.where(y < 0, 0.0, below)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return tabulation.quantiles(self.tabulate(), levels)

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        return self.offset.add_to(self.amounts.draws(rng, size), rng)

    def tabulate(self) -> Tabulation:
        (level, spread), table = self.offset, self.amounts.tabulate()
        points = np.maximum(level - spread * _TAIL_POINTS, 0.0)
        cdf = table.cdf[:, :1] * self._tail(points)
        return Tabulation(
            np.c_[np.broadcast_to(points, cdf.shape), level + table.grid],
            np.c_[cdf / spread, table.density],
            np.c_[cdf, table.cdf],
        )

    def _tail(self, y: Floats | float) -> Floats:
        """Return the share of the tail that lies at or below y."""
        return np.exp(np.minimum(y - self.offset.level, 0.0) / self.offset.spread)
