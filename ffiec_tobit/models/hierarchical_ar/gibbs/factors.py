"""Each series' least squares, as a triangular factor that is updated by Givens rotations.

Forming X'X would lose too many digits in float32. A (k, k + 1, WIDTH) `factor` says that,
independently for each i, phi_i + sum over j > i of factor[i, j] phi_j is Normal, with mean
factor[i, k] and precision factor[i, i].
"""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, load, splat, store
from ffiec_tobit.numerics.linalg import cholesky

# The precision of a flat prior. It is negligible but positive, as a rotation cannot start from 0.
FLAT = 1e-12


@subroutine
def normal_factor(mean: Floats, precision: Floats) -> Floats:
    """Return a multivariate Normal as a (k, k + 1) factor."""
    k, root = len(mean), cholesky(precision)
    factor = np.zeros((k, k + 1))
    for i in range(k):
        for j in range(i, k):
            factor[i, j] = root[j, i] / root[i, i]
            factor[i, k] += factor[i, j] * mean[j]
        factor[i, i] = root[i, i] * root[i, i]
    return factor


@subroutine
def factor_regressions(chain: HierarchicalChain, shared: Floats, out: Floats) -> None:
    """Factor each series' own regression, net of the time effects, as if its tau were 1.

    `shared` holds any further (q, rows) regressors, which are the same for all series.
    """
    k, size, path = len(chain.phi), out.shape[1], chain.path
    has_equation, alpha, row = chain.has_equation, chain.alpha, chain.row
    for block in range(len(out)):
        factor, at = out[block], block * WIDTH
        for i in range(size):
            for j in range(i, size + 1):
                store(splat(FLAT if i == j else 0.0), factor, i, j)
        for t in range(k - 1, len(path)):
            store(splat(1.0), row, 0)
            for lag in range(1, k):
                store(load(path, t - lag, at), row, lag)
            for j in range(k, size):
                store(splat(shared[j - k, t]), row, j)
            store(load(path, t, at) - alpha[t], row, size)
            _add_row(factor, row, load(has_equation, t, at))


@subroutine
def fix_shared(chain: HierarchicalChain, block: int, coefficients: Floats) -> Lanes:
    """Set a block's `regressions` to its wide ones, given the shared regressors' coefficients.

    Return the part of the standardised sum of squares that depends on those alone.
    """
    k, wide, squares = len(chain.phi), chain.wide_regressions[block], splat(0.0)
    size = len(wide)
    for i in range(size):
        outcome = load(wide, i, size)
        for j in range(max(k, i + 1), size):
            outcome -= load(wide, i, j) * coefficients[j - k]
        if i < k:
            for j in range(i, k):
                store(load(wide, i, j), chain.regressions, block, i, j)
            store(outcome, chain.regressions, block, i, k)
        else:
            outcome -= coefficients[i - k]
            squares += load(wide, i, i) * outcome * outcome
    return squares * load(chain.tau, block * WIDTH)


@subroutine
def factor_posterior(
    chain: HierarchicalChain, block: int, prior: Floats, origin: Floats, basis: Floats
) -> Lanes:
    """Set `chain.factor` to the posterior of s in one block, where phi = origin + basis @ s.

    `prior` is the (k, k + 1) factor of s that all series share. Return the sum of squares in the
    exponent of each series' marginal likelihood.
    """
    squares = splat(0.0)
    k, own, factor, row = len(origin), chain.regressions[block], chain.factor, chain.row
    for i in range(k):
        for j in range(i, k + 1):
            store(splat(prior[i, j]), factor, i, j)
    for i in range(k):
        for column in range(k):
            entry = splat(basis[i, column])
            for j in range(i + 1, k):
                entry += load(own, i, j) * basis[j, column]
            store(entry, row, column)
        outcome = load(own, i, k) - origin[i]
        for j in range(i + 1, k):
            outcome -= load(own, i, j) * origin[j]
        store(outcome, row, k)
        weight = _add_row(factor, row, load(chain.tau, block * WIDTH) * load(own, i, i))
        squares += weight * load(row, k) * load(row, k)
    return squares


@inline
def _add_row(factor: Floats, row: Floats, weight: Lanes) -> Lanes:
    """Add one weighted row by Gentleman's (1973) Givens rotations, which need no square root.

    The row is left with its residual, whose weight is returned.
    """
    for i in range(len(factor)):
        entry, before = load(row, i), load(factor, i, i)
        after = before + weight * entry * entry
        inverse = 1.0 / after
        cosine, sine = before * inverse, weight * entry * inverse
        weight *= cosine
        store(after, factor, i, i)
        for j in range(i + 1, len(factor) + 1):
            held, new = load(factor, i, j), load(row, j)
            store(new - entry * held, row, j)
            store(cosine * held + sine * new, factor, i, j)
    return weight
