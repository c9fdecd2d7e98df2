"""Linear quantile regression at several levels, with priors and bounds on some coefficients."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ffiec_tobit.core.arrays import Floats

# The check loss is rounded off over this many residual standard deviations, to give it a gradient.
_SMOOTHING = 0.15
_EVALUATIONS = 100
# The precision of a free coefficient. It keeps regressors that nearly repeat each other from taking
# huge weights of opposite sign, so they must all be of the order of 1.
_FREE_PRECISION = 3.0


class Prior(NamedTuple):
    """What is assumed of (k,) coefficients. A precision is a sum of squares of the regressor."""

    mean: Floats
    precision: Floats
    lower: Floats
    upper: Floats


def quantile_regression(
    free: Floats, bounded: Floats, y: Floats, levels: Floats, prior: Prior
) -> Floats:
    """Return the (1 + p + k, levels) coefficients of a constant and of both sets of regressors.

    Args:
        free: (n, p) regressors whose coefficients have no bounds.
        bounded: (n, k) those that `prior` describes.
    """
    n, p = len(y), 1 + free.shape[1]
    x = np.column_stack([np.ones(n), free, bounded])
    precision = np.diag(np.r_[0, np.full(p - 1, _FREE_PRECISION), prior.precision]) / n
    to_raw = _whitening(x.T @ x / n + precision, p)
    design, y = np.ascontiguousarray((x @ to_raw).T, np.float32), y - bounded @ prior.mean
    unit = np.diag(to_raw)[p:]
    lower, upper = (
        np.r_[np.full(p, side * np.inf), (end - prior.mean) / unit]
        for side, end in ((-1, prior.lower), (1, prior.upper))
    )
    ridge = to_raw.T @ precision @ to_raw

    trimmed = np.clip(y, *np.quantile(y, [0.02, 0.98]))
    mean_fit = np.linalg.solve(design @ design.T / n + ridge, design @ trimmed / n)
    mean_fit = np.clip(mean_fit, lower, upper)
    residuals = y - mean_fit @ design
    sd = 1.5 * np.median(np.abs(residuals - np.median(residuals))) + 1e-3
    start = np.tile(mean_fit / sd, (len(levels), 1))
    # The mean is held to the prior, and each level to the mean, as the tails have little to go on.
    centre = start.copy()
    start[:, 0] += np.quantile(residuals, levels) / sd

    # Steps are scaled by the curvature at each level, which is least in the heavy tails.
    density = (2 * np.minimum(levels, 1 - levels)[:, None]) ** 1.3
    weight = np.sqrt(density)
    step = (density + 3 * weight * np.diag(ridge)) ** -0.5
    outcomes, tilt = (y / sd).astype(np.float32), (levels[:, None] - 0.5).astype(np.float32)

    def loss_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        slopes = scaled.reshape(step.shape) * step
        errors = outcomes - slopes.astype(np.float32) @ design
        signs = np.clip(errors / np.float32(_SMOOTHING), -1, 1)
        scores, shrinkage = signs / 2 + tilt, weight * ((slopes - centre) @ ridge)
        loss = (np.vdot(scores, errors) - _SMOOTHING / 4 * np.vdot(signs, signs)) / n
        gradient = (shrinkage - scores @ design.T / n) * step
        return float(loss + np.vdot(shrinkage, slopes - centre) / 2), gradient.ravel()

    found = optimize.minimize(
        loss_and_gradient,
        (start / step).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(*((end / sd / step).ravel() for end in (lower, upper))),
        options={"maxfun": _EVALUATIONS, "ftol": 0},
    )
    coefficients = to_raw @ (found.x.reshape(step.shape) * step * sd).T
    coefficients[p:] += prior.mean[:, None]
    return coefficients


def _whitening(moments: Floats, p: int) -> Floats:
    """Return a matrix that makes the first p columns orthonormal, and the rest orthogonal to them.

    The rest are not mixed with each other, so that a bound on one stays a bound on one.
    """
    explained = np.linalg.solve(moments[:p, :p], moments[:p, p:])
    scale = np.diag(moments[p:, p:] - moments[p:, :p] @ explained) ** -0.5
    whiten = linalg.inv(linalg.cholesky(moments[:p, :p]))
    return np.block([[whiten, -explained * scale], [np.zeros((len(scale), p)), np.diag(scale)]])
