"""One pass of the Gibbs sampler over all its blocks."""

from numpy.random import Generator

from ffiec_tobit.arrays import Floats, Streams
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
from ffiec_tobit.numerics.jit import kernel, subroutine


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
    layout, unknowns, constants = by_reference(series), by_reference(state), by_reference(prior)
    k = len(state.theta)
    for row in range(len(trace)):
        _draw_blocks(layout, unknowns, constants, region, streams, rng)
        for i in range(k):
            trace[row, i] = state.theta[i]
            for j in range(k):
                trace[row, k + i * k + j] = state.inverse_delta[i, j]
        trace[row, k + k * k] = state.psi_squared[0]


@subroutine
def _draw_blocks(
    series: SeriesLayout,
    state: SweepState,
    prior: HierarchicalPrior,
    region: int,
    streams: Streams,
    rng: Generator,
) -> None:
    if region == ANYWHERE:
        shift_lag(series, state, prior, rng)
    draw_time_effects(series, state, prior, rng)
    regress(series, state)
    if region == ANYWHERE:
        draw_collapsed_population(state, prior, rng)
    draw_phi(series, state, region, streams)
    draw_population(series.n, state, prior, region, rng)
    update_residuals(series, state)
    draw_latent(series, state, prior, streams)
    # Last, as forecasts take tau times its rate to be independent of all other unknowns.
    draw_tau(series, state, prior, streams)
