"""A kernel that repeats one step of the sampler alone."""

from ffiec_tobit.models.tobit.gibbs import equation, labels, mixtures, moves, theta, units
from ffiec_tobit.models.tobit.gibbs.variance_walk import walk_variance_mixture
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel_of_lanes, specialised

MOVES = (
    *("components", "variance walk", "narrow theta", "wide theta", "mixtures"),
    *("redraw", "relabel", "rescale", "path", "intercept", "variance"),
)
_compiled = []


def repeat(chain, move, times):
    if not _compiled:  # numba would check the types of a hundred arrays at every call
        _compiled.append(specialised(_repeat, chain, 0, 0))
    _compiled[0](chain, MOVES.index(move), times)


@kernel_of_lanes
def _repeat(state, move, times):
    chain = by_reference(state)
    all_mixtures = chain.mixtures.initial, chain.mixtures.intercept, chain.mixtures.variance
    for mixture in all_mixtures:
        labels.set_peaks(mixture)
        for block in range(len(chain.units.z)):
            labels.assign_priors(mixture, chain.units, block)
    for turn in range(times):
        if move == 0:
            moves.move_components(chain)
        elif move == 1:
            walk_variance_mixture(chain)
            labels.update_labels(chain, chain.mixtures.variance, 0)  # The walk sums them out.
        elif move <= 3:
            theta.draw_theta(chain, move == 3, 0.0)
        elif move == 4:
            for mixture in all_mixtures:
                mixtures.draw_components(chain, mixture)
                labels.update_labels(chain, mixture, turn % 2)
        else:
            for block in range(len(chain.units.z)):
                equation.set_x_beta(chain, chain.theta, block)
                if move == 5:
                    moves.redraw_all_zero_units(chain, block)
                elif move == 6:
                    moves.relabel_units(chain, block)
                elif move == 7:
                    moves.rescale_units(chain, block)
                elif move == 8:
                    units.draw_latent_path(chain, block)
                elif move == 9:
                    units.draw_intercept(chain, block)
                else:
                    units.draw_unit_variance(chain, block, turn % 4 != 0)
