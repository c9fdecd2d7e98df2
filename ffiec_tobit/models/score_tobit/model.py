"""The score-driven Tobit on a short panel: pooled parameters, and one filter for each bank."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.score_tobit.families import RealDistribution
from ffiec_tobit.models.score_tobit.fit import PATHS, PanelScoreFit
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification, Trend
from ffiec_tobit.models.variation import tie_widths

# The standard deviation of a uniform distribution, in units of its width.
_LEAST_SCALE = 12**-0.5


@dataclass(frozen=True, kw_only=True)
class PanelScoreTobit:
    """The model of `ScoreTobit` for a panel. `ScoreTobit` explains the settings.

    The bounds are the panel's: zero, and its `upper`. With four seasons, they are the quarters of
    the year if the panel knows them. Other seasons count from period 0.
    """

    distribution: RealDistribution = "student-t"
    dynamic_location: bool = True
    scale_components: int = 1
    leverage: bool = False
    location_lags: int = 1
    score_lags: int = 1
    seasons: int = 1
    dynamic_seasons: bool = False
    trend: Trend = "none"
    has_upper_limit: ClassVar[bool] = True

    def __post_init__(self) -> None:
        # The specification checks the settings.
        ScoreSpecification(lower=0.0, upper=math.inf, x_names=(), **vars(self))

    def fit(self, panel: Panel, rng: np.random.Generator) -> PanelScoreFit:
        """Maximise the pooled likelihood of periods 1 to T. Period 0 only updates the filters."""
        first_season = 0
        if panel.seasons is not None and self.seasons == 4:
            first_season = int(panel.seasons[0])
        lower = 0.0 if panel.censored else -math.inf
        specification = ScoreSpecification(
            lower=lower,
            upper=panel.upper,
            x_names=panel.x_names,
            first_season=first_season,
            **vars(self),
        )
        y = np.asarray(panel.y, dtype=float)
        x = panel.standardise(panel.x[:, : y.shape[1]]).astype(float)
        least_scales = _LEAST_SCALE * tie_widths(panel).max(axis=1)
        theta, _, estimates, warnings = specification.estimate(y, x, least_scales, warm_up=1)
        trace = specification.filter(theta, y, x, least_scales)
        seed = int(rng.integers(2**63))
        return PanelScoreFit(
            panel,
            specification,
            theta,
            estimates,
            warnings,
            trace.states,
            least_scales,
            trace.most_scale,
            seed,
        )

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the likelihood's derivatives and of the simulated paths."""
        terms = panel.x.shape[2] + self.location_lags + self.score_lags + self.seasons
        terms += 3 * (self.trend != "none")
        paths = PATHS * (panel.horizon + 2) if panel.horizon > 1 else PATHS // 2
        return 8 * panel.n_units * (panel.n_periods * (40 + 3 * terms) + 6 * paths)
