"""The censored state-space model (19) and (20): the parameter-driven comparator.

The state is one number, so its filter is exact up to quadrature: the distribution is carried on
an even grid, on which the trapezoidal rule converges geometrically.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.score_tobit.families import RealDistribution, family_named
from ffiec_tobit.models.score_tobit.inputs import working_series
from ffiec_tobit.models.score_tobit.laws import INSIDE, Law, censored_term, make_law, side_of
from ffiec_tobit.models.score_tobit.optimiser import Parameter, maximise
from ffiec_tobit.models.score_tobit.specification import (
    Specification,
    Values,
    require_variation,
    shape_parameter,
    to_theta,
)
from ffiec_tobit.numerics.jit import kernel

__all__ = ["StateSpaceFiltered", "StateSpaceFit", "StateSpaceTobit"]

_STATE_REACH = 7.0  # Stationary standard deviations on each side of omega.
_NEGLIGIBLE_WEIGHT = 1e-20
_GRADIENT_STEP = 1e-6


class StateSpaceFiltered(NamedTuple):
    """The state's mean in each period given the periods before it, and in the one after y."""

    location: Floats
    next_location: float
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class StateSpaceFit:
    parameters: Mapping[str, Estimate]
    log_likelihood: float
    bic: float
    warnings: tuple[str, ...]
    filtered: StateSpaceFiltered


@dataclass(frozen=True, kw_only=True)
class StateSpaceTobit:
    """y is a Gaussian AR(1) state plus sigma * error, censored at known bounds.

    The state has mean `omega` and coefficient `phi`. Its shocks have variance
    `signal_to_noise` * sigma^2.
    """

    distribution: RealDistribution = "normal"
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        if self._measurement().family.positive:
            raise InputError(
                f"The state-space model cannot use the distribution {self.distribution!r}. "
                "Take logs of y and choose one on the whole line."
            )

    def fit(self, y: ArrayLike) -> StateSpaceFit:
        """Estimate by maximum likelihood. y may hold NaN."""
        z = working_series(y, self._measurement())
        require_variation(z, (self.lower, self.upper), self._parameters())
        spread = float(np.nanstd(z))
        parameters = self._parameters(float(np.nanmean(z)), spread / 2)
        steps = _GRADIENT_STEP * np.array([spread if p.name == "omega" else 1 for p in parameters])

        def likelihood(theta: Floats) -> tuple[float, Floats]:
            terms = self._run(theta, z)[0]
            gradients = np.zeros((len(z), len(theta)))
            for i, moved in enumerate(theta + np.diag(steps)):
                if parameters[i].is_free:
                    gradients[:, i] = (self._run(moved, z)[0] - terms) / steps[i]
            return float(terms.sum()), gradients

        optimum = maximise(likelihood, parameters)
        return StateSpaceFit(
            parameters=optimum.estimates,
            log_likelihood=float(optimum.log_likelihood),
            bic=len(optimum.estimates) * math.log(np.isfinite(z).sum())
            - 2 * optimum.log_likelihood,
            warnings=optimum.warnings,
            filtered=self.filter(optimum.estimates, y),
        )

    def filter(self, parameters: Values, y: ArrayLike) -> StateSpaceFiltered:
        """Run the filter with given parameters, from the stationary distribution."""
        theta = to_theta(parameters, self._parameters())
        terms, means = self._run(theta, working_series(y, self._measurement()))
        return StateSpaceFiltered(means[:-1], float(means[-1]), float(terms.sum()))

    def _measurement(self) -> Specification:
        family = family_named(self.distribution)
        return Specification(family, float(self.lower), float(self.upper), False, 0, False)

    def _parameters(self, omega: float = 0.0, sigma: float = 1.0) -> list[Parameter]:
        family = family_named(self.distribution)
        # The bounds on phi and on the ratio keep the grid to some thousand points at worst.
        return [
            Parameter("omega", omega),
            Parameter("phi", 0.7, -0.995, 0.995),
            Parameter("sigma", math.log(sigma), logged=True),
            Parameter("signal_to_noise", 0.0, math.log(1e-4), math.log(100), logged=True),
            shape_parameter(family.a),
            shape_parameter(family.b),
        ]

    def _run(self, theta: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Each period's log-likelihood, and T + 1 predicted means."""
        omega, phi = theta[:2]
        sigma, ratio, a, b = np.exp(theta[2:])
        shock = sigma * math.sqrt(ratio)
        spacing = 0.9 * sigma / math.sqrt(1 + 1 / ratio)  # Under the narrowest posterior's spread.
        stationary = shock / math.sqrt(1 - phi**2)
        half = math.ceil(_STATE_REACH * math.sqrt((1 + ratio) / (1 - phi**2)) / 0.9)
        grid = spacing * np.arange(-half, half + 1)
        start = _normalised(np.exp(-0.5 * (grid / stationary) ** 2))
        transition = _normalised(np.exp(-0.5 * ((grid - phi * grid[:, None]) / shock) ** 2))
        measurement = self._measurement()
        law = make_law(measurement.family.kind, float(a), float(b))
        return _grid_filter(z, measurement.bounds, omega + grid, start, transition, sigma, law)


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)


@kernel
def _grid_filter(
    z: Floats,
    bounds: tuple[float, float],
    grid: Floats,
    start: Floats,
    transition: Floats,
    sigma: float,
    law: Law,
) -> tuple[Floats, Floats]:
    size = len(grid)
    terms, means = np.zeros(len(z)), np.zeros(len(z) + 1)
    prior, posterior, log_fit = start.copy(), np.empty(size), np.zeros(size)
    evaluated_at = math.nan  # A run of censored values shares one likelihood.
    for t in range(len(z) + 1):
        for g in range(size):
            means[t] += prior[g] * grid[g]
        if t == len(z):
            break

        if z[t] != evaluated_at:
            evaluated_at, side = z[t], side_of(z[t], bounds[0], bounds[1])
            jacobian = (side == INSIDE) * math.log(sigma)
            for g in range(size):
                e = (z[t] - grid[g]) / sigma
                log_fit[g] = 0.0 if math.isnan(e) else censored_term(law, e, side)[0] - jacobian
        peak, evidence = log_fit.max(), 0.0
        for g in range(size):
            posterior[g] = max(prior[g], 1e-300) * math.exp(log_fit[g] - peak)
            evidence += posterior[g]
            prior[g] = 0.0
        terms[t] = peak + math.log(evidence)

        for g in range(size):
            weight = posterior[g] / evidence
            if weight > _NEGLIGIBLE_WEIGHT:
                for j in range(size):
                    prior[j] += weight * transition[g, j]
    return terms, means
