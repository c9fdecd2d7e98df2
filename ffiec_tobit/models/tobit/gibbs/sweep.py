"""One sweep of the Gibbs sampler: the order in which its steps and moves run."""

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.tobit.gibbs import equation, labels, mixtures, moves, theta, units
from ffiec_tobit.models.tobit.gibbs.variance_walk import walk_variance_mixture
from ffiec_tobit.models.tobit.state import KeptDraws, TobitChain
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel_of_lanes, subroutine
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, any_lane, load, splat, store, total, where

# The acceptance rate of `redraw_all_zero_units` is about the share of units that are all zeros.
# Above this share it mixes them well enough that their blocks can skip most Gibbs steps.
_LEAST_ALL_ZERO_SHARE = 0.3
# A unit's variance is reflected about its mode, except in one sweep out of this many.
_REFLECTION_CYCLE = 4


@kernel_of_lanes
def run_sweeps(
    state: TobitChain, learning_rates: Floats, trace: Floats, slots: Ints, kept: KeptDraws
) -> None:
    """Run one sweep for each learning rate. A rate of zero leaves the tuning as it is.

    A sweep's row of `trace` gets theta, and then the first unit's ln sigma^2. If the sweep's slot
    is not negative, its draws are stored in that row of `kept`.
    """
    chain = by_reference(state)
    n_all_zero = _count_all_zero_blocks(chain)
    for sweep in range(len(learning_rates)):
        n_skipped = 0 if sweep % chain.schedule.gibbs_every == 0 else n_all_zero
        _update_mixtures(chain, n_skipped, sweep)
        _update_units(chain, n_skipped, sweep)
        if _is_flexible(chain) and (sweep + 1) % chain.schedule.components_every == 0:
            moves.move_components(chain)
        for j in range(len(chain.theta)):
            trace[sweep, j] = chain.theta[j]
        trace[sweep, len(chain.theta)] = chain.units.log_variance[0, 0]
        if slots[sweep] >= 0:
            _keep(chain, by_reference(kept), slots[sweep])
        theta.draw_theta(chain, sweep % chain.schedule.wide_every == 0, learning_rates[sweep])


@subroutine
def _count_all_zero_blocks(chain: TobitChain) -> int:
    """Return how many leading blocks hold only all-zero units and may skip Gibbs steps."""
    n_blocks, n_all_zero = len(chain.units.z), 0
    while n_all_zero < n_blocks and not any_lane(load(chain.data.n_observed, n_all_zero) > 0.0):
        n_all_zero += 1
    return n_all_zero if n_all_zero >= _LEAST_ALL_ZERO_SHARE * n_blocks else 0


@subroutine
def _is_flexible(chain: TobitChain) -> bool:
    return len(chain.mixtures.intercept.counts) > 1


@subroutine
def _update_mixtures(chain: TobitChain, n_skipped: int, sweep: int) -> None:
    """Run Gibbs steps 6 and 5 for each mixture: its parameters, and then the units' labels."""
    variance, schedule = chain.mixtures.variance, chain.schedule
    for mixture in (chain.mixtures.initial, chain.mixtures.intercept):
        mixtures.draw_components(chain, mixture)
        labels.update_labels(chain, mixture, n_skipped)
    if sweep % schedule.variances_every == 0:
        mixtures.draw_components(chain, variance)
        if len(variance.counts) > 1 and sweep % schedule.walk_every == 0:
            walk_variance_mixture(chain)
            n_skipped = 0
        labels.update_labels(chain, variance, n_skipped)


@subroutine
def _update_units(chain: TobitChain, n_skipped: int, sweep: int) -> None:
    """Run Gibbs steps 1 to 3 for every unit, together with the moves for mostly-zero units."""
    design, squares = chain.design, 0.0
    for block in range(len(chain.units.z)):
        n_observed = load(chain.data.n_observed, block)
        is_idle = block < n_skipped and (sweep + 1) % chain.schedule.redraw_every != 0
        if is_idle and design.heteroskedastic:
            continue
        equation.set_x_beta(chain, chain.theta, block)
        if not is_idle and any_lane(n_observed == 0.0):
            moves.redraw_all_zero_units(chain, block)
        if block >= n_skipped:
            units.draw_latent_path(chain, block)
            if design.has_intercepts:
                units.draw_intercept(chain, block)
                sparse = any_lane((n_observed > 0.0) & (n_observed < 0.5 * chain.units.z.shape[1]))
                if sparse and _is_flexible(chain) and sweep % chain.schedule.relabel_every == 0:
                    moves.relabel_units(chain, block)
                if sparse and (sweep + 1) % chain.schedule.rescale_every == 0:
                    moves.rescale_units(chain, block)
            if design.heteroskedastic:
                units.draw_unit_variance(chain, block, sweep % _REFLECTION_CYCLE != 0)
        if not design.heteroskedastic:
            present = load(chain.data.present, block) > 0.0
            squares += total(where(present, units.squared_shocks(chain, block), 0.0))
    if not design.heteroskedastic:
        units.draw_common_variance(chain, squares)


@subroutine
def _keep(chain: TobitChain, kept: KeptDraws, slot: int) -> None:
    """Store the current draw in row `slot` of `kept`, with the units in the panel's order."""
    mixture, scratch = chain.mixtures.variance, chain.work.products
    for j in range(len(chain.theta)):
        kept.theta[slot, j] = chain.theta[j]
    for k in range(len(mixture.counts)):
        kept.variance_priors[slot, 0, k] = mixture.log_weights[k]
        kept.variance_priors[slot, 1, k] = mixture.coefficients[0, 0, k]
        kept.variance_priors[slot, 2, k] = mixture.sds[0, k]
    for block in range(len(chain.units.z)):
        equation.set_x_beta(chain, chain.theta, block)
        sd = equation.shock_sd(chain.units, block)
        squares, products = _sums_for_sigma(chain, block)
        store(sd, scratch, 0)
        store(squares / (sd * sd), scratch, 1)
        store(products / (sd * sd), scratch, 2)
        for lane in range(min(WIDTH, len(chain.order) - block * WIDTH)):
            unit = chain.order[block * WIDTH + lane]
            kept.units[slot, 0, unit] = chain.units.z[block, -1, lane]
            kept.units[slot, 1, unit] = chain.units.intercept[block, lane]
            for row in range(3):
                kept.units[slot, 2 + row, unit] = scratch[row, lane]


@subroutine
def _sums_for_sigma(chain: TobitChain, block: int) -> tuple[Lanes, Lanes]:
    """Return the `squares` and `products` of `TobitPredictive`, times sigma_i^2."""
    z, intercept, rho = chain.units.z, load(chain.units.intercept, block), chain.theta[0]
    squares = products = units.squared_shocks(chain, block)
    rescaled = equation.n_observed_equations(chain, block) == 0.0
    if not any_lane(rescaled):
        return squares, products
    for t in range(1, z.shape[1]):
        before = load(z, block, t - 1)
        shock = load(z, block, t) - equation.conditional_mean(chain, rho, intercept, before, t)
        held_lag = before if t == 1 else splat(0.0)
        held = -equation.conditional_mean(chain, rho, intercept, held_lag, t)
        squares += where(rescaled, held * held - shock * shock, 0.0)
        products += where(rescaled, (held - shock) * shock, 0.0)
    return squares, products
