"""The distribution of banks' losses, given its shape and each bank's expected loss on each path.

A path mixes the two shifted copies of the shape whose means lie on either side of its own. So the
mixture over all paths is one over those few copies, with weights that differ by bank.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ffiec_tobit.core.arrays import Floats, Streams
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.models.losses.cycle.inverse_cdf import InverseCdf, invert, straightened
from ffiec_tobit.models.losses.cycle.recoveries import NetRecoveries, RecoverySizes
from ffiec_tobit.models.losses.cycle.shifted_copies import shape_means, spanning_copies
from ffiec_tobit.models.losses.mixture import LossMixture, LossPredictive
from ffiec_tobit.numerics.blocks import blocked
from ffiec_tobit.numerics.lane_random import seed_streams
from ffiec_tobit.numerics.lanes import WIDTH, zero_lanes

__all__ = ["LossDistribution", "NetRecoveries", "shape_means"]

# Every copy keeps this weight, so that every score is finite.
_LEAST_SHARE = 1e-10


class LossDistribution:
    """A `Predictive` of the positive part of net losses, which also meets `HasNetRecoveries`.

    The signed mean on each path is `losses` less the mean of `recoveries`. It stops rising at
    roughly a third of `scale.upper`, where all the shape's modes have reached that limit.

    Args:
        shape: The networks' distributions, whose members have equal weights.
        losses: (paths, N) expected losses, as rates that are not negative.
        share_in_odds: The share of a shift in log losses that goes into the log odds of a loss.
    """

    censored = True

    def __init__(
        self,
        shape: LossMixture,
        scale: AmountScale,
        losses: Floats,
        share_in_odds: float,
        recoveries: NetRecoveries | None = None,
    ) -> None:
        n_members, n_units = shape.chance.shape
        recoveries = recoveries or NetRecoveries(np.zeros(n_units), np.zeros(n_units), 1.0)
        self._scale = scale
        self._sizes = RecoverySizes(recoveries, 1 - shape.chance.mean(0, float), scale.upper)
        # The signed mean is a copy's height less `expected`, as a loss rules out a recovery.
        bonus = self._sizes.expected
        self._targets = losses + (bonus - recoveries.mean)
        self._copies = spanning_copies(shape, scale, self._targets, share_in_odds, bonus)
        np.clip(self._targets, 0.0, self._copies.heights[-1], out=self._targets)
        shares = np.repeat(self._copies.shares.clip(_LEAST_SHARE) / n_members, n_members, axis=0)
        self._marginal = LossPredictive(self._copies.mixture, scale, shares)

    @property
    def expected_on_paths(self) -> Floats:
        """The (paths, N) signed means."""
        return self._targets - self._sizes.expected

    def p_zero(self) -> Floats:
        return self._marginal.p_zero()

    def mean(self) -> Floats:
        return np.maximum(self.signed_mean() + self.p_zero() * self._sizes.expected, 0.0)

    def log_density(self, y: Floats) -> Floats:
        return self._marginal.log_density(y)

    def cdf(self, y: Floats) -> Floats:
        return self._marginal.cdf(y)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return self._marginal.quantiles(levels)

    def tabulate(self) -> Tabulation:
        return self._marginal.tabulate()

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        """Return (size, N) float32 outcomes. Row r is on path r modulo the number of paths."""
        return self._draws(rng, size, signed=False)

    def signed_mean(self) -> Floats:
        return self._targets.mean(axis=0) - self._sizes.expected

    def signed_quantiles(self, levels: Sequence[float]) -> Floats:
        return self.quantiles(levels) + self._sizes.quantiles(np.array(levels), self.p_zero())

    def signed_draws(self, rng: np.random.Generator, size: int) -> Floats:
        return self._draws(rng, size, signed=True)

    def outcomes(self, levels: Floats) -> Floats:
        """Turn (paths, draws, N) Normal scores into float32 signed outcomes that rise with them."""
        n_paths, n_units = self._targets.shape
        n_draws = levels.shape[1]
        rows = self._rows(n_draws)
        outcomes = rows.reshape(n_paths, n_draws, rows.shape[1])[..., :n_units]
        outcomes[:] = levels
        self._invert(rows, (n_draws, 1), np.empty((0, WIDTH), np.uint32), signed=True)
        return outcomes

    def _draws(self, rng: np.random.Generator, size: int, *, signed: bool) -> Floats:
        n_paths, n_units = self._targets.shape
        rows = self._rows(-(-size // n_paths))
        self._invert(rows, (1, n_paths), seed_streams(rng), signed=signed)
        return rows[:size, :n_units]

    def _rows(self, n_draws: int) -> Floats:
        n_rows, n_blocks = len(self._targets) * n_draws, len(self._inverse.grid)
        return zero_lanes(n_rows, n_blocks).reshape(n_rows, n_blocks * WIDTH)

    def _invert(
        self, rows: Floats, steps: tuple[int, int], streams: Streams, *, signed: bool
    ) -> None:
        work = zero_lanes(3, self._inverse.grid.shape[1])
        invert(self._inverse, rows, steps, streams, signed and bool(self._sizes.chance.any()), work)

    @cached_property
    def _inverse(self) -> InverseCdf:
        """Tabulate each copy on every second point of the marginal's grid."""
        table, sizes, unit = self.tabulate(), self._sizes, self._scale.bend
        grid = table.grid[:, ::2]
        tails = self._marginal.tails_by_group(grid, len(self._copies.heights))
        recoveries = np.stack([sizes.chance, sizes.median / unit, sizes.expected / unit])
        return InverseCdf(
            blocked(straightened(table).T / unit),
            tails,
            blocked(self._copies.heights / unit),
            blocked(self._targets / unit),
            blocked(recoveries),
            sizes.log_sd,
            float(self._scale.upper / unit),
            float(unit),
        )
