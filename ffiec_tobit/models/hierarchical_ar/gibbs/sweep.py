"""One sweep of the Gibbs sampler: the order in which its blocks are drawn."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.gibbs import collapsed, common, factors, restricted, series
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.by_reference import by_reference
from ffiec_tobit.numerics.jit import kernel


@kernel
def run_sweeps(state: HierarchicalChain, trace: Floats, burn_in: int) -> None:
    """Draw every block once for each row of `trace`, which gets theta, Delta^-1 and psi^2.

    The first `burn_in` sweeps tune the restricted walk, and so must be dropped.
    """
    chain, k = by_reference(state), len(state.theta)
    for row in range(len(trace)):
        if chain.region == UNRESTRICTED:
            common.shift_lag(chain)
        common.draw_time_effects(chain)
        if chain.region == UNRESTRICTED:
            factors.factor_regressions(chain, np.zeros((0, 0)), chain.regressions)
            collapsed.draw_collapsed_population(chain)
        else:
            restricted.draw_restricted_population(chain, row, burn_in)
        series.draw_phi(chain)
        common.draw_population(chain)
        series.update_residuals(chain)
        series.draw_latent(chain)
        # Tau comes last, as forecasts need tau times its rate to be independent of the rest.
        series.draw_tau(chain)
        for i in range(k):
            trace[row, i] = state.theta[i]
            for j in range(k):
                trace[row, k + i * k + j] = state.inverse_delta[i, j]
        trace[row, k + k * k] = state.psi_squared[0]
