"""One sweep of the Gibbs sampler: the order in which its blocks are drawn."""

from numpy.random import Generator

from ffiec_tobit.core.arrays import Floats, Streams
from ffiec_tobit.models.hierarchical_ar.gibbs.collapsed import draw_collapsed_population
from ffiec_tobit.models.hierarchical_ar.gibbs.common import (
    draw_population,
    draw_time_effects,
    shift_lag,
)
from ffiec_tobit.models.hierarchical_ar.gibbs.factors import factor_regressions
from ffiec_tobit.models.hierarchical_ar.gibbs.series import (
    draw_latent,
    draw_phi,
    draw_tau,
    update_residuals,
)
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain, SeriesLayout
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel


@kernel
def run_sweeps(
    series: SeriesLayout,
    state: HierarchicalChain,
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
        if region == UNRESTRICTED:
            shift_lag(layout, chain, constants, rng)
        draw_time_effects(layout, chain, constants, rng)
        factor_regressions(layout, chain)
        if region == UNRESTRICTED:
            draw_collapsed_population(chain, constants, rng)
        draw_phi(layout, chain, region, streams)
        draw_population(series.n, chain, constants, region, rng)
        update_residuals(layout, chain)
        draw_latent(layout, chain, constants, streams)
        # Tau comes last, as forecasts need tau times its rate to be independent of the rest.
        draw_tau(layout, chain, constants, streams)
        for i in range(k):
            trace[row, i] = state.theta[i]
            for j in range(k):
                trace[row, k + i * k + j] = state.inverse_delta[i, j]
        trace[row, k + k * k] = state.psi_squared[0]
