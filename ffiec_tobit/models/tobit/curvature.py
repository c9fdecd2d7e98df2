"""The units' log target in the Newton step, with its gradient and its Gauss-Newton curvature.

The step's vector holds theta, then ln sigma if it is common, and then the coefficients of lambda's
mean in each chosen component. A row of `work.terms` holds each period's weighted derivative by one
common element. Two more hold that by the mean of a unit's lambda, and the periods' scores.
Lambda_i's prior takes the place of period 0.
"""

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.equation import (
    conditional_mean,
    intercept_prior,
    lagged,
    n_observed_equations,
    prefetch_period,
    set_drift,
    shock_sd,
)
from ffiec_tobit.models.tobit.following import prior_share
from ffiec_tobit.models.tobit.noncentred import from_latent, jacobian, score, to_latent
from ffiec_tobit.models.tobit.state import OBSERVED, TobitChain, Units
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import log_of_product, multiply
from ffiec_tobit.numerics.lanes import (
    Lanes,
    any_lane,
    load,
    maximum,
    prefetch,
    splat,
    store,
    total,
    where,
)


@inline
def n_common(chain: TobitChain) -> int:
    return len(chain.work.terms) - 2


@inline
def n_mean_coefficients(chain: TobitChain) -> int:
    return len(chain.mixtures.intercept.columns) - 1


@subroutine
def evaluate(
    chain: TobitChain, n_means: int, at_proposal: bool, newton: Floats, learning_rate: float
) -> float:
    """The log target `work.change` away, less that here, which has to be evaluated first.

    `newton` gets the curvature's lower triangle, with the gradient as its last row.
    """
    work, size, common, gain = chain.work, len(newton) - 1, n_common(chain), 0.0
    units, sums = chain.proposed if at_proposal else chain.units, work.lane_sums
    for j in range(len(chain.theta)):
        work.proposed_theta[j] = chain.theta[j] + work.change[j]
    for block in range(len(units.z)):
        present = load(chain.data.present, block) > 0.0
        share, shift = prior_share(chain, block), splat(0.0)
        for j in range(len(chain.theta)):
            store((1.0 - share) * load(chain.tuning.typical_regressors, block, j), work.offsets, j)
        if at_proposal:
            shift = _propose_effects(chain, n_means, share, block)
        log_target = _follow_paths(chain, at_proposal, units, shift, block)
        for j in range(len(chain.theta)):
            _differentiate(chain, units.z, block, j)
        if not chain.design.heteroskedastic:
            _differentiate_by_sd(chain, units, block)
            # Each observed period's density has a factor 1 / sigma.
            equations, j = where(present, n_observed_equations(chain, block), 0.0), common - 1
            log_target -= equations * work.change[j]
            _add(sums, j, j, equations)
            _add(sums, size, j, -equations)
        if at_proposal:
            gain += total(where(present, log_target - load(work.log_targets, block), 0.0))
        else:
            store(log_target, work.log_targets, block)
        for column in range(common):
            for row in range(column, common):
                _add(sums, row, column, where(present, _dot(work.terms, row, column), 0.0))
            _add(sums, size, column, where(present, _dot(work.terms, common + 1, column), 0.0))
        if learning_rate > 0.0 and chain.design.has_intercepts:
            _learn_typical_regressors(chain, block, learning_rate)
        if n_means > 0:
            _differentiate_by_intercept(chain, share, share - 1.0)
            _add_means(chain, n_means, size, block)
    for row in range(size + 1):
        for column in range(row + 1):
            newton[row, column] = total(load(sums, row, column))
            store(0.0, sums, row, column)
    return gain


@inline
def _mean_regressor(chain: TobitChain, block: int, column: int) -> Lanes:
    regressors = chain.mixtures.intercept.regressors
    if column < regressors.shape[1]:
        return load(regressors, block, column)
    return load(chain.units.z, block, 0)


@subroutine
def _propose_effects(chain: TobitChain, n_means: int, share: Lanes, block: int) -> Lanes:
    """Carry `work.change` to the units' effects; return the change in lambda_i's prior mean."""
    units, proposed, change = chain.units, chain.proposed, chain.work.change
    shift, j = splat(0.0), n_common(chain)
    growth = 0.0 if chain.design.heteroskedastic else 2.0 * change[j - 1]
    for place in range(n_means):
        members = load(chain.mixtures.intercept.labels, block) == chain.work.chosen[place]
        for column in range(n_mean_coefficients(chain)):
            shift += where(members, change[j] * _mean_regressor(chain, block, column), 0.0)
            j += 1
    intercept = load(units.intercept, block) + share * shift
    for j in range(len(chain.theta)):
        intercept -= change[j] * load(chain.work.offsets, j)
    store(intercept, proposed.intercept, block)
    store(load(units.log_variance, block) + growth, proposed.log_variance, block)
    store(load(units.z, block, 0), proposed.z, block, 0)
    return shift


@subroutine
def _follow_paths(
    chain: TobitChain, at_proposal: bool, units: Units, shift: Lanes, block: int
) -> Lanes:
    """Each unit's log target. Leaves the weights and scores that the derivatives are made of."""
    work, scores, rho = chain.work, n_common(chain) + 1, chain.work.proposed_theta[0]
    set_drift(chain, work.proposed_theta, block)
    intercept, sd, z = load(units.intercept, block), shock_sd(units, block), load(units.z, block, 0)
    inverse_sd = 1.0 / sd
    mean, spread = intercept_prior(chain.units, block, sd, z)
    deviation = (mean + shift - intercept) / spread
    squares, jacobians = deviation * deviation, (splat(1.0), splat(0.0))
    store(1.0 / spread, work.weight, 0)
    store(deviation, work.terms, scores, 0)
    for t in range(1, units.z.shape[1]):
        prefetch_period(chain, block, t)
        prefetch(work.shocks, block + 1, t)
        kind = load(chain.data.kind, block, t)
        mean = conditional_mean(chain, rho, intercept, z, t)
        z = load(chain.units.z, block, t)
        if not any_lane(kind != OBSERVED):
            shock = (z - mean) * inverse_sd
            squares += shock * shock
            store(z, chain.proposed.z, block, t)
            store(0.0, work.carry, t)
            store(inverse_sd, work.weight, t)
            store(shock, work.terms, scores, t)
            continue
        if at_proposal:
            period = to_latent(kind, z, load(work.shocks, block, t), mean, sd, inverse_sd)
            z = period.z
            store(z, chain.proposed.z, block, t)
        else:
            period = from_latent(kind, z, mean, inverse_sd)
            store(period.w, work.shocks, block, t)
        squares += period.shock * period.shock
        jacobians = multiply(jacobians, jacobian(kind, period))
        carry = rho * period.follows
        store(where(z < 0.0, 0.0, carry) if chain.design.observed_lag else carry, work.carry, t)
        store((1.0 - period.follows) * inverse_sd, work.weight, t)
        store(score(period), work.terms, scores, t)
    return log_of_product(jacobians) - 0.5 * squares


@inline
def _differentiate(chain: TobitChain, z: Floats, block: int, j: int) -> None:
    """Row j of `terms`: the weighted derivative of each period's mean by theta[j]."""
    work, offset = chain.work, load(chain.work.offsets, j)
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


@subroutine
def _differentiate_by_sd(chain: TobitChain, units: Units, block: int) -> None:
    """A larger sigma acts as a mean nearer to the observed value, or else to zero."""
    work, row, carried = chain.work, len(chain.theta), splat(0.0)
    rho, intercept = work.proposed_theta[0], load(units.intercept, block)
    store(0.0, work.terms, row, 0)
    for t in range(1, units.z.shape[1]):
        z, observed = load(units.z, block, t), load(chain.data.kind, block, t) == OBSERVED
        mean = conditional_mean(chain, rho, intercept, load(units.z, block, t - 1), t)
        derivative = where(observed, z, 0.0) - mean + carried
        store(derivative * load(work.weight, t), work.terms, row, t)
        carried = derivative * load(work.carry, t) + where(observed, 0.0, rho * lagged(chain, z))


@subroutine
def _differentiate_by_intercept(chain: TobitChain, rise: Lanes, above_mean: Lanes) -> None:
    """The row for a move that raises lambda_i, and its distance above its prior mean, so much."""
    work, row, carried = chain.work, n_common(chain), splat(0.0)
    store(above_mean * load(work.weight, 0), work.terms, row, 0)
    for t in range(1, len(work.weight)):
        store((rise + carried) * load(work.weight, t), work.terms, row, t)
        carried = (rise + carried) * load(work.carry, t)


@subroutine
def _add_means(chain: TobitChain, n_means: int, size: int, block: int) -> None:
    """Add the curvature and the gradient of the chosen components' coefficients."""
    work, common, width = chain.work, n_common(chain), n_mean_coefficients(chain)
    labels, sums = load(chain.mixtures.intercept.labels, block), work.lane_sums
    labels = where(load(chain.data.present, block) > 0.0, labels, -1.0)
    for row in range(common + 2):
        store(_dot(work.terms, common, row), work.products, row)
    for place in range(n_means):
        members, first = labels == work.chosen[place], common + place * width
        if not any_lane(members):
            continue
        for column in range(width):
            loading, j = where(members, _mean_regressor(chain, block, column), 0.0), first + column
            for row in range(common):
                _add(sums, j, row, loading * load(work.products, row))
            _add(sums, size, j, loading * load(work.products, common + 1))
            loading *= load(work.products, common)
            for other in range(column + 1):
                _add(sums, j, first + other, loading * _mean_regressor(chain, block, other))


@inline
def _add(sums: Floats, row: int, column: int, value: Lanes) -> None:
    store(load(sums, row, column) + value, sums, row, column)


@inline
def _dot(terms: Floats, row: int, column: int) -> Lanes:
    product = splat(0.0)
    for t in range(terms.shape[1]):
        product += load(terms, row, t) * load(terms, column, t)
    return product


@subroutine
def _learn_typical_regressors(chain: TobitChain, block: int, learning_rate: float) -> None:
    """Update each unit's running mean of its regressors, by what each period says of lambda_i."""
    work, tuning, row = chain.work, chain.tuning, n_common(chain)
    _differentiate_by_intercept(chain, splat(1.0), splat(0.0))
    weight, usual = _dot(work.terms, row, row), load(tuning.typical_weights, block)
    usual += learning_rate * (weight - usual)
    store(usual, tuning.typical_weights, block)
    for j in range(len(chain.theta)):
        typical = load(tuning.typical_regressors, block, j)
        excess = _dot(work.terms, row, j) + (load(work.offsets, j) - typical) * weight
        typical += learning_rate * excess / maximum(usual, 1e-20)
        store(typical, tuning.typical_regressors, block, j)
