"""The sampler's one entry point: sweeps over all blocks of unknowns."""

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.tobit.equation import (
    conditional_mean,
    n_observed_equations,
    set_drift,
    shock_sd,
)
from ffiec_tobit.models.tobit.gibbs import (
    draw_common_variance,
    draw_intercept,
    draw_latent_path,
    draw_unit_variance,
    squared_shocks,
)
from ffiec_tobit.models.tobit.labels import assign_priors
from ffiec_tobit.models.tobit.mixture import draw_components, update_labels
from ffiec_tobit.models.tobit.mixture_moves import move_components, relabel_units
from ffiec_tobit.models.tobit.state import Kept, TobitChain
from ffiec_tobit.models.tobit.theta import draw_theta
from ffiec_tobit.models.tobit.unit_moves import redraw_silent_units, rescale_units
from ffiec_tobit.models.tobit.variance_walk import walk_variance_mixture
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel_in_place, subroutine
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, any_lane, load, splat, store, total, where

# A redraw of an all-zero unit is accepted about as often as units are all zeros. Where that is
# often, their blocks rest from the Gibbs steps in most sweeps.
_LEAST_SILENT_SHARE = 0.3
# A unit's variance is mirrored in all but one of so many sweeps.
_MIRRORS = 4


@kernel_in_place
def run_sweeps(
    state: TobitChain, learning_rates: Floats, trace: Floats, slots: Ints, kept: Kept
) -> None:
    """Run one sweep for each learning rate.

    A sweep's row of `trace` gets theta, then the first unit's ln sigma^2. If its slot is not
    negative, that row of `kept` is filled.
    """
    chain = by_reference(state)
    n_silent = _count_silent_blocks(chain)
    for sweep in range(len(learning_rates)):
        n_resting = 0 if sweep % chain.rota.wake == 0 else n_silent
        _update_mixtures(chain, n_resting, sweep)
        _update_units(chain, n_resting, sweep)
        if _is_flexible(chain) and (sweep + 1) % chain.rota.components == 0:
            move_components(chain)
        for j in range(len(chain.theta)):
            trace[sweep, j] = chain.theta[j]
        trace[sweep, len(chain.theta)] = chain.units.log_variance[0, 0]
        if slots[sweep] >= 0:
            _keep(chain, by_reference(kept), slots[sweep])
        draw_theta(chain, sweep % chain.rota.wide == 0, learning_rates[sweep])


@subroutine
def _count_silent_blocks(chain: TobitChain) -> int:
    """The leading blocks of all-zero units, if a redraw is accepted often enough to mix them."""
    n_blocks, n_silent = len(chain.units.z), 0
    while n_silent < n_blocks and not any_lane(load(chain.data.n_observed, n_silent) > 0.0):
        n_silent += 1
    return n_silent if n_silent >= _LEAST_SILENT_SHARE * n_blocks else 0


@subroutine
def _is_flexible(chain: TobitChain) -> bool:
    return len(chain.mixtures.intercept.counts) > 1


@subroutine
def _update_mixtures(chain: TobitChain, n_resting: int, sweep: int) -> None:
    mixtures, rota = chain.mixtures, chain.rota
    draw_components(chain, mixtures.initial)
    update_labels(chain, mixtures.initial, n_resting)
    draw_components(chain, mixtures.intercept)
    update_labels(chain, mixtures.intercept, n_resting)
    if sweep % rota.variances == 0:
        draw_components(chain, mixtures.variance)
        if len(mixtures.variance.counts) > 1 and sweep % rota.walk == 0:
            walk_variance_mixture(chain)
            n_resting = 0
        update_labels(chain, mixtures.variance, n_resting)


@subroutine
def _update_units(chain: TobitChain, n_resting: int, sweep: int) -> None:
    """Draw every unit's path, intercept and variance, given theta and the mixtures."""
    design, squares = chain.design, 0.0
    for block in range(len(chain.units.z)):
        set_drift(chain, chain.theta, block)
        n_observed = load(chain.data.n_observed, block)
        if block < n_resting and (sweep + 1) % chain.rota.redraw != 0:
            assign_priors(chain.mixtures.intercept, chain.units, block)
            assign_priors(chain.mixtures.variance, chain.units, block)
        elif any_lane(n_observed == 0.0):
            redraw_silent_units(chain, block)
        if block >= n_resting:
            draw_latent_path(chain, block)
            if design.has_intercepts:
                draw_intercept(chain, block)
                sparse = any_lane((n_observed > 0.0) & (n_observed < 0.5 * chain.units.z.shape[1]))
                if sparse and _is_flexible(chain) and sweep % chain.rota.relabel == 0:
                    relabel_units(chain, block)
                if sparse and (sweep + 1) % chain.rota.rescale == 0:
                    rescale_units(chain, block)
            if design.heteroskedastic:
                draw_unit_variance(chain, block, sweep % _MIRRORS != 0)
        if not design.heteroskedastic:
            present = load(chain.data.present, block) > 0.0
            squares += total(where(present, squared_shocks(chain, block), 0.0))
    if not design.heteroskedastic:
        draw_common_variance(chain, squares)


@subroutine
def _keep(chain: TobitChain, kept: Kept, slot: int) -> None:
    units, mixture, scratch = chain.units, chain.mixtures.variance, chain.work.products
    for j in range(len(chain.theta)):
        kept.theta[slot, j] = chain.theta[j]
    for k in range(len(mixture.counts)):
        kept.variance_priors[slot, 0, k] = mixture.log_weights[k]
        kept.variance_priors[slot, 1, k] = mixture.coefficients[0, 0, k]
        kept.variance_priors[slot, 2, k] = mixture.sds[0, k]
    for block in range(len(units.z)):
        set_drift(chain, chain.theta, block)
        sd = shock_sd(units, block)
        squares, products = _held_sums(chain, block)
        store(sd, scratch, 0)
        store(squares / (sd * sd), scratch, 1)
        store(products / (sd * sd), scratch, 2)
        for lane in range(min(WIDTH, len(chain.order) - block * WIDTH)):
            unit = chain.order[block * WIDTH + lane]
            kept.units[slot, 0, unit] = units.z[block, -1, lane]
            kept.units[slot, 1, unit] = units.intercept[block, lane]
            for row in range(3):
                kept.units[slot, 2 + row, unit] = scratch[row, lane]


@subroutine
def _held_sums(chain: TobitChain, block: int) -> tuple[Lanes, Lanes]:
    """`TobitMixture`'s squares and products, times sigma_i^2."""
    z, intercept, rho = chain.units.z, load(chain.units.intercept, block), chain.theta[0]
    squares = products = squared_shocks(chain, block)
    stretches = n_observed_equations(chain, block) == 0.0
    for t in range(1, z.shape[1] * any_lane(stretches)):
        before = load(z, block, t - 1)
        shock = load(z, block, t) - conditional_mean(chain, rho, intercept, before, t)
        held = -conditional_mean(chain, rho, intercept, before if t == 1 else splat(0.0), t)
        squares += where(stretches, held * held - shock * shock, 0.0)
        products += where(stretches, (held - shock) * shock, 0.0)
    return squares, products
