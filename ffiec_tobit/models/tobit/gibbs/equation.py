"""The terms that all Gibbs steps share: the conditional mean of z_it (1), and the priors."""

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.specification import INITIAL, INTERCEPT, LOG_VARIANCE
from ffiec_tobit.models.tobit.state import OBSERVED, TobitChain, Units
from ffiec_tobit.numerics.jit import inline, outline
from ffiec_tobit.numerics.lane_math import exp
from ffiec_tobit.numerics.lanes import Lanes, load, maximum, prefetch, splat, store, where

# A unit takes about 400 bytes. Up to here a chain stays cached, and prefetching only costs time.
_UNITS_IN_CACHE = 20_000


@inline
def set_x_beta(chain: TobitChain, theta: Floats, block: int) -> None:
    """Put beta' x_it in the workspace, for `conditional_mean`."""
    x, x_beta = chain.data.x, chain.work.x_beta
    # The periods are the inner loop, as a loop over a few regressors costs more than its body.
    for regressor in range(x.shape[2]):
        beta = splat(theta[regressor + 1])
        for t in range(1, x.shape[1]):
            earlier = load(x_beta, t) if regressor else splat(0.0)
            store(earlier + beta * load(x, block, t, regressor), x_beta, t)


@inline
def prefetch_period(chain: TobitChain, block: int, t: int) -> None:
    """Start loading the next block's period t into the processor's cache."""
    if len(chain.order) <= _UNITS_IN_CACHE:
        return
    prefetch(chain.data.kind, block + 1, t)
    prefetch(chain.units.z, block + 1, t)
    prefetch(chain.proposed.z, block + 1, t)
    for regressor in range(chain.data.x.shape[2]):
        prefetch(chain.data.x, block + 1, t, regressor)
    # What has no periods is spread over the first few, as a burst of requests would stall.
    if t == 1:
        prefetch(chain.units.intercept, block + 1)
        prefetch(chain.units.log_variance, block + 1)
        prefetch(chain.units.prior_slope, block + 1)
        prefetch(chain.data.present, block + 1)
    elif 2 <= t < 5:
        prefetch(chain.units.prior_mean, block + 1, t - 2)
        prefetch(chain.units.prior_sd, block + 1, t - 2)


@inline
def lagged(chain: TobitChain, z: Lanes) -> Lanes:
    """Return the lag that z passes on to the next period."""
    return maximum(z, 0.0) if chain.design.observed_lag else z


@inline
def conditional_mean(
    chain: TobitChain, rho: float, intercept: Lanes, before: Lanes, t: int
) -> Lanes:
    """Return the mean of z_it given `before`, which is z_i,t-1. `set_x_beta` must have run."""
    return intercept + load(chain.work.x_beta, t) + rho * lagged(chain, before)


@inline
def n_observed_equations(chain: TobitChain, block: int) -> Lanes:
    """Return how many of each unit's periods after the first are observed."""
    initial = where(load(chain.data.kind, block, 0) == OBSERVED, 1.0, 0.0)
    return load(chain.data.n_observed, block) - initial


@outline
def shock_sd(units: Units, block: int) -> Lanes:
    return exp(0.5 * load(units.log_variance, block))


@inline
def initial_prior(units: Units, block: int, sd: Lanes) -> tuple[Lanes, Lanes]:
    """Return the prior mean and standard deviation of z_i0, given sigma_i."""
    spread = load(units.prior_sd, block, INITIAL)
    mean = load(units.prior_mean, block, INITIAL)
    return mean, spread * sd if units.scaled[INITIAL] else spread


@inline
def intercept_prior(units: Units, block: int, sd: Lanes, initial: Lanes) -> tuple[Lanes, Lanes]:
    """Return the prior mean and standard deviation of lambda_i, given sigma_i and z_i0."""
    spread = load(units.prior_sd, block, INTERCEPT)
    mean = load(units.prior_mean, block, INTERCEPT) + load(units.prior_slope, block) * initial
    return mean, spread * sd if units.scaled[INTERCEPT] else spread


@inline
def log_variance_prior(units: Units, block: int) -> tuple[Lanes, Lanes]:
    """Return the prior mean and standard deviation of ln sigma_i^2, given the unit's label."""
    return load(units.prior_mean, block, LOG_VARIANCE), load(units.prior_sd, block, LOG_VARIANCE)


@inline
def squared_z_score(value: Lanes, prior: tuple[Lanes, Lanes]) -> Lanes:
    score = (value - prior[0]) / prior[1]
    return score * score
