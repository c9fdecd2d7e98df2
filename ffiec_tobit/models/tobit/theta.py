"""Draw rho and beta, with every latent path and every intercept moving along: the paper's step 4.

In the coordinates of `noncentred` the target is smooth and close to Normal, so the proposal is a
noisy Newton step with the Gauss-Newton curvature, corrected by Metropolis-Hastings. Where nothing
is censored, a full step is exactly the Gibbs draw of a regression's coefficients (29).
"""

import math

from ffiec_tobit.arrays import Floats
from ffiec_tobit.models.tobit.equation import (
    conditional_mean,
    intercept_prior,
    lagged,
    prefetch_period,
    set_drift,
    shock_sd,
)
from ffiec_tobit.models.tobit.noncentred import from_latent, jacobian, score, to_latent
from ffiec_tobit.models.tobit.state import TobitChain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import log_of_product, multiply
from ffiec_tobit.numerics.lanes import Lanes, load, prefetch, splat, store, total, where
from ffiec_tobit.numerics.linalg import back_substitute, factorise

_TARGET_ACCEPTANCE = 0.6


@subroutine
def draw_theta(chain: TobitChain, learning_rate: float) -> None:
    """Draw rho and beta by one Metropolis-Hastings step, given the variances and the mixtures.

    Each path keeps its non-centred coordinates, and each lambda_i shifts by its offsets times the
    change, so both move with theta. A positive `learning_rate` also tunes later steps.
    """
    theta, proposed, step = chain.theta, chain.work.proposed_theta, chain.tuning.step[0]
    here, there, size = chain.work.newton[0], chain.work.newton[1], len(theta)
    _evaluate(chain, False, here, learning_rate)
    for j in range(size):
        noise = math.sqrt(step * (2.0 - step)) * chain.rng.standard_normal()
        proposed[j] = step * here[size, j] + noise
    back_substitute(here, proposed, size)
    for j in range(size):
        proposed[j] += theta[j]
    log_ratio = (
        _evaluate(chain, True, there, 0.0)
        + _log_proposal(there, proposed, theta, step)
        - _log_proposal(here, theta, proposed, step)
    )
    for j in range(size):
        log_ratio += 0.5 * (theta[j] ** 2 - proposed[j] ** 2) / chain.design.theta_variance
    accepted = -log_ratio < chain.rng.standard_exponential()
    if accepted:
        _accept(chain)
    if learning_rate > 0.0:
        step *= math.exp(2.0 * learning_rate * (accepted - _TARGET_ACCEPTANCE))
        chain.tuning.step[0] = min(step, 1.0)


@subroutine
def _log_proposal(newton: Floats, start: Floats, end: Floats, step: float) -> float:
    """The log density, less a constant, of proposing `end` from `start`."""
    size, log_density = len(start), 0.0
    for j in range(size):
        noise = -step * newton[size, j]
        for k in range(j, size):
            noise += newton[k, j] * (end[k] - start[k])
        log_density += math.log(newton[j, j]) - 0.5 * noise * noise / (step * (2.0 - step))
    return log_density


@subroutine
def _evaluate(chain: TobitChain, at_proposal: bool, newton: Floats, learning_rate: float) -> float:
    """The units' log target at the proposal, less that at the current theta.

    `newton` gets the curvature's Cholesky factor L, with L^-1 times the gradient as its last row.
    """
    work, size, change = chain.work, len(chain.theta), 0.0
    theta = work.proposed_theta if at_proposal else chain.theta
    for row in range(size + 1):
        for column in range(row + 1):
            store(0.0, work.lane_sums, row, column)
    for block in range(len(chain.units.z)):
        present = load(chain.data.present, block) > 0.0
        log_target = _follow_paths(chain, at_proposal, theta, block)
        if at_proposal:
            change += total(where(present, log_target - load(work.log_targets, block), 0.0))
        else:
            store(log_target, work.log_targets, block)
        for j in range(size):
            _differentiate(chain, chain.proposed.z if at_proposal else chain.units.z, block, j)
        if learning_rate > 0.0 and chain.design.has_intercepts:
            _learn_offsets(chain, block, learning_rate)
        for row in range(size + 1):
            for column in range(min(row + 1, size)):
                product = where(present, _dot(work.terms, row, column), 0.0)
                store(load(work.lane_sums, row, column) + product, work.lane_sums, row, column)
    for row in range(size + 1):
        for column in range(row + 1):
            newton[row, column] = total(load(work.lane_sums, row, column))
    for j in range(size):
        newton[j, j] += 1.0 / chain.design.theta_variance
        newton[size, j] -= theta[j] / chain.design.theta_variance
    factorise(newton, floored=True)
    return change


@inline
def _proposed_intercept(chain: TobitChain, block: int) -> Lanes:
    intercept = load(chain.units.intercept, block)
    for j in range(len(chain.theta)):
        change = chain.work.proposed_theta[j] - chain.theta[j]
        intercept -= change * load(chain.tuning.offsets, block, j)
    return intercept


@subroutine
def _follow_paths(chain: TobitChain, at_proposal: bool, theta: Floats, block: int) -> Lanes:
    """Each unit's log target. Leaves the weights and scores that the derivatives are made of.

    Lambda_i's prior takes the place of period 0 in those.
    """
    work, units, scores = chain.work, chain.units, len(theta)
    set_drift(chain, theta, block)
    intercept = _proposed_intercept(chain, block) if at_proposal else load(units.intercept, block)
    sd, z = shock_sd(chain.units, block), load(units.z, block, 0)
    inverse_sd = 1.0 / sd
    mean, spread = intercept_prior(chain.units, block, sd, z)
    deviation = (mean - intercept) / spread
    squares, jacobians = deviation * deviation, (splat(1.0), splat(0.0))
    store(z, chain.proposed.z, block, 0)
    store(1.0 / spread, work.weight, 0)
    store(deviation, work.terms, scores, 0)
    for t in range(1, units.z.shape[1]):
        prefetch_period(chain, block, t)
        prefetch(work.shocks, block + 1, t)
        kind = load(chain.data.kind, block, t)
        mean = conditional_mean(chain, theta[0], intercept, z, t)
        z = load(units.z, block, t)
        if at_proposal:
            period = to_latent(kind, z, load(work.shocks, block, t), mean, sd, inverse_sd)
            z = period.z
            store(z, chain.proposed.z, block, t)
        else:
            period = from_latent(kind, z, mean, inverse_sd)
            store(period.w, work.shocks, block, t)
        squares += period.shock * period.shock
        jacobians = multiply(jacobians, jacobian(kind, period))
        carry = theta[0] * period.follows
        store(where(z < 0.0, 0.0, carry) if chain.design.observed_lag else carry, work.carry, t)
        store((1.0 - period.follows) * inverse_sd, work.weight, t)
        store(score(period), work.terms, scores, t)
    return log_of_product(jacobians) - 0.5 * squares


@inline
def _differentiate(chain: TobitChain, z: Floats, block: int, j: int) -> None:
    """Row j of `terms`: the weighted derivative of each period's mean by theta[j]."""
    work, offset = chain.work, load(chain.tuning.offsets, block, j)
    store(-offset * load(work.weight, 0), work.terms, j, 0)
    carried = splat(0.0)
    for t in range(1, z.shape[1]):
        if j == 0:
            regressor = lagged(chain, load(z, block, t - 1))
        else:
            regressor = load(chain.data.x, block, t, j - 1)
        derivative = regressor - offset + carried
        store(derivative * load(work.weight, t), work.terms, j, t)
        carried = derivative * load(work.carry, t)


@inline
def _dot(terms: Floats, row: int, column: int) -> Lanes:
    product = splat(0.0)
    for t in range(terms.shape[1]):
        product += load(terms, row, t) * load(terms, column, t)
    return product


@subroutine
def _learn_offsets(chain: TobitChain, block: int, learning_rate: float) -> None:
    """Move the offsets towards those that leave theta and lambda_i uncorrelated."""
    work, offsets = chain.work, chain.tuning.offsets
    row, carried = len(work.terms) - 1, splat(0.0)
    store(load(work.weight, 0), work.terms, row, 0)
    for t in range(1, len(work.weight)):
        store((1.0 + carried) * load(work.weight, t), work.terms, row, t)
        carried = (1.0 + carried) * load(work.carry, t)
    rate = learning_rate / _dot(work.terms, row, row)
    for j in range(len(chain.theta)):
        store(load(offsets, block, j) + rate * _dot(work.terms, row, j), offsets, block, j)


@subroutine
def _accept(chain: TobitChain) -> None:
    """Move theta, the intercepts and the paths to the proposal."""
    units = chain.units
    for block in range(len(units.z)):
        store(_proposed_intercept(chain, block), units.intercept, block)
        for t in range(1, units.z.shape[1]):
            store(load(chain.proposed.z, block, t), units.z, block, t)
    for j in range(len(chain.theta)):
        chain.theta[j] = chain.work.proposed_theta[j]
