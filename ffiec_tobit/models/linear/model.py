"""The linear methods as models of a panel: y_it = a_i + rho_i y_i,t-1 + b_i'x_it + e_it."""

from dataclasses import dataclass

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.linear.fit import LinearFit
from ffiec_tobit.models.linear.methods import Method, estimate
from ffiec_tobit.models.linear.poolability import PoolabilityForm
from ffiec_tobit.models.linear.regressions import Coefficients, Regressions, with_constant
from ffiec_tobit.models.panel import Panel

# The floor of the standardised error variance. It matters only if every unit is fitted perfectly.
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

    def fit(self, panel: Panel, rng: np.random.Generator | None = None) -> LinearFit:
        """Regress each period's outcome on its lag and the standardised regressors.

        Args:
            panel: A period whose outcome or lag is missing is left out.
            rng: Not used, as nothing is drawn.

        Returns:
            Each unit's coefficients, and forecasts from them.
        """
        y, x, end = panel.y_standard, panel.standardise(panel.x), panel.n_periods + 1
        data = Regressions(y[:, 1:], np.concatenate([y[:, :-1, None], x[:, 1:end]], axis=2))
        x_next = with_constant(np.column_stack([_latest(y), x[:, min(end, x.shape[1] - 1)]]))
        coefficients = estimate(self.method, data, x_next, self.pretest_form)
        return LinearFit(panel, coefficients, _error_variance(data, coefficients))

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of each unit's design matrix and its few square matrices."""
        width = 2 + panel.x.shape[2]
        return 8 * panel.n_units * width * (3 * panel.n_periods + 8 * width)


def _latest(y: Floats) -> Floats:
    """Return each unit's last observation, or the panel's mean if it has none."""
    latest = y[np.arange(len(y)), -1 - np.isfinite(y[:, ::-1]).argmax(axis=1)]
    return np.where(np.isfinite(latest), latest, np.nanmean(y))


def _error_variance(data: Regressions, coefficients: Coefficients) -> Floats:
    """Return each unit's residual variance, with the panel's average added as one more residual.

    So an all-zero unit does not get a variance of zero, and a unit with no history still gets one.
    """
    ssr = data.ssr(coefficients.units)
    freedom = data.counts - np.einsum("ijk,ikj->i", coefficients.gain, data.gram)
    average = max(ssr.sum() / max(freedom.sum(), 1), _LEAST_VARIANCE)
    return (ssr + average) / (freedom + 1)
