"""One sweep of the Gibbs sampler: the order in which its blocks are drawn."""

from ffiec_tobit.core.arrays import Floats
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
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel


@kernel
def run_sweeps(state: HierarchicalChain, trace: Floats) -> None:
    """Draw every block once for each row of `trace`, which gets theta, Delta^-1 and psi^2."""
    chain, k = by_reference(state), len(state.theta)
    for row in range(len(trace)):
        if chain.region == UNRESTRICTED:
            shift_lag(chain)
        draw_time_effects(chain)
        factor_regressions(chain)
        if chain.region == UNRESTRICTED:
            draw_collapsed_population(chain)
        draw_phi(chain)
        draw_population(chain)
        update_residuals(chain)
        draw_latent(chain)
        # Tau comes last, as forecasts need tau times its rate to be independent of the rest.
        draw_tau(chain)
        for i in range(k):
            trace[row, i] = state.theta[i]
            for j in range(k):
                trace[row, k + i * k + j] = state.inverse_delta[i, j]
        trace[row, k + k * k] = state.psi_squared[0]
