"""The comparator: a censored model whose location has its own shocks, as in (19) and (20).

The state is one number, so its filter is exact up to quadrature: the distribution is carried on
an even grid, on which the trapezoidal rule converges geometrically.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit.families import RealDistribution
from ffiec_tobit.models.score_tobit.inputs import Values, to_theta, working_series
from ffiec_tobit.models.score_tobit.laws import INSIDE, Law, censored_term, make_law, side_of
from ffiec_tobit.models.score_tobit.optimiser import Parameter, maximise
from ffiec_tobit.models.score_tobit.series import ScoreTobit, SeriesFit
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification
from ffiec_tobit.numerics.jit import kernel

_STATE_REACH = 7.0  # Stationary standard deviations on each side of omega.
_NEGLIGIBLE_WEIGHT = 1e-20
_GRADIENT_STEP = 1e-6


class StateSpaceFiltered(NamedTuple):
    """The result of filtering a series of T periods with given parameters.

    Attributes:
        location: (T,) the state's mean in each period given the periods before it, in y's units.
        next_location: Its mean in the period after the series.
        log_likelihood: That of the whole series.

    Example:
        >>> from ffiec_tobit.models.score_tobit.state_space import StateSpaceTobit
        >>> given = {"omega": 1.0, "phi": 0.5, "sigma": 1.0, "signal_to_noise": 0.75}
        >>> filtered = StateSpaceTobit(lower=0).filter(given, [3.0])
        >>> filtered.location.round(3).tolist()
        [1.0]
    """

    location: Floats
    next_location: float
    log_likelihood: float


@dataclass(frozen=True, kw_only=True)
class StateSpaceTobit:
    """A model of one series: a Gaussian AR(1) state plus sigma * error, censored at known bounds.

    The state has mean `omega` and coefficient `phi`. Its shocks have variance
    `signal_to_noise` * `sigma`^2. The other parameters are the distribution's shapes.

    Attributes:
        distribution: The error's: "normal", "logistic", "student-t", "generalized-t" or "egb2".
        lower: The lower bound, in y's units; minus infinity for none.
        upper: The upper bound; infinity for none.

    Example:
        >>> from ffiec_tobit.models.score_tobit.state_space import StateSpaceTobit
        >>> StateSpaceTobit(distribution="student-t", lower=0)
        StateSpaceTobit(distribution='student-t', lower=0, upper=inf)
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

    def fit(self, y: ArrayLike) -> SeriesFit[StateSpaceFiltered]:
        """Estimate by maximum likelihood.

        Args:
            y: (T,) values: a bound where censored, and NaN where missing.

        Returns:
            The estimates, and the series filtered with them.

        Raises:
            InputError: If y leaves the bounds, or has too few values between them.

        Example:
            >>> import numpy as np
            >>> from ffiec_tobit.models.score_tobit.state_space import StateSpaceTobit
            >>> y = np.random.default_rng(0).normal(np.sin(np.arange(100) / 5)).clip(0)
            >>> list(StateSpaceTobit(lower=0).fit(y).parameters)
            ['omega', 'phi', 'sigma', 'signal_to_noise']
        """
        z = working_series(y, self._measurement())
        self._measurement().require_variation(z, self._parameters())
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
        filtered = self.filter(optimum.estimates, y)
        return SeriesFit.at(optimum, optimum.log_likelihood, z, filtered)

    def filter(self, parameters: Values, y: ArrayLike) -> StateSpaceFiltered:
        """Run the filter with given parameters, from the stationary distribution.

        Args:
            parameters: All of the model's, by name: numbers, or a fit's `parameters`.
            y: (T,) values: a bound where censored, and NaN where missing.

        Returns:
            The state's one-step means, and the log-likelihood.

        Example:
            >>> from ffiec_tobit.models.score_tobit.state_space import StateSpaceTobit
            >>> given = {"omega": 1.0, "phi": 0.5, "sigma": 1.0, "signal_to_noise": 0.75}
            >>> filtered = StateSpaceTobit(lower=0).filter(given, [3.0])
            >>> round(filtered.next_location, 3)
            1.5
        """
        theta = to_theta(parameters, self._parameters())
        terms, means = self._run(theta, working_series(y, self._measurement()))
        return StateSpaceFiltered(means[:-1], float(means[-1]), float(terms.sum()))

    def _measurement(self) -> ScoreSpecification:
        """Return the measurement equation, which is that of a static Tobit."""
        return ScoreTobit(dynamic_location=False, **vars(self)).specification()

    def _parameters(self, omega: float = 0.0, sigma: float = 1.0) -> list[Parameter]:
        family = self._measurement().family
        # The bounds on phi and on the ratio keep the grid to some thousand points at worst.
        return [
            Parameter("omega", omega),
            Parameter("phi", 0.7, -0.995, 0.995),
            Parameter("sigma", math.log(sigma), logged=True),
            Parameter("signal_to_noise", 0.0, math.log(1e-4), math.log(100), logged=True),
            family.a,
            family.b,
        ]

    def _run(self, theta: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return each period's log-likelihood, and the state's T + 1 predicted means."""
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
    """Run the filter on a grid of states, with the probabilities `start` in the first period."""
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
