"""Three iterated shrinkage estimators, which pull each unit's coefficients towards their mean.

Pesaran, Pick and Timmermann credit them to Maddala, Trost, Li and Joutz (1997) and give no
formulas. The ones here have not been checked against that article.
"""

from typing import Literal

import numpy as np

from ffiec_tobit.models.linear.regressions import (
    Coefficients,
    Regressions,
    apply,
    generalised_inverse,
)
from ffiec_tobit.numerics.linalg import symmetric_power

_RIDGE = 1e-3
_MAX_ITERATIONS = 200
_TOLERANCE = 1e-4


def shrink(
    data: Regressions, rule: Literal["prior-likelihood", "bayes", "empirical-bayes"]
) -> Coefficients:
    """Weigh each unit's least squares against the units' mean, until the weights settle.

    With s_i a unit's error variance and W the coefficients' covariance across units, iterate
    b_i = (X_i'X_i / s_i + W^-1)^-1 (X_i'y_i / s_i + W^-1 mean(b)). The rules differ in how they
    estimate s_i and W.

    W often collapses. So the update is written without its inverse, and mean(b) is found by
    generalised least squares, which has the same fixed point and does not stall on the way.
    """
    regular, k = data.require_regular(), data.k
    n = regular.sum()
    row_divisor, unit_divisor, ridge = {
        "prior-likelihood": (data.counts, n, 0.0),
        "bayes": (data.counts + 2, n - k - 1, _RIDGE),
        "empirical-bayes": (data.counts - k, n - 1, _RIDGE),
    }[rule]
    typical_variance = np.median(data.variance[regular])
    typical_gram = data.gram[regular].sum(axis=0) / data.counts[regular].sum()
    moments = data.moments(np.zeros(k))

    own = data.individual
    for _ in range(_MAX_ITERATIONS):
        # The floor keeps a unit that is fitted perfectly, such as an all-zero one, solvable.
        variance = np.maximum(data.ssr(own) / np.maximum(row_divisor, 1), 1e-6 * typical_variance)
        deviations = own[regular] - own[regular].mean(axis=0)
        root = symmetric_power((ridge * np.eye(k) + deviations.T @ deviations) / unit_divisor, 0.5)
        core = root @ data.gram @ root + variance[:, None, None] * np.eye(k)
        gain = root @ np.linalg.inv(core) @ root
        weights = ((np.eye(k) - data.gram @ gain) / variance[:, None, None])[regular]
        covariance, _ = generalised_inverse(np.sum(weights @ data.gram[regular], axis=0))
        centre = covariance @ apply(weights, moments[regular]).sum(axis=0)
        previous, own = own, centre + apply(gain, moments - data.gram @ centre)
        step = (own - previous)[regular]
        if np.sum(step @ typical_gram * step) / n < _TOLERANCE**2 * typical_variance:
            return Coefficients(own, gain, centre, covariance)
    return Coefficients(own, gain, centre, covariance, converged=False)
