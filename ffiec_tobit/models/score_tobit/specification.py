"""A model's parameter vector, and how it is filtered and estimated on N series at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal, get_args

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.score_tobit import recursion
from ffiec_tobit.models.score_tobit.families import Family, family_named
from ffiec_tobit.models.score_tobit.laws import Law, make_law
from ffiec_tobit.models.score_tobit.optimiser import Optimum, Parameter, find_maximum, maximise
from ffiec_tobit.models.score_tobit.recursion import (
    KAPPA,
    LAGS,
    LOG_A,
    LOG_B,
    LOG_SIGMA,
    OMEGA,
    PHI,
    SHAPE_STEP,
    FilterOutput,
)

Trend = Literal["none", "linear", "random-walk", "local-linear"]

# The filter carries each state's derivative in each parameter, so its cost grows as their square.
_MOST_LAGS, _MOST_SEASONS = 12, 53

_FIXED_AT_ZERO = Parameter("", 0.0, 0.0, 0.0)
_MOST_PERSISTENT = 0.9999
_MOST_SIGMA_RATIO = 3.0
_SCALE_DYNAMICS = (PHI + 1, PHI + 2, KAPPA + 1, KAPPA + 2)
_NOT_STATIONARY = (
    "The location's phis are not stationary, so distant forecasts may drift away. "
    "Try fewer location_lags."
)

# Starting (phi, kappa) for the location, and for each scale component.
_LOCATION_STARTS = ((0.9, 0.1), (0.9, 0.5), (0.5, 0.4), (-0.5, -0.2))
_SCALE_STARTS = (((0.97, 0.03), (0.7, 0.03)), ((0.97, 0.001), (0.7, 0.001)))
# Starting kappas of the level and the slope.
_TREND_STARTS = ((0.03, 0.0005), (0.3, 0.01))


@dataclass(frozen=True, kw_only=True)
class ScoreSpecification:
    """The settings of a `ScoreTobit`, with its regressors' names and the season of period 0.

    `first_season` counts from 0. The methods take the parameter vector `theta`, and values `z` on
    the working scale: y itself, or ln y for a positive family.
    """

    distribution: str
    lower: float
    upper: float
    dynamic_location: bool
    scale_components: int
    leverage: bool
    location_lags: int
    score_lags: int
    seasons: int
    dynamic_seasons: bool
    trend: Trend
    x_names: tuple[str, ...]
    first_season: int = 0

    def __post_init__(self) -> None:
        for name, value, most in (
            ("location_lags", self.location_lags, _MOST_LAGS),
            ("score_lags", self.score_lags, _MOST_LAGS),
            ("seasons", self.seasons, _MOST_SEASONS),
        ):
            if not (isinstance(value, int | np.integer) and 1 <= value <= most):
                raise InputError(f"{name} is {value!r}. Use a whole number from 1 to {most}.")
        if self.dynamic_seasons and self.seasons == 1:
            raise InputError("dynamic_seasons needs seasons. Set seasons, to 4 for quarters.")
        if self.trend not in get_args(Trend):
            raise InputError(f"trend is {self.trend!r}. Choose from {', '.join(get_args(Trend))}.")
        if not self.bounds[0] < self.bounds[1]:
            raise InputError(
                f"The bounds {self.lower} and {self.upper} leave no values between them. "
                "Put lower below upper."
            )
        if self.scale_components not in (0, 1, 2):
            raise InputError(f"scale_components is {self.scale_components}. Use 0, 1 or 2.")
        if self.leverage and not self.scale_components:
            raise InputError("Leverage acts on a dynamic scale. Set scale_components to 1 or 2.")
        if self._extra_lags and not self.dynamic_location:
            raise InputError(
                "Further lags act on a dynamic location. Set dynamic_location to true."
            )

    @property
    def family(self) -> Family:
        return family_named(self.distribution)

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds on the working scale."""
        return float(self.family.to_working(self.lower)), float(self.family.to_working(self.upper))

    @property
    def _extra_lags(self) -> int:
        """The number of lags beyond the first."""
        return int(max(self.location_lags, self.score_lags)) - 1

    @property
    def _sizes(self) -> recursion.Sizes:
        seasons = int(self.seasons) if self.seasons > 1 else 0
        return self._extra_lags, 2 * (self.trend != "none"), seasons

    @property
    def trend_kappas(self) -> list[int]:
        """The positions of the kappas of the trend's level and slope, as far as those move."""
        moving = {"random-walk": 1, "local-linear": 2}.get(self.trend, 0)
        return [LAGS + 2 * self._extra_lags + part for part in range(moving)]

    @property
    def _phis(self) -> list[int]:
        """The position of each lag's phi in the parameter vector."""
        return [PHI, *range(LAGS, LAGS + self._extra_lags)]

    @property
    def _kappas(self) -> list[int]:
        return [KAPPA, *range(LAGS + self._extra_lags, LAGS + 2 * self._extra_lags)]

    @property
    def _first_effect(self) -> int:
        """The position in the parameter vector at which the seasonal effects begin."""
        return LAGS + 2 * self._extra_lags + self._sizes[1] + (self.seasons > 1)

    def parameters(self) -> list[Parameter]:
        """Return the parameters, free and fixed, in the order that `recursion` expects."""
        suffixes = ("", "_scale", "_scale_2")
        moving = (self.dynamic_location, self.scale_components > 0, self.scale_components > 1)
        leveraged = (False, self.leverage, self.leverage and moving[2])

        def per_state(name: str, free: Sequence[bool], limit: float = math.inf) -> list[Parameter]:
            return [
                Parameter(name + suffix, 0.0, -limit, limit) if is_free else _FIXED_AT_ZERO
                for suffix, is_free in zip(suffixes, free, strict=True)
            ]

        phis = per_state("phi", moving, _MOST_PERSISTENT)
        if self.location_lags > 1:
            # No bounds on each phi alone can keep several lags stationary.
            phis[0] = Parameter("phi", 0.0)
        return [
            Parameter("omega", 0.0),
            _FIXED_AT_ZERO if self.family.unit_scale else Parameter("sigma", 0.0, logged=True),
            self.family.a,
            self.family.b,
            *phis,
            *per_state("kappa", moving),
            *per_state("leverage", leveraged),
            *self._extra_parameters(),
            *(Parameter(f"beta[{name}]", 0.0) for name in self.x_names),
        ]

    def _extra_parameters(self) -> list[Parameter]:
        """Return the parameters from position LAGS up to the betas."""
        lags = [
            Parameter(f"{name}[{lag}]", 0.0) if lag <= order else _FIXED_AT_ZERO
            for name, order in (("phi", self.location_lags), ("kappa", self.score_lags))
            for lag in range(2, self._extra_lags + 2)
        ]
        moving = {}
        if self.trend != "none":
            moving = {"level": self.trend != "linear", "slope": self.trend == "local-linear"}
        if self.seasons > 1:
            moving["season"] = self.dynamic_seasons
        # These states never decay, so a negative kappa would make the filter explosive.
        kappas = [
            Parameter(f"kappa_{name}", 0.0, 0.0) if moves else _FIXED_AT_ZERO
            for name, moves in moving.items()
        ]
        effects = [Parameter(f"season[{s}]", 0.0) for s in range(1, self.seasons)]
        return [*lags, *kappas, *effects, *[Parameter("slope", 0.0)] * (self.trend != "none")]

    def law(self, theta: Floats, step_a: float = 0.0, step_b: float = 0.0) -> Law:
        """Return the error's law at theta, with the logs of its shapes raised by these steps."""
        a, b = math.exp(theta[LOG_A] + step_a), math.exp(theta[LOG_B] + step_b)
        return make_law(self.family.kind, a, b)

    def log_jacobian(self, z: Floats) -> float:
        """Return what must be added to the working values' log-likelihood to give that of y."""
        return -float(self._uncensored(z).sum()) if self.family.positive else 0.0

    def first_states(self, theta: Floats, n_series: int) -> Floats:
        return np.tile(self._start(len(theta)) @ theta, (n_series, 1))

    def _start(self, n_parameters: int) -> Floats:
        """Return the matrix that turns the parameter vector into the states of period 0."""
        matrix = np.zeros((recursion.N_STATES + sum(self._sizes), n_parameters))
        if free := self.seasons - 1:
            effects = np.vstack([np.eye(free), -np.ones(free)])
            columns = slice(self._first_effect, self._first_effect + free)
            matrix[-self.seasons :, columns] = np.roll(effects, -self.first_season, axis=0)
        if self.trend != "none":
            matrix[recursion.N_STATES + self._extra_lags + 1, self._first_effect + free] = 1
        return matrix

    def filter(
        self, theta: Floats, z: Floats, x: Floats, least_scales: Floats | float = 0.0
    ) -> FilterOutput:
        """Filter (N, T) working values that lie within the bounds, with (N, T, k) regressors."""
        shapes = (z.shape,) * 3 + ((*z.shape, 2), (*z.shape, len(theta)))
        trace = FilterOutput._make([*map(np.zeros, shapes), self.first_states(theta, len(z))])
        perturbed = (
            self.law(theta, step_a=SHAPE_STEP if self.family.a.is_free else 0.0),
            self.law(theta, step_b=SHAPE_STEP if self.family.b.is_free else 0.0),
        )
        z, x = np.ascontiguousarray(z), np.ascontiguousarray(x)
        least = np.full(len(z), least_scales)
        start = self._start(len(theta))
        recursion.run_filter(
            z, x, least, self.bounds, theta, self._sizes, start, self.law(theta), perturbed, trace
        )
        return trace

    def paths(
        self,
        theta: Floats,
        states: Floats,
        x: Floats,
        errors: Floats,
        least_scales: Floats | float = 0.0,
        most_scale: float = math.inf,
    ) -> tuple[Floats, Floats]:
        """Return (N, H, M) locations and scales, given (N, H, k) regressors and (M, H) errors."""
        level = theta[OMEGA] + x @ theta[len(theta) - x.shape[2] :]
        errors, least = np.ascontiguousarray(errors), np.full(len(states), least_scales)
        return recursion.run_paths(
            states,
            level,
            errors,
            least,
            self.bounds,
            theta,
            self._sizes,
            self.law(theta),
            most_scale,
        )

    def estimate(
        self, z: Floats, x: Floats, least_scales: Floats | float = 0.0, warm_up: int = 0
    ) -> Optimum:
        """Maximise the likelihood. The first `warm_up` periods only update the filter."""
        parameters = _non_negative(self.parameters(), _SCALE_DYNAMICS)
        if self.trend_kappas:
            # The check of invertibility below knows nothing of a moving trend.
            parameters = _non_negative(parameters, self._phis + self._kappas)
        self.require_variation(z[:, warm_up:], parameters)
        least = np.full(len(z), least_scales)
        if least.all():
            # Far below the scale's floor, sigma has no effect, and the search would never end.
            floor = math.log(least.min() / 2)
            parameters[LOG_SIGMA] = parameters[LOG_SIGMA]._replace(least=floor)
        # Banks in one state with no losses have the same data, and are often the majority.
        rows = np.nan_to_num(np.column_stack([z, x.reshape(len(z), -1), least]), nan=np.inf)
        _, first, copy_of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        distinct = z[first], x[first], least[first]

        def likelihood(theta: Floats) -> tuple[float, Floats]:
            trace = self.filter(theta, *distinct)
            gradients = trace.gradients[copy_of, warm_up:].reshape(-1, len(theta))
            return float(trace.terms[copy_of, warm_up:].sum()), gradients

        # Omitted dynamics would distort the shapes, so the first, static fit fixes them too.
        theta = np.array([parameter.start for parameter in parameters])
        theta[OMEGA], theta[LOG_SIGMA] = np.nanmean(z), np.log(np.nanstd(z))
        static = _starting_at(theta, parameters, fixed=range(LOG_A, self._first_effect))
        theta = find_maximum(likelihood, static)
        if self.scale_components and parameters[LOG_SIGMA].is_free:
            parameters[LOG_SIGMA] = parameters[LOG_SIGMA]._replace(most=self._most_log_sigma(theta))
        starts = self._dynamic_starts(theta)
        starts.sort(key=lambda start: -np.nan_to_num(likelihood(start)[0], nan=-np.inf))
        theta = starts[0]
        if self._extra_lags or self.dynamic_seasons:
            # From the maximum without them, the further terms can only raise the likelihood.
            extra = [at for at in range(LAGS, self._first_effect) if at not in self.trend_kappas]
            theta = find_maximum(likelihood, _starting_at(theta, parameters, fixed=extra))
        optimum = maximise(likelihood, _starting_at(theta, parameters))
        # A location may well be negatively autocorrelated, so it is bounded only if it must be.
        filtered = self.filter(optimum.theta, z, x, least)
        most = self._most_kappa(optimum.theta, z)
        overshoots = optimum.theta[[KAPPA, *self.trend_kappas]].max() > most
        recoils = most < math.inf and optimum.theta[self._kappas].sum() < 0
        if overshoots or recoils or not self._location_is_invertible(optimum.theta, filtered, z):
            theta = next((start for start in starts if start[KAPPA] > 0), starts[0])
            bounded = _non_negative(parameters, self._phis + self._kappas)
            for at in (KAPPA, *self.trend_kappas):
                bounded[at] = bounded[at]._replace(most=min(bounded[at].most, most))
            optimum = maximise(likelihood, _starting_at(theta, bounded))
        if self.is_stable(optimum.theta):
            return optimum
        return optimum._replace(warnings=(*optimum.warnings, _NOT_STATIONARY))

    def _most_log_sigma(self, static: Floats) -> float:
        """Return the bound on the level to which a dynamic scale returns, given the static fit.

        A light-tailed model can guard against outliers with a sigma far above all data. Its scale
        then climbs without end through censored or missing periods, which hardly pull it down.
        """
        a, b = self.family.a, self.family.b
        # Larger shapes make the law narrower, and so need a larger sigma for the same spread.
        narrowest = self.law(static, a.most - static[LOG_A], b.most - static[LOG_B])
        ratio = narrowest.score_sd / self.law(static).score_sd
        return float(static[LOG_SIGMA]) + math.log(_MOST_SIGMA_RATIO * ratio)

    def _most_kappa(self, theta: Floats, z: Floats) -> float:
        """Return the kappa of a full scoring step, if location and scale can feed each other.

        A censored value pushes the location in proportion to the scale. If it pushes too far, or
        the wrong way, the next error raises the scale, and with that the next push.
        """
        censored = (z <= self.bounds[0]) | (z >= self.bounds[1])
        if self.scale_components and (censored[:, 1:] & censored[:, :-1]).any():
            return self.law(theta).score_sd ** -2
        return math.inf

    def require_variation(self, z: Floats, parameters: list[Parameter]) -> None:
        """Refuse data whose likelihood has no maximum."""
        inside = self._uncensored(z)
        needed = sum(parameter.is_free for parameter in parameters)
        if len(inside) <= needed or np.ptp(inside) == 0:
            raise InputError(
                f"y has {len(inside)} uncensored values ({len(np.unique(inside))} distinct), too "
                f"few to estimate {needed} parameters. Use more data or a simpler model."
            )

    def _uncensored(self, z: Floats) -> Floats:
        return z[(z > self.bounds[0]) & (z < self.bounds[1])]

    def is_stable(self, theta: Floats, slope: float = 0.0) -> bool:
        """Return whether a shift in the location dies out. The score falls by `slope` times it."""
        coefficients = theta[self._phis] - slope * theta[self._kappas]
        if not math.isfinite(coefficients.sum()):
            return False
        return bool((np.abs(np.roots([1, *-coefficients])) < 1).all())

    def _location_is_invertible(self, theta: Floats, trace: FilterOutput, z: Floats) -> bool:
        """Return whether an error in the filtered location dies out.

        It is checked only if a phi or a kappa is negative. Each lag passes the error on by phi less
        kappa times the score's slope, and the mean of that slope is the score's variance.
        """
        if theta[self._phis + self._kappas].min() >= 0:
            return True
        slope = np.mean((trace.scores[..., 0] * trace.scale)[np.isfinite(z)] ** 2)
        return self.is_stable(theta, float(slope))

    def _dynamic_starts(self, static: Floats) -> list[Floats]:
        """Return the static estimates, combined with each set of starting phis and kappas."""
        locations = list(_LOCATION_STARTS) if self.dynamic_location else [(0.0, 0.0)]
        scales = {start[: self.scale_components] for start in _SCALE_STARTS}
        if self.trend_kappas:
            locations = [start for start in locations if min(start) >= 0]
        trends = {start[: len(self.trend_kappas)] for start in _TREND_STARTS}
        starts = []
        for location, scale, trend in product(locations, sorted(scales), sorted(trends)):
            theta = static.copy()
            theta[self.trend_kappas] = trend
            for state, (phi, kappa) in enumerate((location, *scale)):
                theta[PHI + state], theta[KAPPA + state] = phi, kappa
            starts.append(theta)
        return starts


def _non_negative(parameters: list[Parameter], positions: Sequence[int]) -> list[Parameter]:
    """Bound the phis and kappas at these positions below by zero.

    A filter that moves against its score, or overshoots, amplifies its own errors. It can fit one
    sample by chance, and then explode on the next.
    """
    return [p._replace(least=0.0) if at in positions else p for at, p in enumerate(parameters)]


def _starting_at(
    theta: Floats, parameters: list[Parameter], fixed: Sequence[int] = ()
) -> list[Parameter]:
    """Start the free parameters at theta, and hold there those at the positions `fixed`."""
    started = [
        parameter._replace(start=start) if parameter.is_free else parameter
        for parameter, start in zip(parameters, theta, strict=True)
    ]
    for at in fixed:
        started[at] = started[at]._replace(least=started[at].start, most=started[at].start)
    return started
