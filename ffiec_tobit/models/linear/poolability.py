"""The test of whether pooled and individual forecasts are equally accurate (Proposition 3)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ffiec_tobit.arrays import Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.models.linear.regressions import Regressions, quadratic_form


class Poolability(NamedTuple):
    """The statistic PF is standard Normal under equal accuracy, and large if pooling loses.

    `p_value` is one-sided, against more accurate individual forecasts. `n_units` entered the test.
    """

    statistic: float
    p_value: float
    n_units: int


def measure_poolability(data: Regressions, x_next: Floats) -> Poolability:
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
