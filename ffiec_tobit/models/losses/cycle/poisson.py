"""A Poisson regression with quarter effects, in which some coefficients may not be negative."""

import numpy as np
from scipy import linalg, optimize

from ffiec_tobit.core.arrays import Floats, Ints

# These bound the log of an expected rate, which is in percent a year.
LOG_BOUNDS = (-10.0, 4.0)
_RIDGE = 5.0
# A quarter's effect has a heavy-tailed prior. Its precision is this multiple of the quarter's own
# information, and fades for effects beyond the usual size. So the response is learnt both over time
# and between states, and an outlying quarter has little influence.
_QUARTER_SHRINKAGE, _USUAL_QUARTER_EFFECT = 2.0, 0.4
_MOST_STEPS, _TOLERANCE = 25, 5e-3


def fit_poisson(
    x: Floats, y: Floats, weights: Floats, offset: Floats, quarters: Ints, n_bounded: int
) -> Floats:
    """Return the coefficients of x, found by Newton steps within the bounds.

    Args:
        x: (n, p) regressors in the order of the quarters. The first column is constant.
        n_bounded: How many of the last coefficients must be 0 or more.
    """
    _, firsts, quarter = np.unique(quarters, return_index=True, return_inverse=True)
    is_bounded = np.arange(x.shape[1]) >= x.shape[1] - n_bounded
    ridge = np.r_[1e-6, np.full(x.shape[1] - 1, _RIDGE)]
    beta, effects = np.zeros(x.shape[1]), np.zeros(len(firsts))
    beta[0] = np.log(((weights * y).sum() + 1e-3) / (weights * np.exp(offset)).sum())
    information = np.add.reduceat(weights * y, firsts)
    information += 0.1 * information.mean() + 1
    for _ in range(_MOST_STEPS):
        linear = x @ beta.astype(np.float32) + offset + effects.astype(np.float32)[quarter]
        expected = weights * np.exp(np.clip(linear, *LOG_BOUNDS))
        residuals, weighted = weights * y - expected, x * expected[:, None]
        prior = _QUARTER_SHRINKAGE * information / (1 + (effects / _USUAL_QUARTER_EFFECT) ** 2)
        # The quarters' effects are solved for, and taken out of the equations.
        cross = np.array([part.sum(axis=0) for part in np.split(weighted, firsts[1:])], float)
        curvature, slope = cross[:, 0] + prior, np.add.reduceat(residuals, firsts) - prior * effects
        hessian = x.T @ weighted + np.diag(ridge) - cross.T @ (cross / curvature[:, None])
        gradient = x.T @ residuals - ridge * beta - cross.T @ (slope / curvature)
        step = _bounded_step(hessian, gradient, np.where(is_bounded, -beta, -np.inf))
        moves = x @ step.astype(np.float32)
        # A full step overshoots where it changes many log rates by much.
        length = 1 / max(1.0, 2 * np.sqrt(np.average(moves**2, weights=expected + weights * y)))
        beta += length * step
        effects += length * np.clip((slope - cross @ step) / curvature, -1, 1)
        if np.sqrt(np.mean(moves**2)) < _TOLERANCE:
            break
    return np.where(is_bounded, np.maximum(beta, 0), beta)


def _bounded_step(hessian: Floats, gradient: Floats, lowest: Floats) -> Floats:
    """Return the Newton step that is best among those of at least `lowest`."""
    # Single precision can leave the Hessian of like columns slightly indefinite.
    root = linalg.cholesky((hessian + hessian.T) / 2 + np.diag(1e-4 * np.abs(hessian.diagonal())))
    target = linalg.solve_triangular(root, gradient, trans="T")
    return optimize.lsq_linear(root, target, bounds=(lowest, np.inf), method="bvls").x
