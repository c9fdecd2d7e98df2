"""Units whose outcome is constant, or on a straight line, and so has no variance to estimate.

Such a unit's sigma would sink to zero, where the posterior is improper, and pin rho and beta.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.tobit.sampler import TobitPosterior
from ffiec_tobit.models.variation import ROUNDING, typical_spread

# In typical spreads. float32 cannot follow a unit that keeps closer to its line than this.
_NEGLIGIBLE = 1e-7
# In typical spreads. Where steps are this wide, a unit may stand still by chance.
_WIDE_STEP = 0.5
# A unit that is set aside is forecast with this share of the others' median sigma.
_NARROW = 0.1


class SteadyUnits(NamedTuple):
    """`blurred` and `aside` are positions in the panel. The rest describes the units set aside."""

    blurred: Ints = np.zeros(0, np.intp)
    aside: Ints = np.zeros(0, np.intp)
    levels: Floats = np.zeros(0)  # In period T, in standard units.
    slopes: Floats = np.zeros(0)
    counts: Ints = np.zeros(0, np.intp)

    @property
    def notes(self) -> dict[str, Ints]:
        cause = "Outcome constant or on a straight line"
        actions = {
            f"{cause}, so left out of the estimation and forecast to go on so": self.aside,
            f"{cause}, so taken to vary by up to half a step": self.blurred,
        }
        return {action: units for action, units in actions.items() if len(units)}

    def fitted(self, n_units: int) -> Bools:
        return ~np.isin(np.arange(n_units), self.aside)

    def outcomes(self, panel: Panel, rng: np.random.Generator) -> Floats:
        """The standard outcomes of the units to fit."""
        y = panel.y_standard
        if len(self.blurred) and panel.steps is not None:
            noise = rng.uniform(-0.5, 0.5, y[self.blurred].shape)
            noise *= panel.steps[self.blurred, None] / panel.scale
            y[self.blurred] += noise * ~(panel.censored & (panel.y[self.blurred] == 0))
        return y[self.fitted(len(y))]

    def restore(self, posterior: TobitPosterior, panel: Panel) -> TobitPosterior:
        """The posterior with columns for the units that were set aside.

        By Laplace's rule of succession, a unit that has stood still n times now moves like the
        others in one of n + 2 draws.
        """
        if not len(self.aside):
            return posterior
        fitted = self.fitted(panel.n_units)
        moving = np.nan_to_num(panel.y[fitted]).any(axis=1)
        usual = np.median(posterior.sds[:, moving], axis=1, keepdims=True)
        moves = np.arange(len(usual))[:, None] % (self.counts + 2) == 0
        rho = posterior.theta[:, :1]

        def joined(others: Floats, own: Floats) -> Floats:
            whole = np.empty((len(others), panel.n_units), others.dtype)
            whole[:, fitted], whole[:, self.aside] = others, own
            return whole

        return posterior._replace(
            last_z=joined(posterior.last_z, self.levels),
            intercepts=joined(posterior.intercepts, (1 - rho) * self.levels + self.slopes),
            sds=joined(posterior.sds, usual * np.where(moves, 1.0, _NARROW)),
            squares=joined(posterior.squares, np.array(np.nan)),
            products=joined(posterior.products, np.array(np.nan)),
        )


def find_steady_units(panel: Panel) -> SteadyUnits:
    """A unit's first outcome need not lie on its line, as it has no equation."""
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
    wide = np.zeros(len(y), bool) if panel.steps is None else panel.steps >= _WIDE_STEP * spread
    # Any two values lie on a line. On wide steps, even chance ties are many enough to pin rho.
    steady = (on_line | ~later).all(axis=1) & (counts >= 4 - flat - wide)
    aside = np.flatnonzero(steady & ~wide)
    if len(aside) and not np.nan_to_num(np.delete(y, aside, axis=0)).any():
        raise InputError(
            "Every unit's outcome is constant or on a straight line, so their own variances "
            "cannot be estimated. Use a -homo model."
        )
    levels = (line[aside, -1] - panel.centre) / panel.scale
    return SteadyUnits(
        np.flatnonzero(steady & wide), aside, levels, slopes[aside] / panel.scale, counts[aside]
    )
