"""The score-driven Tobit on a short panel: pooled parameters, and one filter for each bank."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Estimate, Tabulation
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.score_tobit import laws
from ffiec_tobit.models.score_tobit.families import RealDistribution, family_named
from ffiec_tobit.models.score_tobit.forecast import CensoredForecast
from ffiec_tobit.models.score_tobit.location_terms import LocationTerms
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification
from ffiec_tobit.models.variation import tie_widths

_PATHS = 128
_GRID_POINTS = 64
_UNTABULATED_MASS = 1e-7
_WIDTH_OF_A_MASS = 1e-10
# In widths of a tie: the standard deviation of values spread evenly over one.
_LEAST_SCALE = 12**-0.5


@dataclass(frozen=True, kw_only=True)
class PanelScoreTobit:
    """The settings are those of `ScoreTobit`. The bounds are the panel's: zero, and its `upper`.

    Four seasons are the quarters of the year if the panel knows them. Others count from period 0.
    """

    distribution: RealDistribution = "student-t"
    dynamic_location: bool = True
    scale_components: int = 1
    leverage: bool = False
    location_lags: int = 1
    score_lags: int = 1
    seasons: int = 1
    dynamic_seasons: bool = False
    has_upper_limit: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self._specification(0.0, math.inf).family.positive:
            raise InputError(
                f"A panel cannot use the distribution {self.distribution!r}, which has no zeros. "
                "Choose one on the whole line."
            )

    def fit(self, panel: Panel, rng: np.random.Generator) -> "PanelScoreFit":
        """Maximise the pooled likelihood of periods 1 to T. Period 0 only updates the filters."""
        first_season = (
            int(panel.seasons[0]) if panel.seasons is not None and self.seasons == 4 else 0
        )
        lower = 0.0 if panel.censored else -math.inf
        specification = self._specification(lower, panel.upper, first_season)
        y = np.asarray(panel.y, dtype=float)
        x = panel.standardise(panel.x[:, : y.shape[1]]).astype(float)
        least_scales = _LEAST_SCALE * tie_widths(panel).max(axis=1)
        optimum = specification.estimate(y, x, panel.x_names, 1, least_scales)
        return PanelScoreFit(
            parameters=optimum.estimates,
            warnings=optimum.warnings,
            panel=panel,
            specification=specification,
            theta=optimum.theta,
            states=specification.filter(optimum.theta, y, x, least_scales).states,
            least_scales=least_scales,
            seed=int(rng.integers(2**63)),
        )

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the likelihood's derivatives and of the simulated paths."""
        terms = panel.x.shape[2] + self.location_lags + self.score_lags + self.seasons
        paths = _PATHS * (panel.horizon + 2) if panel.horizon > 1 else _GRID_POINTS
        return 8 * panel.n_units * (panel.n_periods * (40 + 3 * terms) + 6 * paths)

    def _specification(
        self, lower: float, upper: float, first_season: int = 0
    ) -> ScoreSpecification:
        return ScoreSpecification(
            family_named(self.distribution),
            lower,
            float(upper),
            self.dynamic_location,
            self.scale_components,
            self.leverage,
            LocationTerms(
                self.location_lags,
                self.score_lags,
                self.seasons,
                self.dynamic_seasons,
                first_season,
            ),
        )


class PanelForecast(CensoredForecast):
    """The banks' distributions for one period, as the scorer wants them."""

    @property
    def censored(self) -> bool:
        return self._lower == 0

    def p_zero(self) -> Floats:
        return self.p_lower()

    def log_density(self, y: ArrayLike) -> Floats:
        """At the upper bound too it is a density, to be comparable with every other model's."""
        at_bound = np.equal(y, self._upper)
        return super().log_density(np.where(at_bound, np.nextafter(self._upper, 0), y))

    def tabulate(self) -> Tabulation:
        centre, spread, (first, last) = self._span(_UNTABULATED_MASS)
        grid = centre + spread * np.sinh(first + (last - first) * np.linspace(0, 1, _GRID_POINTS))
        if self.censored:
            grid[:, 0] = 0
        return tabulation.tabulate(self._look_up, grid)


class CappedForecast(PanelForecast):
    """For outcomes that are censored from above, and so have a mass at the upper bound."""

    def log_density(self, y: ArrayLike) -> Floats:
        return CensoredForecast.log_density(self, y)

    def tabulate(self) -> Tabulation:
        """The mass becomes a last, narrow cell, so that quantiles and sets take it in."""
        grid, density, cdf = super().tabulate()
        width = _WIDTH_OF_A_MASS * np.maximum(self._upper - grid[:, :1], abs(self._upper))
        mass, ends = 1 - cdf[:, -1:], self._upper - width * [1, 0]
        return Tabulation(
            np.hstack([np.minimum(grid, self._upper - 2 * width), ends]),
            np.hstack([density, mass / width, mass / width]),
            np.hstack([cdf, 1 - mass * [1, 0]]),
        )


@dataclass(frozen=True, eq=False)
class PanelScoreFit:
    """The pooled estimates, and each bank's filter at the origin. It is a `Fit`."""

    parameters: Mapping[str, Estimate]
    warnings: tuple[str, ...]
    panel: Panel
    specification: ScoreSpecification
    theta: Floats
    states: Floats
    least_scales: Floats
    seed: int

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> PanelForecast:
        """Exact at horizon 1. Beyond it, a mixture over paths of the periods between."""
        x = self.panel.standardise(self.panel.regressors_ahead(horizon, x_future))
        location, scale = self.specification.paths(
            self.theta, self.states, x, self._errors(horizon), self.least_scales
        )
        kind = CappedForecast if self.panel.censored_above else PanelForecast
        return kind(self.specification, self.theta, location[:, -1], scale[:, -1])

    def _errors(self, horizon: int) -> Floats:
        """(paths, horizon) errors. Sobol' points cover the paths far more evenly than draws."""
        if horizon == 1:
            return np.zeros((1, 1))
        points = qmc.Sobol(horizon, seed=self.seed).random(_PATHS)
        # One point falls in each of the equal slices of a step's probability: take its middle.
        levels = (np.floor(points * _PATHS) + 0.5) / _PATHS
        return laws.quantile(self.specification.law(self.theta), levels)
