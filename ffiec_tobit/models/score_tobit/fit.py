"""A score-driven Tobit that has been fitted to a panel."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.score_tobit import laws
from ffiec_tobit.models.score_tobit.predictive import CappedPredictive, PanelScorePredictive
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification

PATHS = 128


@dataclass(frozen=True, eq=False)
class PanelScoreFit:
    """The pooled estimates, and the state of each bank's filter at the origin. It is a `Fit`."""

    panel: Panel
    specification: ScoreSpecification
    theta: Floats
    parameters: Mapping[str, Estimate]
    warnings: tuple[str, ...]
    states: Floats
    least_scales: Floats  # (N,) the floor of each bank's scale, which is 0 unless it has ties.
    most_scale: float
    seed: int

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> PanelScorePredictive:
        """Return the exact forecast at horizon 1, and beyond it a mixture over simulated paths."""
        theta, x = self.theta, self.panel.regressors_ahead(horizon, x_future)
        x, errors = self.panel.standardise(x), self._errors(horizon)
        location, scale = self.specification.paths(
            theta, self.states, x, errors, self.least_scales, self.most_scale
        )
        kind = CappedPredictive if self.panel.censored_above else PanelScorePredictive
        return kind(self.specification, theta, location[:, -1], scale[:, -1])

    def _errors(self, horizon: int) -> Floats:
        """Return (paths, horizon) errors from Sobol' points, which are more even than draws."""
        if horizon == 1:
            return np.zeros((1, 1))
        points = qmc.Sobol(horizon, seed=self.seed).random(PATHS)
        # In each period, one point falls in each of PATHS equal intervals. Take its midpoint.
        levels = (np.floor(points * PATHS) + 0.5) / PATHS
        return laws.quantile(self.specification.law(self.theta), levels)
