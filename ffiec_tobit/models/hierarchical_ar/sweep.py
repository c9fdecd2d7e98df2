"""One pass of the Gibbs sampler over all its blocks."""

from numpy.random import Generator

from ffiec_tobit.core.arrays import Floats, Streams
from ffiec_tobit.models.hierarchical_ar.collapsed import draw_collapsed_population
from ffiec_tobit.models.hierarchical_ar.common_blocks import (
    draw_population,
    draw_time_effects,
    shift_lag,
)
from ffiec_tobit.models.hierarchical_ar.factors import regress
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.regions import ANYWHERE
from ffiec_tobit.models.hierarchical_ar.series_blocks import (
    draw_latent,
    draw_phi,
    draw_tau,
    update_residuals,
)
from ffiec_tobit.models.hierarchical_ar.state import SeriesLayout, SweepState
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel


@kernel
def sweep(
    series: SeriesLayout,
    state: SweepState,
    prior: HierarchicalPrior,
    region: int,
    streams: Streams,
    rng: Generator,
    trace: Floats,
) -> None:
    """Draw every block once for each row of `trace`, which gets theta, Delta^-1 and psi^2."""
    layout, chain, constants = by_reference(series), by_reference(state), by_reference(prior)
    k = len(state.theta)
    for row in range(len(trace)):
        if region == ANYWHERE:
            shift_lag(layout, chain, constants, rng)
        draw_time_effects(layout, chain, constants, rng)
        regress(layout, chain)
        if region == ANYWHERE:
            draw_collapsed_population(chain, constants, rng)
        draw_phi(layout, chain, region, streams)
        draw_population(series.n, chain, constants, region, rng)
        update_residuals(layout, chain)
        draw_latent(layout, chain, constants, streams)
        # Last, as forecasts take tau times its rate to be independent of all other unknowns.
        draw_tau(layout, chain, constants, streams)
        for i in range(k):
            trace[row, i] = state.theta[i]
            for j in range(k):
                trace[row, k + i * k + j] = state.inverse_delta[i, j]
        trace[row, k + k * k] = state.psi_squared[0]
