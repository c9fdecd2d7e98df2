"""The test of whether pooled and individual forecasts are equally accurate (Proposition 3)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.linear.regressions import Regressions, quadratic_form


class Poolability(NamedTuple):
    """The result of `poolability_test`.

    Attributes:
        statistic: PF, which is standard Normal under equal accuracy, and large if pooling loses.
        p_value: One-sided, against more accurate individual forecasts.
        n_units: How many units entered the test.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.linear.forecasts import poolability_test
        >>> rng = np.random.default_rng(0)
        >>> x = rng.normal(size=(50, 21, 1))
        >>> y = rng.normal(1, 2, size=(50, 1)) * x[..., 0] + rng.normal(size=(50, 21))
        >>> poolability_test(y[:, :20], x[:, :20], x[:, 20])
        Poolability(statistic=..., p_value=..., n_units=50)
    """

    statistic: float
    p_value: float
    n_units: int


def measure_poolability(data: Regressions, x_next: Floats) -> Poolability:
    """Test the units that have enough periods. `x_next` (N, k) includes the constant."""
    units = data.require_regular() & (data.freedom > 2) & np.isfinite(x_next).all(axis=1)
    if not units.any():
        raise InputError(
            f"The poolability test needs units with at least {data.k + 3} usable periods and "
            "known regressors for the next. Give a longer panel or fewer regressors."
        )
    own, x_next = data.individual[units], x_next[units]
    gaps = np.sum(x_next * (own - own.mean(axis=0)), axis=1)
    # This divisor makes 1 / variance unbiased. With the usual one, PF drifts like sqrt(N) / T.
    variance = data.individual_ssr[units] / (data.freedom[units] - 2)
    ratios = gaps**2 / (2 * variance * quadratic_form(data.inverse[units], x_next))
    statistic = float(np.sum(ratios - 1) / np.sqrt(2 * ratios.size))
    return Poolability(statistic, float(ndtr(-statistic)), ratios.size)
