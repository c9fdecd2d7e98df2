"""Units whose outcome is constant, or on a straight line, and so has no variance to estimate.

Such a unit's sigma would fall to zero, where the posterior is improper, and the unit alone would
then determine rho and beta.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.tobit.sampler import TobitPosterior
from ffiec_tobit.models.variation import ROUNDING, typical_spread

# float32 cannot resolve deviations from a line of less than this many typical spreads.
_NEGLIGIBLE = 1e-7
# If outcomes come in steps of this many typical spreads, a unit may be constant by chance.
_WIDE_STEP = 0.5
# An excluded unit is forecast with this share of the other units' median sigma.
_SIGMA_SHARE = 0.1


class DeterministicUnits(NamedTuple):
    """The deterministic units of a panel, and what is done with each.

    Attributes:
        jittered: The positions of those whose outcomes come in wide steps. They are fitted with
            uniform noise of up to half a step.
        excluded: The positions of the others, which are left out of the estimation.
        levels: The excluded units' standardised outcomes in period T.
        slopes: Their change from one period to the next.
        counts: How many of their outcomes lie on their line.
    """

    jittered: Ints = np.zeros(0, np.intp)
    excluded: Ints = np.zeros(0, np.intp)
    levels: Floats = np.zeros(0)
    slopes: Floats = np.zeros(0)
    counts: Ints = np.zeros(0, np.intp)

    @classmethod
    def of(cls, panel: Panel) -> "DeterministicUnits":
        """Find the units whose outcomes lie on a line.

        A unit's first outcome need not lie on it, because that period has no equation.
        """
        y, periods = panel.y, np.arange(panel.y.shape[1])
        known, rows = np.isfinite(y), np.arange(len(y))
        later = known & (known.cumsum(axis=1) > 1)
        first, last = later.argmax(axis=1), periods[-1] - later[:, ::-1].argmax(axis=1)
        slopes = (y[rows, last] - y[rows, first]) / np.maximum(last - first, 1)
        line = y[rows, last, None] + slopes[:, None] * (periods - last[:, None])
        spread = typical_spread(y, censored=panel.censored)
        tolerance = _NEGLIGIBLE * spread + ROUNDING * abs(line)
        on_line = (abs(y - line) <= tolerance) & ~(panel.censored & (y == 0))
        flat = abs(slopes) <= tolerance[:, -1]

        counts = on_line.sum(axis=1)
        steps = np.zeros(len(y)) if panel.steps is None else panel.steps
        wide = steps >= _WIDE_STEP * spread
        # Any two values lie on a line. On wide steps, even chance ties are enough to distort rho.
        deterministic = (on_line | ~later).all(axis=1) & (counts >= 4 - flat - wide)
        excluded = np.flatnonzero(deterministic & ~wide)
        if len(excluded) and not np.nan_to_num(np.delete(y, excluded, axis=0)).any():
            raise InputError(
                "Every unit's outcome is constant or on a straight line, so their own "
                "variances cannot be estimated. Use a -homo model."
            )
        levels = (line[excluded, -1] - panel.centre) / panel.scale
        jittered = np.flatnonzero(deterministic & wide)
        return cls(jittered, excluded, levels, slopes[excluded] / panel.scale, counts[excluded])

    def fitted(self, n_units: int) -> Bools:
        """Return the (N,) mask of the units that are not excluded."""
        return ~np.isin(np.arange(n_units), self.excluded)

    def outcomes(self, panel: Panel, rng: np.random.Generator) -> Floats:
        """Return the standardised outcomes of the units to fit, with their jitter."""
        y = panel.y_standard
        if len(self.jittered) and panel.steps is not None:
            noise = rng.uniform(-0.5, 0.5, y[self.jittered].shape)
            noise *= panel.steps[self.jittered, None] / panel.scale
            y[self.jittered] += noise * ~(panel.censored & (panel.y[self.jittered] == 0))
        return y[self.fitted(len(y))]

    def restore(self, posterior: TobitPosterior, panel: Panel) -> TobitPosterior:
        """Return the posterior with columns added for the excluded units.

        By Laplace's rule of succession, a unit that has kept to its line n times leaves it with
        probability 1 / (n + 2). In that share of the draws it gets the other units' median sigma.
        """
        if not len(self.excluded):
            return posterior
        fitted = self.fitted(panel.n_units)
        moving = np.nan_to_num(panel.y[fitted]).any(axis=1)
        usual = np.median(posterior.sds[:, moving], axis=1, keepdims=True)
        moves = np.arange(len(usual))[:, None] % (self.counts + 2) == 0
        rho = posterior.theta[:, :1]

        def joined(others: Floats, own: Floats) -> Floats:
            whole = np.empty((len(others), panel.n_units), others.dtype)
            whole[:, fitted], whole[:, self.excluded] = others, own
            return whole

        return posterior._replace(
            last_z=joined(posterior.last_z, self.levels),
            intercepts=joined(posterior.intercepts, (1 - rho) * self.levels + self.slopes),
            sds=joined(posterior.sds, usual * np.where(moves, 1.0, _SIGMA_SHARE)),
            squares=joined(posterior.squares, np.array(np.nan)),
            products=joined(posterior.products, np.array(np.nan)),
        )
