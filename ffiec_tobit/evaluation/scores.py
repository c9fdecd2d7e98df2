"""Scores of density forecasts. Each is (N,), and NaN where the outcome is NaN.

Outcomes on a `Lattice`, such as counts, are scored by their probability. A density could be raised
without limit by concentrating it on the possible values.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.models.interface import Predictive
from ffiec_tobit.models.panel import Panel

# Under this, a difference of two float32 CDFs has lost too many digits.
_LEAST_DIFFERENCE = 1e-3
_STEP_NODES, _STEP_WEIGHTS = np.polynomial.legendre.leggauss(8)


def randomised_pit(
    predictive: Predictive, observed: Floats, rng: np.random.Generator, top: float | None = None
) -> Floats:
    """Return the probability integral transform (PIT) F(y), which is uniform if F is right.

    At a censored zero, or at the upper limit `top`, it is drawn uniformly over the mass there.
    """
    pit = predictive.cdf(observed)
    if predictive.censored:
        pit = np.where(observed == 0, rng.random(len(pit)) * pit, pit)
    if top is not None:
        below = predictive.cdf(np.full(len(pit), np.nextafter(top, -np.inf)))
        pit = np.where(observed == top, below + rng.random(len(pit)) * (1 - below), pit)
    return np.where(np.isnan(observed), np.nan, pit)


class Lattice(NamedTuple):
    """Each of N units' possible outcomes: `origins` plus any multiple of `steps`."""

    origins: Floats
    steps: Floats

    def scores(
        self, predictive: Predictive, y: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the log probability of the values that round to y, and a randomised PIT."""
        middle = self.origins + self.steps * np.rint((y - self.origins) / self.steps)
        lower, upper = middle - self.steps / 2, middle + self.steps / 2
        below = predictive.cdf(lower)
        mass = np.maximum(predictive.cdf(upper) - below, 0.0)
        log_score = np.log(np.maximum(mass, _LEAST_DIFFERENCE))
        if (small := mass < _LEAST_DIFFERENCE).any():
            log_score[small] = _log_integral(predictive, lower, upper, small)
        return log_score, below + rng.random(len(y)) * mass


def lattice_of(panel: Panel) -> Lattice | None:
    """Return the panel's possible outcomes, or None if they are continuous."""
    if panel.steps is None:
        return None
    # Where each unit has its own step, its outcomes are multiples of that step.
    origin = 0.0 if np.ptp(panel.steps) > 0 else np.nanmin(panel.y)
    return Lattice(np.full(panel.n_units, origin), panel.steps)


def _log_integral(predictive: Predictive, lower: Floats, upper: Floats, units: Bools) -> Floats:
    """Return these units' log P(lower < Y <= upper), from the density and any mass at zero."""
    start = np.maximum(lower, 0.0) if predictive.censored else lower
    start = np.where(units, start, np.nan)
    half = np.maximum(upper - start, 0.0) / 2
    with np.errstate(divide="ignore"):
        terms = [
            predictive.log_density(start + half * (1 + node)) + np.log(half * weight)
            for node, weight in zip(_STEP_NODES, _STEP_WEIGHTS, strict=True)
        ]
    if predictive.censored:
        at_zero = units & (lower < 0) & (upper >= 0)
        atom = predictive.log_density(np.where(at_zero, 0.0, np.nan))
        terms.append(np.where(at_zero, atom, -np.inf))
    return scipy.special.logsumexp(np.array(terms)[:, units], axis=0)
