"""The test of whether pooled and individual forecasts are equally accurate (Proposition 3)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.linear.regressions import Regressions, quadratic_form

PoolabilityForm = Literal["corrected", "slides"]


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


def measure_poolability(data: Regressions, x_next: Floats, form: PoolabilityForm) -> Poolability:
    """Test the units that have enough periods. `x_next` (N, k) includes the constant."""
    if form not in ("corrected", "slides"):
        raise InputError(f"The poolability test has no form {form!r}. Use corrected or slides.")
    units = data.require_regular() & (data.freedom > 2) & np.isfinite(x_next).all(axis=1)
    if not units.any():
        raise InputError(
            f"The poolability test needs units with at least {data.k + 3} usable periods and "
            "known regressors for the next. Give a longer panel or fewer regressors."
        )
    own, x_next = data.individual[units], x_next[units]
    # A lag biases the units' own estimates, and gaps from their mean overstate what pooling loses.
    centre = own.mean(axis=0) if form == "slides" else data.pooled
    gaps = np.sum(x_next * (own - centre), axis=1)
    # This divisor makes 1 / variance unbiased. With the usual one, PF drifts like sqrt(N) / T.
    variance = data.individual_ssr[units] / (data.freedom[units] - 2)
    ratios = gaps**2 / (2 * variance * quadratic_form(data.inverse[units], x_next))
    spread = 2.0
    if form == "corrected" and ratios.any():
        # The variance is 2 if the null holds for each unit, and more if it holds on average.
        # Dividing by the mean, which is 1 under the null, stops one outlier from masking the rest.
        spread = max(spread, float(np.var(ratios / ratios.mean())))
    statistic = float(np.sum(ratios - 1) / np.sqrt(spread * ratios.size))
    return Poolability(statistic, float(ndtr(-statistic)), ratios.size)
