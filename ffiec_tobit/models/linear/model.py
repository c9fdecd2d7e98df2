"""The linear methods as models of a panel: y_it = a_i + rho_i y_i,t-1 + b_i'x_it + e_it."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Estimate
from ffiec_tobit.models.linear.methods import Method, estimate
from ffiec_tobit.models.linear.poolability import PoolabilityForm
from ffiec_tobit.models.linear.regressions import (
    Coefficients,
    Regressions,
    quadratic_form,
    with_constant,
)
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel

__all__ = ["LinearFit", "LinearPanel"]

# In units of the panel's scale, squared. It matters only where every unit is fitted perfectly.
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class LinearPanel:
    """A dynamic linear regression for each unit, estimated as if nothing were censored.

    Attributes:
        method: How the units' coefficients are estimated: one of `methods.METHODS`.
        pretest_form: The `form` of `poolability_test` that the method "pretest" decides by.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel
        >>> from ffiec_tobit.models.linear.model import LinearPanel
        >>> rng = np.random.default_rng(0)
        >>> panel = Panel(rng.normal(size=(30, 11)).clip(0), np.empty((30, 13, 0)))
        >>> list(LinearPanel("random-effects").fit(panel).parameters)
        ['intercept', 'rho']
    """

    method: Method = "adjusted-combination"
    pretest_form: PoolabilityForm = "corrected"

    def fit(self, panel: Panel, rng: np.random.Generator | None = None) -> "LinearFit":
        """Regress each period's outcome on its lag and the standardised regressors.

        Args:
            panel: A period whose outcome or lag is missing is left out.
            rng: Not used, as nothing is drawn.

        Returns:
            Each unit's coefficients, and forecasts from them.
        """
        y, x, end = panel.y_standard, panel.standardise(panel.x), panel.n_periods + 1
        data = Regressions(y[:, 1:], np.concatenate([y[:, :-1, None], x[:, 1:end]], axis=2))
        x_next = x[:, min(end, x.shape[1] - 1)]
        coefficients = estimate(self.method, data, _design(_latest(y), x_next), self.pretest_form)
        return LinearFit(panel, coefficients, _error_variance(data, coefficients))

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of each unit's design matrix and its few square matrices."""
        width = 2 + panel.x.shape[2]
        return 8 * panel.n_units * width * (3 * panel.n_periods + 8 * width)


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
        # Coefficients in y's units are _offset + _rescale @ the standard ones.
        self._offset = np.r_[panel.centre, np.zeros(len(coefficients.centre) - 1)]
        self._rescale = panel.scale * np.eye(len(self._offset))
        self._rescale[:2, 1] = -panel.centre, 1.0

    @property
    def coefficients(self) -> Floats:
        """(N, 2 + k) each unit's intercept, rho and slopes on the standardised regressors."""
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

    @property
    def warnings(self) -> tuple[str, ...]:
        """One warning if a shrinkage method ran out of iterations, else none."""
        return () if self._coefficients.converged else ("The shrinkage iteration did not settle.",)

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> NormalMixture:
        """Iterate each unit's equation from its latest observation to period T + horizon.

        Args:
            horizon: From 1 to as far as the regressors reach.
            x_future: (N, H, k) regressors in place of `Panel.x_future`.

        Returns:
            One Normal for each unit, censored if the panel is.
        """
        panel, (units, gain, *_) = self._panel, self._coefficients
        end = panel.n_periods + 1
        future = panel.regressors_ahead(horizon, x_future)
        x = panel.standardise(np.concatenate([panel.x[:, :end], future], axis=1))
        y = np.pad(panel.y_standard, ((0, 0), (0, horizon)), constant_values=np.nan)
        # Ten periods can give a rho in the thousands, which must not compound.
        tamed = units.copy()
        tamed[:, 1] = units[:, 1].clip(-1, 1)

        usual_lag = np.nansum(y, axis=1) / np.maximum(np.isfinite(y).sum(axis=1), 1)
        mean, variance = np.full(len(y), np.nanmean(y)), np.full(len(y), np.nanvar(y))
        for t in range(1, end + horizon):
            known = np.isfinite(y[:, t - 1])
            lag = np.where(known, y[:, t - 1], mean)
            design = _design(lag, x[:, t])
            mean = np.sum(np.where(known[:, None], units, tamed) * design, axis=1)
            inherited = np.where(known, 0.0, tamed[:, 1] ** 2 * variance)
            # Nor may the coefficients' uncertainty feed on a forecast lag.
            design[:, 1] = np.where(known, lag, usual_lag)
            variance = inherited + self._variance * (1 + quadratic_form(gain, design))
        return NormalMixture(
            np.clip(panel.centre + mean * panel.scale, -panel.upper, panel.upper)[None],
            np.minimum(np.sqrt(variance) * panel.scale, panel.upper)[None],
            panel.censored,
        )


def _design(lag: Floats, x: Floats) -> Floats:
    return with_constant(np.column_stack([lag, x]))


def _latest(y: Floats) -> Floats:
    """Each unit's last observation, or the panel's mean if it has none."""
    latest = y[np.arange(len(y)), -1 - np.isfinite(y[:, ::-1]).argmax(axis=1)]
    return np.where(np.isfinite(latest), latest, np.nanmean(y))


def _error_variance(data: Regressions, coefficients: Coefficients) -> Floats:
    """Each unit's residual variance, with one more residual that is the panel's average.

    So an all-zero unit does not get a variance of zero, and a unit with no history gets one.
    """
    ssr = data.ssr(coefficients.units)
    freedom = data.counts - np.einsum("ijk,ikj->i", coefficients.gain, data.gram)
    average = max(ssr.sum() / max(freedom.sum(), 1), _LEAST_VARIANCE)
    return (ssr + average) / (freedom + 1)
