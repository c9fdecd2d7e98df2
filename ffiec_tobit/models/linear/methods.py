"""The ten ways to estimate each unit's coefficients."""

from typing import Literal, get_args

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.linear.poolability import PoolabilityForm, measure_poolability
from ffiec_tobit.models.linear.regressions import (
    Coefficients,
    Regressions,
    apply,
    generalised_inverse,
    pooled_least_squares,
    quadratic_form,
)
from ffiec_tobit.numerics.linalg import symmetric_power

Method = Literal[
    "individual",
    "pooled",
    "random-effects",
    "median-group",
    "naive-combination",
    "adjusted-combination",
    "pretest",
    "prior-likelihood",
    "bayes",
    "empirical-bayes",
]
METHODS: tuple[Method, ...] = get_args(Method)

_PRETEST_LEVEL = 0.05
# These three belong to the shrinkage methods.
_RIDGE = 1e-3
_MAX_ITERATIONS = 200
_TOLERANCE = 1e-4


def estimate(
    method: Method, data: Regressions, x_next: Floats, pretest_form: PoolabilityForm
) -> Coefficients:
    """Estimate each unit's coefficients by one method.

    `x_next` holds the (N, k) regressors of the period to forecast, with the constant. The
    combinations' weights and the pre-test depend on it.
    """
    match method:
        case "individual":
            return _individual(data)
        case "pooled":
            return _common(data, data.pooled, data.pooled_covariance)
        case "random-effects":
            return _random_effects(data)
        case "median-group":
            return _median_group(data)
        case "naive-combination" | "adjusted-combination":
            return _combination(data, x_next, adjusted=method == "adjusted-combination")
        case "pretest":
            rejected = measure_poolability(data, x_next, pretest_form).p_value < _PRETEST_LEVEL
            return estimate("individual" if rejected else "pooled", data, x_next, pretest_form)
        case "prior-likelihood" | "bayes" | "empirical-bayes":
            return _shrinkage(data, method)
    raise InputError(f"There is no linear method {method!r}. Choose from {', '.join(METHODS)}.")


def _common(data: Regressions, centre: Floats, covariance: Floats) -> Coefficients:
    """Give every unit the same coefficients."""
    units = np.tile(centre, (len(data.y), 1))
    return Coefficients(units, np.zeros_like(data.gram), centre, covariance)


def _individual(data: Regressions) -> Coefficients:
    """Give each unit its own least-squares coefficients."""
    own = data.individual[data.rank > 0]
    if not len(own):
        raise InputError(
            f"No unit has more than {data.k} usable periods, as a regression of its own needs. "
            "Give a longer panel or fewer regressors, or use the pooled method."
        )
    covariance = np.atleast_2d(np.cov(own.T, ddof=0)) / len(own)
    return Coefficients(data.individual, data.inverse, own.mean(axis=0), covariance)


def _median_group(data: Regressions) -> Coefficients:
    """Give every unit the median of the units' least-squares coefficients."""
    own = data.individual[data.require_regular()]
    # The order statistics one binomial standard deviation either side of the median.
    reach = 0.5 / np.sqrt(len(own))
    low, median, high = np.quantile(own, [0.5 - reach, 0.5, 0.5 + reach], axis=0)
    # Medians are correlated as the signs of the deviations from them are.
    errors = np.where(own > median, 0.5, -0.5) * (high - low)
    return _common(data, median, errors.T @ errors / len(own))


def _combination(data: Regressions, x_next: Floats, *, adjusted: bool) -> Coefficients:
    """Weigh each unit's own forecast against the pooled one (Proposition 2)."""
    sampling = data.variance[:, None, None] * data.inverse
    scatter = np.atleast_2d(np.cov(data.individual[data.require_regular()].T))
    if adjusted:
        scatter = scatter - sampling[data.regular].mean(axis=0)
    heterogeneity = np.maximum(quadratic_form(scatter, x_next), 0.0)
    total = heterogeneity + quadratic_form(sampling, x_next)
    weight = np.divide(heterogeneity, total, out=np.ones_like(total), where=total > 0)
    units = data.pooled + weight[:, None] * (data.individual - data.pooled)
    return Coefficients(
        units, weight[:, None, None] * data.inverse, data.pooled, data.pooled_covariance
    )


def _random_effects(data: Regressions) -> Coefficients:
    """Estimate the slopes by feasible GLS, and each intercept by Goldberger's BLUP.

    BLUP is the best linear unbiased predictor.
    """
    used, counts, seen = data.x[..., 0], np.maximum(data.counts, 1), data.counts > 0
    y_mean, x_mean = data.y.sum(axis=1) / counts, data.x.sum(axis=1) / counts[:, None]

    def demeaned(share: Floats) -> tuple[Floats, Floats]:
        taken = share[:, None] * used
        return data.y - taken * y_mean[:, None], data.x - taken[..., None] * x_mean[:, None]

    y_within, x_within = demeaned(np.ones(len(counts)))
    # Demeaning leaves only rounding error of a regressor that is constant within units.
    varies = np.sum(x_within**2, axis=(0, 1)) > 1e-20 * np.sum(data.x**2, axis=(0, 1))
    slopes, _ = pooled_least_squares(y_within, x_within * varies)
    freedom = max(data.counts.sum() - seen.sum() - varies.sum(), 1)
    noise = np.sum((y_within - x_within @ slopes) ** 2) / freedom
    effects = np.var((y_mean - x_mean @ slopes)[seen]) - noise * np.mean(1 / counts[seen])
    ratio = max(effects, 0.0) / noise if noise > 0 else 0.0

    fit = _common(data, *pooled_least_squares(*demeaned(1 - (1 + counts * ratio) ** -0.5)))
    fit.gain[:, 0, 0] = ratio / (1 + data.counts * ratio)
    fit.units[:, 0] += fit.gain[:, 0, 0] * data.residuals(fit.centre).sum(axis=1)
    return fit


def _shrinkage(data: Regressions, method: Method) -> Coefficients:
    """Weigh each unit's least squares against the units' mean, until the weights settle.

    With s_i a unit's error variance and W the coefficients' covariance across units, iterate
    b_i = (X_i'X_i / s_i + W^-1)^-1 (X_i'y_i / s_i + W^-1 mean(b)). The three methods differ in how
    they estimate s_i and W. Pesaran, Pick and Timmermann credit them to Maddala, Trost, Li and
    Joutz (1997) and give no formulas. The ones here have not been checked against that article.

    W often collapses. So the update is written without its inverse, and mean(b) is found by
    generalised least squares, which has the same fixed point and does not stall on the way.
    """
    regular, k = data.require_regular(), data.k
    n = regular.sum()
    row_divisor, unit_divisor, ridge = {
        "prior-likelihood": (data.counts, n, 0.0),
        "bayes": (data.counts + 2, n - k - 1, _RIDGE),
        "empirical-bayes": (data.counts - k, n - 1, _RIDGE),
    }[method]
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
    warning = "The shrinkage iteration did not converge."
    return Coefficients(own, gain, centre, covariance, (warning,))
