"""How each lambda_i follows the Newton step, and which components' means are part of it.

Nothing here depends on what the step changes, so the step can be retraced.
"""

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.equation import intercept_prior, n_observed_equations, shock_sd
from ffiec_tobit.models.tobit.state import TobitChain
from ffiec_tobit.numerics.jit import outline, subroutine
from ffiec_tobit.numerics.lanes import Lanes, any_lane, count, largest, load, splat, total, where


@subroutine
def prior_share(chain: TobitChain, block: int) -> Lanes:
    """About how much of lambda_i's posterior precision comes from its prior.

    Lambda_i follows its prior mean by this share. By the rest it makes up for a change in theta.
    """
    variance, prior_variance = _variances(chain, block)
    # The zeros around a few positive values say about as much again.
    seen, length = n_observed_equations(chain, block), chain.units.z.shape[1]
    return variance / (variance + 2.0 * length * seen / (length + seen) * prior_variance)


@outline
def _variances(chain: TobitChain, block: int) -> tuple[Lanes, Lanes]:
    """Of the shocks, and of lambda_i's prior. A common sigma moves, so a fixed one stands in."""
    sd = shock_sd(chain.units, block)
    spread = intercept_prior(chain.units, block, sd, sd)[1]
    variance = sd * sd if chain.design.heteroskedastic else splat(chain.tuning.common_variance[0])
    return variance, spread * spread


@subroutine
def choose_components(chain: TobitChain, wide: bool) -> int:
    """List components in `work.chosen`, and return how many.

    First come those with many units that are not all zeros, as the likelihood of their means is a
    Normal curve and not a plateau with a cliff. A wide step adds those that pin rho, as a few
    units with huge losses can.
    """
    if not (wide or chain.rota.always_means):
        return 0
    labels, informed, pinning = chain.mixtures.intercept.labels, chain.work.sums, chain.work.pinning
    n_components = len(chain.mixtures.intercept.counts)
    if n_components <= 1:
        return min(n_components, len(chain.work.chosen))
    for k in range(n_components):
        informed[k] = pinning[k] = 0.0
    n_informed = 0
    for block in range(len(labels)):
        seen = load(chain.data.n_observed, block) * load(chain.data.present, block) > 0.0
        if not any_lane(seen):
            continue
        n_informed += count(seen)
        variance, prior_variance = _variances(chain, block)
        lag = load(chain.tuning.typical_regressors, block, 0)
        pull = lag * lag / (variance + prior_variance)
        for k in range(int(largest(load(labels, block))) + 1):
            members = seen & (load(labels, block) == k)
            informed[k] += count(members)
            pinning[k] += total(where(members, pull, 0.0))
    most, rota = len(chain.work.chosen), chain.rota
    n_large = _list_highest(chain, informed, float(rota.least_informed), 0, (most + 1) // 2)
    least_pinning = rota.least_pinning * n_informed
    return _list_highest(chain, pinning, least_pinning, n_large, most) if wide else n_large


@subroutine
def _list_highest(chain: TobitChain, values: Floats, least: float, start: int, stop: int) -> int:
    """Put the components with the highest values into these places; return the first left empty."""
    for place in range(start, stop):
        best = 0
        for k in range(len(values)):
            if values[k] > values[best]:
                best = k
        if not values[best] >= least:
            return place
        chain.work.chosen[place] = best
        chain.work.sums[best] = chain.work.pinning[best] = -1.0
    return stop
