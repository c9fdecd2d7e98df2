"""The score-driven Tobit for one time series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.score_tobit import laws
from ffiec_tobit.models.score_tobit.families import Distribution, family_named
from ffiec_tobit.models.score_tobit.forecast import CensoredForecast
from ffiec_tobit.models.score_tobit.inputs import (
    Regressors,
    regressor_matrix,
    regressor_names,
    require_count,
    working_series,
)
from ffiec_tobit.models.score_tobit.recursion import N_STATES
from ffiec_tobit.models.score_tobit.specification import Specification, Values, to_theta

__all__ = ["CensoredForecast", "Filtered", "LMTest", "ScoreTobit", "ScoreTobitFit"]


class LMTest(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True, eq=False)
class Filtered:
    """A series seen through a model with given parameters.

    Attributes:
        one_step: Each period's distribution given the periods before it.
        location_scores, scale_scores: Derivatives of each period's log-likelihood in its location
            and in its log scale; zero where y is missing.
    """

    one_step: CensoredForecast
    location_scores: Floats
    scale_scores: Floats
    log_likelihood: float
    _specification: Specification = field(repr=False)
    _theta: Floats = field(repr=False)
    _states: Floats = field(repr=False)
    _x_names: tuple[str, ...] = field(repr=False)

    def forecast(
        self,
        steps: int,
        rng: np.random.Generator,
        x: Regressors | None = None,
        *,
        paths: int = 10_000,
    ) -> CensoredForecast:
        """The distributions of the next `steps` periods, whose regressors are `x`.

        The first is exact. Later ones mix the exact one-step distributions of simulated paths.
        """
        require_count("steps", steps)
        require_count("paths", paths)
        specification, theta = self._specification, self._theta
        future = regressor_matrix(x, self._x_names, steps)
        errors = laws.sample(specification.law(theta), rng, (paths if steps > 1 else 1, steps))
        location, scale = specification.paths(theta, self._states, future[None], errors)
        return CensoredForecast(specification, theta, location[0], scale[0])


@dataclass(frozen=True, eq=False)
class ScoreTobitFit:
    """Maximum likelihood estimates, and the series filtered with them."""

    parameters: Mapping[str, Estimate]
    log_likelihood: float
    bic: float
    warnings: tuple[str, ...]
    filtered: Filtered = field(repr=False)

    def serial_correlation(
        self, lags: int, score: Literal["location", "scale"] = "location"
    ) -> LMTest:
        """The Lagrange multiplier test of section 4 for dynamics that the model leaves out.

        The statistic is the sum over lags j of (sum u_t u_{t-j})^2 / sum (u_t u_{t-j})^2 for the
        scores u, a portmanteau that allows for the unequal variances that censoring gives them.
        Each phi and kappa that was fitted to this score costs a degree of freedom.
        """
        if score not in ("location", "scale"):
            raise InputError(f"score is {score!r}. Use 'location' or 'scale'.")
        filtered, specification = self.filtered, self.filtered._specification
        u, fitted = filtered.scale_scores, 2 * specification.scale_components
        if score == "location":
            u = filtered.location_scores * filtered.one_step.scale[:, 0]
            fitted = 2 * specification.dynamic_location
        if not fitted < lags < len(u):
            raise InputError(f"lags is {lags}. Use {fitted + 1} to {len(u) - 1} for this fit.")
        products = (u[lag:] * u[:-lag] for lag in range(1, lags + 1))
        statistic = float(sum(p.sum() ** 2 / (p @ p) for p in products if p.any()))
        return LMTest(statistic, lags - fitted, float(chdtrc(lags - fitted, statistic)))


@dataclass(frozen=True, kw_only=True)
class ScoreTobit:
    """y is location + scale * error, censored at known bounds (Harvey and Liao, 2019).

    Location and log scale move with the scores of the censored likelihood. With
    `dynamic_location=False` and no scale components this is the static Tobit.

    Attributes:
        distribution: The error's. One for positive data applies the model to ln y.
        lower, upper: The bounds; infinite where there is no censoring.
        scale_components: 0 for a constant scale, or 1 or 2 autoregressive parts of log scale.
        leverage: Whether those parts also respond to the error's sign.
    """

    distribution: Distribution = "normal"
    lower: float = -math.inf
    upper: float = math.inf
    dynamic_location: bool = True
    scale_components: int = 0
    leverage: bool = False

    def __post_init__(self) -> None:
        self._specification()

    def fit(self, y: ArrayLike, x: Regressors | None = None) -> ScoreTobitFit:
        """Estimate by maximum likelihood. y may hold NaN; x maps names to columns."""
        specification, names = self._specification(), regressor_names(x)
        z = working_series(y, specification)
        optimum = specification.estimate(z[None], regressor_matrix(x, names, len(z))[None], names)
        filtered = self.filter(optimum.estimates, y, x)
        penalty = len(optimum.estimates) * math.log(np.isfinite(z).sum())
        return ScoreTobitFit(
            parameters=optimum.estimates,
            log_likelihood=filtered.log_likelihood,
            bic=penalty - 2 * filtered.log_likelihood,
            warnings=optimum.warnings,
            filtered=filtered,
        )

    def filter(self, parameters: Values, y: ArrayLike, x: Regressors | None = None) -> Filtered:
        """Run the filter with given parameters, such as those fitted to an earlier part of y."""
        specification, names = self._specification(), regressor_names(x)
        theta = to_theta(parameters, specification.parameters(names))
        z = working_series(y, specification)
        trace = specification.filter(theta, z[None], regressor_matrix(x, names, len(z))[None])
        one_step = CensoredForecast(specification, theta, trace.location.T, trace.scale.T)
        return Filtered(
            one_step=one_step,
            location_scores=trace.scores[0, :, 0],
            scale_scores=trace.scores[0, :, 1],
            log_likelihood=float(trace.terms.sum()) + specification.log_jacobian(z),
            _specification=specification,
            _theta=theta,
            _states=trace.states,
            _x_names=names,
        )

    def simulate(
        self,
        parameters: Values,
        periods: int,
        rng: np.random.Generator,
        x: Regressors | None = None,
    ) -> Floats:
        """A censored series from the model, with the filter started at its mean."""
        require_count("periods", periods)
        specification, names = self._specification(), regressor_names(x)
        theta = to_theta(parameters, specification.parameters(names))
        errors = laws.sample(specification.law(theta), rng, (1, periods))
        regressors = regressor_matrix(x, names, periods)[None]
        location, scale = specification.paths(theta, np.zeros((1, N_STATES)), regressors, errors)
        latent = specification.family.from_working(location.ravel() + scale.ravel() * errors[0])
        return np.clip(latent, self.lower, self.upper)

    def _specification(self) -> Specification:
        return Specification(
            family_named(self.distribution),
            float(self.lower),
            float(self.upper),
            self.dynamic_location,
            self.scale_components,
            self.leverage,
        )
