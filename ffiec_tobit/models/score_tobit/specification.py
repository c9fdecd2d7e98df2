"""A model's parameter vector, and how it is filtered and estimated on N series at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.score_tobit import recursion
from ffiec_tobit.models.score_tobit.families import Family
from ffiec_tobit.models.score_tobit.laws import Law, make_law
from ffiec_tobit.models.score_tobit.location_terms import LocationTerms
from ffiec_tobit.models.score_tobit.optimiser import (
    FIXED_AT_ZERO,
    Optimum,
    Parameter,
    find_maximum,
    maximise,
)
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

Values = Mapping[str, float | Estimate]

_MOST_PERSISTENT = 0.9999
_SCALE_DYNAMICS = (PHI + 1, PHI + 2, KAPPA + 1, KAPPA + 2)
_NOT_STATIONARY = (
    "The location's phis are not stationary, so distant forecasts may drift away. "
    "Try fewer location_lags."
)

# Starting (phi, kappa) for the location, and for each scale component.
_LOCATION_STARTS = ((0.9, 0.1), (0.9, 0.5), (0.5, 0.4), (-0.5, -0.2))
_SCALE_STARTS = (((0.97, 0.03), (0.7, 0.03)), ((0.97, 0.001), (0.7, 0.001)))


@dataclass(frozen=True)
class ScoreSpecification:
    """A model's settings.

    Its methods take the parameter vector `theta`, and values `z` on the working scale: y itself, or
    ln y for a positive family.
    """

    family: Family
    lower: float
    upper: float
    dynamic_location: bool
    scale_components: int
    leverage: bool
    terms: LocationTerms = field(default_factory=LocationTerms)

    def __post_init__(self) -> None:
        if not self.bounds[0] < self.bounds[1]:
            raise InputError(
                f"The bounds {self.lower} and {self.upper} leave no values between them. "
                "Put lower below upper."
            )
        if self.scale_components not in (0, 1, 2):
            raise InputError(f"scale_components is {self.scale_components}. Use 0, 1 or 2.")
        if self.leverage and not self.scale_components:
            raise InputError("Leverage acts on a dynamic scale. Set scale_components to 1 or 2.")
        if self.terms.extra_lags and not self.dynamic_location:
            raise InputError(
                "Further lags act on a dynamic location. Set dynamic_location to true."
            )

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds on the working scale."""
        return float(self.family.to_working(self.lower)), float(self.family.to_working(self.upper))

    def parameters(self, x_names: Sequence[str]) -> list[Parameter]:
        """Return the parameters, free and fixed, in the order that `recursion` expects."""
        suffixes = ("", "_scale", "_scale_2")
        moving = (self.dynamic_location, self.scale_components > 0, self.scale_components > 1)
        leveraged = (False, self.leverage, self.leverage and moving[2])

        def per_state(name: str, free: Sequence[bool], limit: float = math.inf) -> list[Parameter]:
            return [
                Parameter(name + suffix, 0.0, -limit, limit) if is_free else FIXED_AT_ZERO
                for suffix, is_free in zip(suffixes, free, strict=True)
            ]

        phis = per_state("phi", moving, _MOST_PERSISTENT)
        if self.terms.location_lags > 1:
            # No bounds on each phi alone can keep several lags stationary.
            phis[0] = Parameter("phi", 0.0)
        return [
            Parameter("omega", 0.0),
            FIXED_AT_ZERO if self.family.unit_scale else Parameter("sigma", 0.0, logged=True),
            self.family.a,
            self.family.b,
            *phis,
            *per_state("kappa", moving),
            *per_state("leverage", leveraged),
            *self.terms.parameters(),
            *(Parameter(f"beta[{name}]", 0.0) for name in x_names),
        ]

    def law(self, theta: Floats, step_a: float = 0.0, step_b: float = 0.0) -> Law:
        """Return the error's law at theta, with the logs of its shapes raised by these steps."""
        a, b = math.exp(theta[LOG_A] + step_a), math.exp(theta[LOG_B] + step_b)
        return make_law(self.family.kind, a, b)

    def log_jacobian(self, z: Floats) -> float:
        """Return what must be added to the working values' log-likelihood to give that of y."""
        lower, upper = self.bounds
        return -float(z[(z > lower) & (z < upper)].sum()) if self.family.positive else 0.0

    def first_states(self, theta: Floats, n_series: int) -> Floats:
        return np.tile(self.terms.start(len(theta)) @ theta, (n_series, 1))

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
        sizes, start = self.terms.sizes, self.terms.start(len(theta))
        recursion.run_filter(
            z, x, least, self.bounds, theta, sizes, start, self.law(theta), perturbed, trace
        )
        return trace

    def paths(
        self,
        theta: Floats,
        states: Floats,
        x: Floats,
        errors: Floats,
        least_scales: Floats | float = 0.0,
    ) -> tuple[Floats, Floats]:
        """Return (N, H, M) locations and scales, given (N, H, k) regressors and (M, H) errors."""
        level = theta[OMEGA] + x @ theta[len(theta) - x.shape[2] :]
        errors, least = np.ascontiguousarray(errors), np.full(len(states), least_scales)
        return recursion.run_paths(
            states, level, errors, least, self.bounds, theta, self.terms.sizes, self.law(theta)
        )

    def estimate(
        self,
        z: Floats,
        x: Floats,
        x_names: Sequence[str],
        warm_up: int = 0,
        least_scales: Floats | float = 0.0,
    ) -> Optimum:
        """Maximise the likelihood. The first `warm_up` periods only update the filter."""
        parameters = _non_negative(self.parameters(x_names), _SCALE_DYNAMICS)
        require_variation(z[:, warm_up:], self.bounds, parameters)
        least = np.full(len(z), least_scales)
        if least.all():
            # Far below the scale's floor, sigma has no effect, and the search would never end.
            floor = math.log(least.min() / 2)
            parameters[LOG_SIGMA] = parameters[LOG_SIGMA]._replace(least=floor)
        # Banks in one state with no losses have the same data, and are often the majority.
        first, copy_of = _distinct_rows(np.column_stack([z, x.reshape(len(z), -1), least]))
        distinct = z[first], x[first], least[first]

        def likelihood(theta: Floats) -> tuple[float, Floats]:
            trace = self.filter(theta, *distinct)
            gradients = trace.gradients[copy_of, warm_up:].reshape(-1, len(theta))
            return float(trace.terms[copy_of, warm_up:].sum()), gradients

        # Omitted dynamics would distort the shapes, so the first, static fit fixes them too.
        theta = np.array([parameter.start for parameter in parameters])
        theta[OMEGA], theta[LOG_SIGMA] = np.nanmean(z), np.log(np.nanstd(z))
        terms = self.terms
        static = _fixed(_starting_at(theta, parameters), range(LOG_A, terms.first_effect))
        starts = self._dynamic_starts(find_maximum(likelihood, static))
        starts.sort(key=lambda start: -np.nan_to_num(likelihood(start)[0], nan=-np.inf))
        theta = starts[0]
        if terms.extra_lags or terms.dynamic_seasons:
            # From the maximum without them, the further terms can only raise the likelihood.
            extra = range(LAGS, terms.first_effect)
            theta = find_maximum(likelihood, _fixed(_starting_at(theta, parameters), extra))
        optimum = maximise(likelihood, _starting_at(theta, parameters))
        # A location may well be negatively autocorrelated, so it is bounded only if it must be.
        filtered = self.filter(optimum.theta, z, x, least)
        if not self._location_is_invertible(optimum.theta, filtered, z):
            theta = next(start for start in starts if start[KAPPA] > 0)
            bounded = _non_negative(parameters, terms.phis + terms.kappas)
            optimum = maximise(likelihood, _starting_at(theta, bounded))
        if terms.is_stable(optimum.theta):
            return optimum
        return optimum._replace(warnings=(*optimum.warnings, _NOT_STATIONARY))

    def _location_is_invertible(self, theta: Floats, trace: FilterOutput, z: Floats) -> bool:
        """Return whether an error in the filtered location dies out.

        It is checked only if a phi or a kappa is negative. Each lag passes the error on by phi less
        kappa times the score's slope, and the mean of that slope is the score's variance.
        """
        if theta[self.terms.phis + self.terms.kappas].min() >= 0:
            return True
        slope = np.mean((trace.scores[..., 0] * trace.scale)[np.isfinite(z)] ** 2)
        return self.terms.is_stable(theta, float(slope))

    def _dynamic_starts(self, static: Floats) -> list[Floats]:
        """Return the static estimates, combined with each set of starting phis and kappas."""
        locations = _LOCATION_STARTS if self.dynamic_location else [(0.0, 0.0)]
        scales = {start[: self.scale_components] for start in _SCALE_STARTS}
        starts = []
        for location, scale in product(locations, sorted(scales)):
            theta = static.copy()
            for state, (phi, kappa) in enumerate((location, *scale)):
                theta[PHI + state], theta[KAPPA + state] = phi, kappa
            starts.append(theta)
        return starts


def require_variation(z: Floats, bounds: tuple[float, float], parameters: list[Parameter]) -> None:
    """Refuse data whose likelihood has no maximum."""
    inside = z[(z > bounds[0]) & (z < bounds[1])]
    needed = sum(parameter.is_free for parameter in parameters)
    if len(inside) <= needed or np.ptp(inside) == 0:
        raise InputError(
            f"y has {len(inside)} uncensored values ({len(np.unique(inside))} distinct), too few "
            f"to estimate {needed} parameters. Use more data or a simpler model."
        )


def to_theta(values: Values, parameters: list[Parameter]) -> Floats:
    """Check the user's named values, and return them as a parameter vector."""
    names = [parameter.name for parameter in parameters if parameter.is_free]
    if set(values) != set(names):
        raise InputError(
            f"The parameters given are {', '.join(values) or 'none'}. "
            f"Give exactly these: {', '.join(names)}."
        )
    return np.array([_encode(values[p.name], p) if p.is_free else p.start for p in parameters])


def _encode(given: float | Estimate, parameter: Parameter) -> float:
    value = given.value if isinstance(given, Estimate) else float(given)
    with np.errstate(all="ignore"):
        encoded = float(np.log(value)) if parameter.logged else value
    if not (math.isfinite(encoded) and parameter.least - 1e-9 <= encoded <= parameter.most + 1e-9):
        limits = np.array([parameter.least, parameter.most])
        least, most = np.exp(limits) if parameter.logged else limits
        raise InputError(
            f"{parameter.name} is {value}. Use a value between {least:g} and {most:g}."
        )
    return encoded


def _distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """Return the first position of each distinct row, and which of those each row equals.

    NaN counts as equal to NaN.
    """
    as_bytes = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()
    return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]


def _non_negative(parameters: list[Parameter], positions: Sequence[int]) -> list[Parameter]:
    """Bound the phis and kappas at these positions below by zero.

    A filter that moves against its score, or overshoots, amplifies its own errors. It can fit one
    sample by chance, and then explode on the next.
    """
    return [p._replace(least=0.0) if at in positions else p for at, p in enumerate(parameters)]


def _fixed(parameters: list[Parameter], positions: Sequence[int]) -> list[Parameter]:
    """Fix the parameters at these positions at their starting values."""
    return [
        p._replace(least=p.start, most=p.start) if at in positions else p
        for at, p in enumerate(parameters)
    ]


def _starting_at(theta: Floats, parameters: list[Parameter]) -> list[Parameter]:
    return [
        parameter._replace(start=start) if parameter.is_free else parameter
        for parameter, start in zip(parameters, theta, strict=True)
    ]
