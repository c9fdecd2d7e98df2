"""A fitted linear model of a panel."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.linear.predictive import build_predictive
from ffiec_tobit.models.linear.regressions import Coefficients, quadratic_form
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel


class LinearFit:
    """Each unit's coefficients, and Normal forecasts from them. It is a `Fit`.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel
        >>> from ffiec_tobit.models.linear.model import LinearPanel
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> fit = LinearPanel().fit(panel)
        >>> fit.coefficients.shape, fit.predictive(2).mean().shape
        ((30, 2), (30,))
    """

    def __init__(self, panel: Panel, coefficients: Coefficients, variance: Floats) -> None:
        self._panel, self._coefficients, self._variance = panel, coefficients, variance
        self.warnings = coefficients.warnings
        # Coefficients in y's units are _offset + _rescale @ the standard ones.
        self._offset = np.r_[panel.centre, np.zeros(len(coefficients.centre) - 1)]
        self._rescale = panel.scale * np.eye(len(self._offset))
        self._rescale[:2, 1] = -panel.centre, 1.0

    @property
    def coefficients(self) -> Floats:
        """Each unit's intercept, rho and slopes on the standardised regressors, as (N, 2 + k)."""
        return self._offset + self._coefficients.units @ self._rescale.T

    @property
    def parameters(self) -> dict[str, Estimate]:
        """The common or the average coefficients, as the method has them, by name."""
        names = ("intercept", "rho", *(f"beta[{name}]" for name in self._panel.x_names))
        values = self._offset + self._rescale @ self._coefficients.centre
        errors = np.sqrt(abs(quadratic_form(self._coefficients.centre_covariance, self._rescale)))
        return {
            name: Estimate(float(value), float(error))
            for name, value, error in zip(names, values, errors, strict=True)
        }

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> NormalMixture:
        """Forecast each unit for period T + horizon.

        Args:
            horizon: From 1 to as far as the regressors reach.
            x_future: (N, H, k) regressors in place of `Panel.x_future`.

        Returns:
            One Normal for each unit, censored if the panel is.
        """
        x_ahead = self._panel.regressors_ahead(horizon, x_future)
        return build_predictive(self._panel, self._coefficients, self._variance, x_ahead)
