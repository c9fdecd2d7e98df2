"""A collapsed Metropolis step for a restricted population, with the coefficients integrated out.

Write a series' coefficients as v: the intercept, phi_2 if there is one, and last the sum of the lag
coefficients, which is 1 at a unit root. Without the restriction v has a Normal posterior. With it,
the series' marginal likelihood gains a factor: the region's probability under that posterior, which
`lines` gives, over its probability under the population.

A point of the random walk holds the population of v as a factor (see `factors`), row by row, with
its precisions in logs. Last come shifts of the time effects, as in `common.shift_lag`. Half of the
walks put the last row in natural parameters, which straighten the ridge that truncation makes. The
others have v's plain means in the last column, which suits a population far from the edge.
"""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.gibbs import common, factors, lines
from ffiec_tobit.models.hierarchical_ar.regions import log_probability
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import outline, subroutine
from ffiec_tobit.numerics.lane_math import log
from ffiec_tobit.numerics.lanes import WIDTH, load, splat, total, where
from ffiec_tobit.numerics.linalg import add_product, cross, inverse

_STEPS_PER_COORDINATE = 2
# The best step of a random walk on a Normal, in standard deviations, and its acceptance rate.
_STEP_SIZE, _ACCEPTANCE = 2.38, 0.25
_SHARE_OF_CLIMBING = 0.3
_MOST_RESCALINGS, _MOST_DOUBLINGS = 8, 12


class _Walk(NamedTuple):
    shapes: Floats  # (p, rows) what a unit of each shift adds to the time effects
    is_natural: bool
    directions: Floats


@subroutine
def draw_restricted_population(chain: HierarchicalChain, sweep: int, burn_in: int) -> None:
    """Move theta, Delta, the time effects and the lag coefficients. `draw_phi` must come next.

    Until `sweep` reaches `burn_in`, the step tunes itself and does not keep the posterior. It first
    climbs by the target's curvature, and then learns from the walk, which also sees steep walls.
    """
    k, rng, size = len(chain.theta), chain.rng, chain.directions.shape[1]
    shapes = np.zeros((k - 1, len(chain.alpha)))
    for lag in range(1, k):
        common.find_lag_means(chain, lag, shapes[lag - 1])
    factors.factor_regressions(chain, shapes, chain.wide_regressions)
    is_natural = rng.random() < 0.5
    walk = _Walk(shapes, is_natural, chain.directions[int(is_natural)])
    point = _current_point(chain, walk)
    if k == 3:
        population, origin, basis = _factor_at(walk, point), np.zeros(k), _basis(k)
        for block in range(len(chain.regressions)):
            factors.fix_shared(chain, block, np.zeros(k - 1))
            factors.factor_posterior(chain, block, population, origin, basis)
            lines.hold_scores(chain, block * WIDTH)
    climbs = sweep < _SHARE_OF_CLIMBING * burn_in
    if climbs:
        _find_directions(chain, walk, point)
        point = _climb(chain, walk, point)
    current = _log_target(chain, walk, point)
    for _ in range(_STEPS_PER_COORDINATE * size):
        noise, step = common.draw_noise(size, _STEP_SIZE / size**0.5, rng), np.zeros(size)
        add_product(step, walk.directions, noise)
        moved = _along(point, step, 1.0)
        proposed = _log_target(chain, walk, moved)
        chance = math.exp(min(proposed - current, 0.0)) if proposed > -math.inf else 0.0
        if rng.random() < chance:
            point, current = moved, proposed
        if sweep < burn_in and not climbs:
            _stretch(walk.directions, noise, step, (1 - sweep / burn_in) * (chance - _ACCEPTANCE))
    _move_to(chain, walk, point)


@subroutine
def _stretch(directions: Floats, noise: Floats, step: Floats, gain: float) -> None:
    """Multiply the walk's variance along its last step by 1 + gain (Vihola 2012)."""
    length = 0.0
    for i in range(len(noise)):
        length += noise[i] * noise[i]
    for i in range(len(noise)):
        for j in range(len(noise)):
            directions[i, j] += (math.sqrt(1 + gain) - 1) * noise[i] * step[j] / length


@subroutine
def _find_directions(chain: HierarchicalChain, walk: _Walk, point: Floats) -> None:
    """Make the walk's directions independent and one standard deviation long, near a point.

    This is Gram-Schmidt in the target's curvature, which second differences measure.
    """
    for i in range(len(point)):
        own = walk.directions[i]
        _rescale(chain, walk, point, own)
        for j in range(i):
            other = walk.directions[j]
            overlap = _both_ways(chain, walk, point, _along(own, other, -1.0))
            overlap = (overlap - _both_ways(chain, walk, point, _along(own, other, 1.0))) / 4
            if abs(overlap) < math.inf:
                for at in range(len(own)):
                    own[at] -= min(max(overlap, -1.0), 1.0) * other[at]
        _rescale(chain, walk, point, own)


@subroutine
def _rescale(chain: HierarchicalChain, walk: _Walk, point: Floats, direction: Floats) -> None:
    here = _log_target(chain, walk, point)
    for _ in range(_MOST_RESCALINGS if here > -math.inf else 0):
        curvature = abs(2 * here - _both_ways(chain, walk, point, direction))
        factor = min(max(curvature**-0.5, 0.25), 4.0) if curvature < math.inf else 0.5
        for at in range(len(direction)):
            direction[at] *= factor
        if 0.8 < factor < 1.25:
            return


@subroutine
def _climb(chain: HierarchicalChain, walk: _Walk, point: Floats) -> Floats:
    """Go uphill along each direction. With many series, a random walk would take too long."""
    height = _log_target(chain, walk, point)
    for i in range(2 * len(point)):
        for doubling in range(_MOST_DOUBLINGS):
            moved = _along(point, walk.directions[i // 2], (i % 2 - 0.5) * 2.0 ** (doubling + 1))
            reached = _log_target(chain, walk, moved)
            if not reached > height:
                break
            point, height = moved, reached
    return point


@subroutine
def _both_ways(chain: HierarchicalChain, walk: _Walk, point: Floats, step: Floats) -> float:
    forwards = _log_target(chain, walk, _along(point, step, 1.0))
    return forwards + _log_target(chain, walk, _along(point, step, -1.0))


@subroutine
def _along(point: Floats, direction: Floats, length: float) -> Floats:
    moved = point.copy()
    for i in range(len(point)):
        moved[i] += length * direction[i]
    return moved


@subroutine
def _basis(k: int) -> Floats:
    """Return the matrix that turns v into phi. Its determinant is 1 or -1."""
    basis = np.eye(k)
    if k == 3:
        basis[1, 1], basis[1, 2], basis[2, 1], basis[2, 2] = -1.0, 1.0, 1.0, 0.0
    return basis


@subroutine
def _current_point(chain: HierarchicalChain, walk: _Walk) -> Floats:
    k, basis, mean = len(chain.theta), _basis(len(chain.theta)), chain.theta.copy()
    if k == 3:
        mean[1], mean[2] = chain.theta[2], chain.theta[1] + chain.theta[2]
    factor = factors.normal_factor(mean, cross(basis, cross(chain.inverse_delta, basis)))
    point, at = np.zeros(len(walk.directions)), 0
    for i in range(k):
        factor[i, k] = factor[i, k] if walk.is_natural else mean[i]
        for j in range(i, k + 1):
            point[at] = math.log(factor[i, i]) if i == j else factor[i, j]
            at += 1
    if walk.is_natural:
        point[at - 2], point[at - 1] = factor[k - 1, k - 1], factor[k - 1, k - 1] * factor[k - 1, k]
    return point


@subroutine
def _factor_at(walk: _Walk, point: Floats) -> Floats:
    k = len(walk.shapes) + 1
    factor, at = np.zeros((k, k + 1)), 0
    for i in range(k):
        for j in range(i, k + 1):
            factor[i, j] = math.exp(point[at]) if i == j else point[at]
            at += 1
    if walk.is_natural:
        factor[k - 1, k - 1], factor[k - 1, k] = point[at - 2], point[at - 1] / point[at - 2]
    else:
        for i in range(k):
            for j in range(i + 1, k):
                factor[i, k] += factor[i, j] * factor[j, k]
    return factor


@subroutine
def _population(factor: Floats) -> tuple[Floats, Floats]:
    """Return theta and Delta^-1 for a factor of v."""
    k = len(factor)
    theta, root = np.zeros(k), np.zeros((k, k))
    for i in range(k - 1, -1, -1):
        theta[i], root[i, i] = factor[i, k], math.sqrt(factor[i, i])
        for j in range(i + 1, k):
            theta[i] -= factor[i, j] * theta[j]
            root[i, j] = root[i, i] * factor[i, j]
    if k == 3:
        theta[1], theta[2] = theta[2] - theta[1], theta[1]
        for i in range(k):
            root[i, 1], root[i, 2] = root[i, 2], root[i, 1] + root[i, 2]
    return theta, cross(root, root)


@outline
def _log_target(chain: HierarchicalChain, walk: _Walk, point: Floats) -> float:
    """Return the log posterior of a point. It is -inf unless Delta is positive definite."""
    k, n, prior = len(chain.theta), chain.n_series, chain.prior
    factor, shifts = _factor_at(walk, point), point[len(point) - len(walk.shapes) :]
    theta, inverse_delta = _population(factor)
    value = -n * log_probability(chain.region, theta, inverse(inverse_delta))
    if not value > -math.inf:
        return -math.inf
    for i in range(k):
        jacobian = -1 if walk.is_natural and i == k - 1 else k - i
        value += ((n + prior.nu - k - 1) / 2 + jacobian) * math.log(factor[i, i])
        value -= prior.theta_precision[i] * (theta[i] - prior.theta_mean[i]) ** 2 / 2
        for j in range(k):
            value -= inverse_delta[i, j] * prior.scatter[i, j] / 2
    alpha = chain.alpha.copy()
    _shift(alpha, walk.shapes, shifts)
    for t in range(k - 1, len(alpha)):
        value -= alpha[t] * alpha[t] / (2 * chain.psi_squared[0])
    origin, basis = np.zeros(k), _basis(k)
    for block in range(len(chain.regressions)):
        squares = factors.fix_shared(chain, block, shifts)
        squares += factors.factor_posterior(chain, block, factor, origin, basis)
        determinant = splat(1.0)
        for i in range(k):
            determinant *= load(chain.factor, i, i)
        terms = lines.log_mass(chain, block * WIDTH) - 0.5 * (squares + log(determinant))
        value += total(where(load(chain.is_series, block * WIDTH) > 0.0, terms, 0.0))
    return value if value > -math.inf else -math.inf


@subroutine
def _shift(alpha: Floats, shapes: Floats, shifts: Floats) -> None:
    for lag in range(len(shifts)):
        for t in range(len(alpha)):
            alpha[t] += shifts[lag] * shapes[lag, t]


@subroutine
def _move_to(chain: HierarchicalChain, walk: _Walk, point: Floats) -> None:
    """Set the chain to a point, and draw each series' lag coefficients given that."""
    k = len(chain.theta)
    factor, shifts = _factor_at(walk, point), point[len(point) - len(walk.shapes) :]
    theta, inverse_delta = _population(factor)
    common.set_population(chain, theta, inverse_delta)
    _shift(chain.alpha, walk.shapes, shifts)
    origin, basis = np.zeros(k), _basis(k)
    for block in range(len(chain.regressions)):
        factors.fix_shared(chain, block, shifts)
        factors.factor_posterior(chain, block, factor, origin, basis)
        lines.draw_lags(chain, block * WIDTH)
