"""One member of the family and its priors, in terms that the sampler takes: (14) to (20)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.tobit.state import INITIAL, INTERCEPT, LOG_VARIANCE

# Over all chains. Unit draws are what takes memory: 20 bytes for each unit and draw.
UNIT_DRAWS = 1800
POPULATION_DRAWS = 100
_LEAST_UNIT_DRAWS, _MOST_UNIT_VALUES = 200, 40_000_000


def unit_draws(n_units: int) -> int:
    """Fewer in a very large panel, so that they and their forecasts take about a gigabyte."""
    return max(min(UNIT_DRAWS, _MOST_UNIT_VALUES // n_units), _LEAST_UNIT_DRAWS)


class MixturePrior(NamedTuple):
    """The prior of each component of an `EffectMixture`, whose fields these are."""

    components: int
    first_effect: int
    scaled: bool
    gram: Floats
    degrees: Floats

    @property
    def n_regressors(self) -> int:
        return len(self.gram) - len(self.degrees)


@dataclass(frozen=True)
class TobitSpecification:
    """The fields of `PanelTobit` with their defaults, and two that make a pooled model of it."""

    components: int = 20
    correlated: bool = True
    heteroskedastic: bool = True
    initial: tuple[float, float] | None = None
    scaled_prior: bool = False
    observed_lag: bool = False
    tau_theta: float = 5.0
    tau_phi: float = 5.0
    tau_nu: float = 1.0
    tau_sigma_lambda: float = 1.0
    tau_sigma_y: float = 1.0
    pooled: bool = False
    ignore_censoring: bool = False

    def regressors(self, panel: Panel, x: Floats) -> Floats:
        """x as the equation takes it. A pooled model's intercept is a last, constant regressor."""
        standardised = panel.standardise(x)
        if not self.pooled:
            return standardised
        return np.concatenate([standardised, np.ones((*x.shape[:2], 1))], axis=2)

    def typical_variance(self, y: Floats) -> float:
        """V*, the mean of the units' variances over time, times tau_nu."""
        varied = y[np.isfinite(y).sum(axis=1) > 1]
        variance = np.nanvar(varied, axis=1, ddof=1).mean() if len(varied) else 0.0
        return self.tau_nu * (float(variance) or 1.0)

    def mixture_priors(self, n_regressors: int, variance: float) -> tuple[MixturePrior, ...]:
        """The priors of three mixtures: of z_i0 alone, of lambda_i, and of ln sigma_i^2.

        One that the model does not use has no components.
        """
        ridge, for_initial = 1 / self.tau_phi, 4 * self.tau_sigma_y
        for_intercept = 4 * self.tau_sigma_lambda
        if self.correlated:
            first, degrees = INITIAL, [6.0, 7.0]
            diagonal = [ridge] * (n_regressors + 1) + [for_initial, for_intercept]
        else:
            first, degrees, diagonal = INTERCEPT, [6.0], [ridge, for_intercept]
        centre = math.log(variance) - math.log(2) / 2
        return (
            MixturePrior(
                0 if self.correlated or self.initial else 1,
                INITIAL,
                False,
                np.diag([ridge, for_initial]),
                np.array([6.0]),
            ),
            MixturePrior(
                0 if self.pooled else self.components,
                first,
                self.scaled_prior,
                np.diag(diagonal),
                np.array(degrees),
            ),
            MixturePrior(
                self.components if self.heteroskedastic else 0,
                LOG_VARIANCE,
                False,
                np.array([[1.0, centre], [centre, centre**2 + 4 * math.log(2)]]),
                np.array([6.0]),
            ),
        )
