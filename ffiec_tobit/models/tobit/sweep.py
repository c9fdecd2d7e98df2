"""The sampler's one entry point: sweeps over all blocks of unknowns."""

from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.models.tobit.equation import set_drift
from ffiec_tobit.models.tobit.gibbs import (
    draw_common_variance,
    draw_intercept,
    draw_latent_path,
    draw_unit_variance,
    squared_shocks,
)
from ffiec_tobit.models.tobit.mixture import update_mixture
from ffiec_tobit.models.tobit.mixture_moves import move_components, relabel_units
from ffiec_tobit.models.tobit.state import TobitChain
from ffiec_tobit.models.tobit.theta import draw_theta
from ffiec_tobit.models.tobit.unit_moves import redraw_silent_units, rescale_units
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel_in_place, subroutine
from ffiec_tobit.numerics.lanes import WIDTH, any_lane, load


@kernel_in_place
def run_sweeps(
    state: TobitChain, learning_rates: Floats, trace: Floats, slots: Ints, kept: Floats
) -> None:
    """Run one sweep for each learning rate.

    A sweep's row of `trace` gets theta, then the first unit's ln sigma^2. If its slot is not
    negative, `kept[:, slot]` gets every unit's z_iT, lambda_i and ln sigma_i^2.
    """
    chain = by_reference(state)
    for sweep in range(len(learning_rates)):
        update_mixture(chain, chain.mixtures.initial)
        update_mixture(chain, chain.mixtures.intercept)
        update_mixture(chain, chain.mixtures.variance)
        # The costlier moves take turns: doing all of them every time mixes little better.
        odd, flexible = sweep % 2 == 1, len(chain.mixtures.intercept.counts) > 1
        _update_units(chain, flexible and not odd, odd)
        if flexible and odd:
            move_components(chain)
        draw_theta(chain, learning_rates[sweep])
        for j in range(len(chain.theta)):
            trace[sweep, j] = chain.theta[j]
        trace[sweep, len(chain.theta)] = chain.units.log_variance[0, 0]
        if slots[sweep] >= 0:
            _keep_units(chain, kept, slots[sweep])


@subroutine
def _update_units(chain: TobitChain, relabel: bool, odd: bool) -> None:
    """Draw every unit's path, intercept and variance, given theta and the mixtures."""
    design, squares = chain.design, 0.0
    for block in range(len(chain.units.z)):
        set_drift(chain, chain.theta, block)
        n_observed = load(chain.data.n_observed, block)
        # Most all-zero units get a new path from the redraw, so their Gibbs step can take turns.
        all_silent = not any_lane(n_observed > 0.0)
        if any_lane(n_observed == 0.0):
            redraw_silent_units(chain, block)
        if odd or not all_silent:
            draw_latent_path(chain, block)
        if design.has_intercepts:
            draw_intercept(chain, block)
            mostly_unobserved = n_observed < 0.5 * chain.units.z.shape[1]
            if relabel and any_lane(mostly_unobserved):
                relabel_units(chain, block)
            elif any_lane(mostly_unobserved & (n_observed > 0.0)):
                rescale_units(chain, block)
        if design.heteroskedastic:
            draw_unit_variance(chain, block)
        else:
            squares += squared_shocks(chain, block)
    if not design.heteroskedastic:
        draw_common_variance(chain, squares)


@subroutine
def _keep_units(chain: TobitChain, kept: Floats, slot: int) -> None:
    units = chain.units
    for position, unit in enumerate(chain.order):
        block, lane = position // WIDTH, position % WIDTH
        kept[0, slot, unit] = units.z[block, -1, lane]
        kept[1, slot, unit] = units.intercept[block, lane]
        kept[2, slot, unit] = units.log_variance[block, lane]
