"""Each series' least squares, as a triangular factor that is updated by Givens rotations.

Forming X'X would lose too many digits in float32. A (k, k + 1, WIDTH) `factor` says that,
independently for each i, phi_i + sum over j > i of factor[i, j] phi_j is Normal, with mean
factor[i, k] and precision factor[i, i].
"""

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, load, splat, store

# The precision of a flat prior. It is negligible but positive, as a rotation cannot start from 0.
FLAT = 1e-12


@subroutine
def factor_regressions(chain: HierarchicalChain) -> None:
    """Factor each series' own regression, net of the time effects, as if its tau were 1."""
    k, path, row = len(chain.phi), chain.path, chain.row
    has_equation, alpha = chain.has_equation, chain.alpha
    for block in range(len(chain.regressions)):
        factor, at = chain.regressions[block], block * WIDTH
        for i in range(k):
            for j in range(i, k + 1):
                store(splat(FLAT if i == j else 0.0), factor, i, j)
        for t in range(k - 1, len(path)):
            store(splat(1.0), row, 0)
            for lag in range(1, k):
                store(load(path, t - lag, at), row, lag)
            store(load(path, t, at) - alpha[t], row, k)
            _add_row(factor, row, load(has_equation, t, at))


@subroutine
def factor_posterior(
    chain: HierarchicalChain, block: int, prior: Floats, origin: Floats, basis: Floats
) -> None:
    """Set `chain.factor` to the posterior of s in one block, where phi = origin + basis @ s.

    `prior` is the (k, k + 1) factor of s that all series share.
    """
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
        _add_row(factor, row, load(chain.tau, block * WIDTH) * load(own, i, i))


@inline
def _add_row(factor: Floats, row: Floats, weight: Lanes) -> None:
    """Add one weighted row by Gentleman's (1973) Givens rotations, which need no square root."""
    for i in range(len(factor)):
        entry, before = load(row, i), load(factor, i, i)
        after = before + weight * entry * entry
        inverse = 1.0 / after
        cosine, sine = before * inverse, weight * entry * inverse
        weight *= cosine
        store(after, factor, i, i)
        for j in range(i + 1, len(row)):
            held, new = load(factor, i, j), load(row, j)
            store(new - entry * held, row, j)
            store(cosine * held + sine * new, factor, i, j)
