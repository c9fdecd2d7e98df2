"""The options of a panel Tobit model, and the priors (14) to (20) that follow from them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.panel import Panel

# A unit's random effects: z_i0, lambda_i and ln sigma_i^2.
INITIAL, INTERCEPT, LOG_VARIANCE = range(3)

# How many draws are kept over all chains. Each draw of the units takes 20 bytes for each unit.
UNIT_DRAWS = 1800
POPULATION_DRAWS = 100
_LEAST_UNIT_DRAWS, _MOST_UNIT_VALUES = 200, 40_000_000


def unit_draws(n_units: int) -> int:
    """Return how many draws of each unit to keep.

    A very large panel keeps fewer, so that they and their forecasts take about a gigabyte.
    """
    return max(min(UNIT_DRAWS, _MOST_UNIT_VALUES // n_units), _LEAST_UNIT_DRAWS)


class MixturePrior(NamedTuple):
    """The prior of an `EffectMixture`, which has C columns: p regressors and then d effects."""

    components: int  # K, which is 0 where the model has no such mixture
    first_effect: int
    gram: Floats  # (C, C) the cross products of pseudo-observations
    degrees: Floats = np.array([6.0])  # (d,) chi-square degrees of freedom of each variance
    scaled: bool = False  # whether sigma_i scales the effects' sds (41)

    @property
    def n_regressors(self) -> int:
        return len(self.gram) - len(self.degrees)


@dataclass(frozen=True, kw_only=True)
class CommonOptions:
    """The options that every model of the family takes. `PanelTobit` explains them."""

    initial: tuple[float, float] | None = None
    observed_lag: bool = False
    tau_theta: float = 5.0
    tau_phi: float = 5.0
    tau_nu: float = 1.0
    tau_sigma_y: float = 1.0


@dataclass(frozen=True, kw_only=True)
class RandomEffectOptions:
    """The options of the models with random effects. `PanelTobit` explains them."""

    components: int = 20
    correlated: bool = True
    heteroskedastic: bool = True
    scaled_prior: bool = False
    tau_sigma_lambda: float = 1.0


@dataclass(frozen=True, kw_only=True)
class TobitSpecification(RandomEffectOptions, CommonOptions):
    """One model of the family: all options, whether it is pooled, and the priors that follow."""

    pooled: bool = False
    ignore_censoring: bool = False

    def regressors(self, panel: Panel, x: Floats) -> Floats:
        """Return x standardised. A pooled model's intercept is added as a last, constant column."""
        standardised = panel.standardise(x)
        if not self.pooled:
            return standardised
        return np.concatenate([standardised, np.ones((*x.shape[:2], 1))], axis=2)

    def typical_variance(self, y: Floats) -> float:
        """Return V*, the mean of the units' variances over time, times tau_nu."""
        varied = y[np.isfinite(y).sum(axis=1) > 1]
        variance = np.nanvar(varied, axis=1, ddof=1).mean() if len(varied) else 0.0
        return self.tau_nu * (float(variance) or 1.0)

    def mixture_priors(self, n_regressors: int, variance: float) -> tuple[MixturePrior, ...]:
        """Return the priors of three mixtures: of z_i0 alone, of lambda_i, and of ln sigma_i^2.

        A mixture that the model does not use has no components.
        """
        ridge, for_initial = 1 / self.tau_phi, 4 * self.tau_sigma_y
        for_intercept = 4 * self.tau_sigma_lambda
        n_initial = 0 if self.correlated or self.initial else 1
        initial = MixturePrior(n_initial, INITIAL, np.diag([ridge, for_initial]))

        if self.correlated:
            first, degrees = INITIAL, np.array([6.0, 7.0])
            gram = np.diag([ridge] * (n_regressors + 1) + [for_initial, for_intercept])
        else:
            first, degrees, gram = INTERCEPT, np.array([6.0]), np.diag([ridge, for_intercept])
        n_intercept = 0 if self.pooled else self.components
        intercept = MixturePrior(n_intercept, first, gram, degrees, self.scaled_prior)

        centre = math.log(variance) - math.log(2) / 2
        gram = np.array([[1.0, centre], [centre, centre**2 + 4 * math.log(2)]])
        n_variance = self.components if self.heteroskedastic else 0
        return initial, intercept, MixturePrior(n_variance, LOG_VARIANCE, gram)
