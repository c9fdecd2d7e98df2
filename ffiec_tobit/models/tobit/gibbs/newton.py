"""The target of the Newton step in `theta`, with its gradient and its Gauss-Newton curvature.

The step's vector holds theta, then ln sigma if it is common, and then the coefficients of lambda's
mean in each chosen component. The elements before those coefficients are the common ones.

`work.terms` has a row for each common element, with each period's weighted derivative by it. The
next row has the derivatives by the mean of a unit's lambda, and the last has the periods' scores.
In each row, the prior of lambda_i takes the place of period 0.

`prior_share` and `choose_components` depend on nothing that the step changes, so it is reversible.
"""

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.gibbs.equation import (
    conditional_mean,
    intercept_prior,
    lagged,
    n_observed_equations,
    prefetch_period,
    set_x_beta,
    shock_sd,
)
from ffiec_tobit.models.tobit.gibbs.noncentred import from_latent, jacobian, score, to_latent
from ffiec_tobit.models.tobit.state import OBSERVED, TobitChain, Units
from ffiec_tobit.numerics.jit import inline, outline, subroutine
from ffiec_tobit.numerics.lane_math import log_of_product, multiply
from ffiec_tobit.numerics.lanes import (
    Lanes,
    any_lane,
    count,
    largest,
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
    """Return the length of theta, plus one if sigma is common."""
    return len(chain.work.terms) - 2


@inline
def n_mean_coefficients(chain: TobitChain) -> int:
    """Return how many coefficients the mean of lambda has in one component."""
    return len(chain.mixtures.intercept.columns) - 1


@subroutine
def evaluate_target(
    chain: TobitChain, n_means: int, at_proposal: bool, newton: Floats, learning_rate: float
) -> float:
    """Evaluate the units' log target at the current point or at the proposal.

    `newton` gets the curvature's lower triangle, with the gradient as its last row. The proposal is
    the current point plus `work.change`. For it, the result is the gain in log target over the
    current point, which must have been evaluated first.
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
        log_target = _unit_log_targets(chain, at_proposal, units, shift, block)
        for j in range(len(chain.theta)):
            square, gradient = _differentiate(chain, units.z, block, j)
            _add(sums, j, j, where(present, square, 0.0))
            _add(sums, size, j, where(present, gradient, 0.0))
        if not chain.design.heteroskedastic:
            _differentiate_by_sd(chain, units, block)
            # Each observed period's density has a factor 1 / sigma.
            equations, j = where(present, n_observed_equations(chain, block), 0.0), common - 1
            log_target -= equations * work.change[j]
            _add(sums, j, j, equations + where(present, _dot(work.terms, j, j), 0.0))
            _add(sums, size, j, where(present, _dot(work.terms, common + 1, j), 0.0) - equations)
        if at_proposal:
            gain += total(where(present, log_target - load(work.log_targets, block), 0.0))
        else:
            store(log_target, work.log_targets, block)
        for column in range(common):
            for row in range(column + 1, common):
                _add(sums, row, column, where(present, _dot(work.terms, row, column), 0.0))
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
    """Return one regressor of lambda's mean. The last, in a CRE model, is z_i0."""
    regressors = chain.mixtures.intercept.regressors
    if column < regressors.shape[1]:
        return load(regressors, block, column)
    return load(chain.units.z, block, 0)


@subroutine
def _propose_effects(chain: TobitChain, n_means: int, share: Lanes, block: int) -> Lanes:
    """Apply `work.change` to the units' effects, and return the change in lambda_i's prior mean."""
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
def _unit_log_targets(
    chain: TobitChain, at_proposal: bool, units: Units, shift: Lanes, block: int
) -> Lanes:
    """Return each unit's log target, and store the weights and scores that the derivatives need."""
    work, scores, rho = chain.work, n_common(chain) + 1, chain.work.proposed_theta[0]
    set_x_beta(chain, work.proposed_theta, block)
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
def _differentiate(chain: TobitChain, z: Floats, block: int, j: int) -> tuple[Lanes, Lanes]:
    """Fill row j of `terms` with the weighted derivative of each period's mean by theta[j].

    Return each unit's curvature and gradient in theta[j].
    """
    work, offset, scores = chain.work, load(chain.work.offsets, j), n_common(chain) + 1
    term, carried = -offset * load(work.weight, 0), splat(0.0)
    store(term, work.terms, j, 0)
    curvature, gradient = term * term, term * load(work.terms, scores, 0)
    for t in range(1, z.shape[1]):
        if j == 0:
            regressor = lagged(chain, load(z, block, t - 1))
        else:
            regressor = load(chain.data.x, block, t, j - 1)
        derivative = regressor - offset + carried
        term, carried = derivative * load(work.weight, t), derivative * load(work.carry, t)
        store(term, work.terms, j, t)
        curvature += term * term
        gradient += term * load(work.terms, scores, t)
    return curvature, gradient


@subroutine
def _differentiate_by_sd(chain: TobitChain, units: Units, block: int) -> None:
    """Fill the row of `terms` for a common ln sigma.

    A larger sigma has the effect of a mean nearer to the observed value, or to zero if there is
    none.
    """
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
    """Fill the row of `terms` for a move that raises lambda_i by `rise`.

    The move raises the distance of lambda_i above its prior mean by `above_mean`.
    """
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
    """Update each unit's running mean of its regressors.

    A period is weighted by how much it says about lambda_i. Lowering lambda_i by this mean times a
    change in theta keeps the unit's fit about the same.
    """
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


@subroutine
def prior_share(chain: TobitChain, block: int) -> Lanes:
    """Return roughly the share of lambda_i's posterior precision that comes from its prior.

    Lambda_i follows its prior mean by this share. By the rest, it offsets a change in theta.
    """
    variance, prior_variance = _variances(chain, block)
    # The zeros around a few positive values carry about as much information as those values.
    seen, length = n_observed_equations(chain, block), chain.units.z.shape[1]
    return variance / (variance + 2.0 * length * seen / (length + seen) * prior_variance)


@outline
def _variances(chain: TobitChain, block: int) -> tuple[Lanes, Lanes]:
    """Return the variances of the shocks and of lambda_i's prior.

    A common sigma is changed by the step, so a fixed approximation takes its place.
    """
    sd = shock_sd(chain.units, block)
    spread = intercept_prior(chain.units, block, sd, sd)[1]
    variance = sd * sd if chain.design.heteroskedastic else splat(chain.tuning.common_variance[0])
    return variance, spread * spread


@subroutine
def choose_components(chain: TobitChain, wide: bool) -> int:
    """List in `work.chosen` the components whose means join the step, and return how many.

    First come those with many units that are not all zeros, because the likelihood of their means
    is close to Normal. For all-zero units it is flat on one side and steep on the other. A wide
    step adds the components that give rho much precision, as a few units with huge losses can.
    """
    if not (wide or chain.schedule.always_means):
        return 0
    labels = chain.mixtures.intercept.labels
    nonzero_units, rho_precision = chain.work.sums, chain.work.rho_precision
    n_components = len(chain.mixtures.intercept.counts)
    if n_components <= 1:
        return min(n_components, len(chain.work.chosen))
    nonzero_units[:] = rho_precision[:] = 0.0
    n_nonzero = 0
    for block in range(len(labels)):
        seen = load(chain.data.n_observed, block) * load(chain.data.present, block) > 0.0
        if not any_lane(seen):
            continue
        n_nonzero += count(seen)
        variance, prior_variance = _variances(chain, block)
        lag = load(chain.tuning.typical_regressors, block, 0)
        precision = lag * lag / (variance + prior_variance)
        for k in range(int(largest(load(labels, block))) + 1):
            members = seen & (load(labels, block) == k)
            nonzero_units[k] += count(members)
            rho_precision[k] += total(where(members, precision, 0.0))
    most, schedule = len(chain.work.chosen), chain.schedule
    n_large = _list_highest(chain, nonzero_units, float(schedule.least_nonzero), 0, (most + 1) // 2)
    least = schedule.least_rho_precision * n_nonzero
    return _list_highest(chain, rho_precision, least, n_large, most) if wide else n_large


@subroutine
def _list_highest(chain: TobitChain, values: Floats, least: float, start: int, stop: int) -> int:
    """Fill `work.chosen[start:stop]` with the components whose values are highest.

    Values under `least` do not qualify. Return the first place that is left empty.
    """
    for place in range(start, stop):
        best = 0
        for k in range(len(values)):  # np.argmax would make every worker load SciPy's BLAS.
            if values[k] > values[best]:
                best = k
        if not values[best] >= least:
            return place
        chain.work.chosen[place] = best
        chain.work.sums[best] = chain.work.rho_precision[best] = -1.0
    return stop
