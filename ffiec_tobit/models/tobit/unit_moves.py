"""Moves of a unit's random effects together with its path, for units that are mostly zeros.

Such a unit's latent path pins its effects, which Gibbs steps then change only slowly.
"""

from ffiec_tobit.models.tobit.equation import (
    conditional_mean,
    initial_prior,
    intercept_prior,
    log_variance_prior,
    squared_score,
)
from ffiec_tobit.models.tobit.noncentred import from_latent, log_density, to_latent
from ffiec_tobit.models.tobit.state import INITIAL, INTERCEPT, MISSING, OBSERVED, Chain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import exp
from ffiec_tobit.numerics.lane_random import exponential, normal
from ffiec_tobit.numerics.lanes import Lanes, Mask, load, splat, store, where

# Random-walk steps of lambda_i / sigma_i and ln sigma_i^2, for a unit with one or two positives.
_RATIO_STEP, _LOG_VARIANCE_STEP = 0.5, 1.0


@subroutine
def redraw_silent_units(chain: Chain, block: int) -> None:
    """Propose a unit with no positive value afresh from its prior; accept if it still has none."""
    units, streams, path = chain.units, chain.streams, chain.work.path
    log_variance, intercept = load(units.log_variance, block), load(units.intercept, block)
    if chain.design.heteroskedastic:
        log_variance = _draw(chain, log_variance_prior(chain, block))
    sd = exp(0.5 * log_variance)
    z = _draw(chain, initial_prior(chain, block, sd))
    if chain.design.has_intercepts:
        intercept = _draw(chain, intercept_prior(chain, block, sd, z))
    accepted = load(chain.data.n_observed, block) == 0.0
    for t in range(len(path)):
        if t > 0:
            z = conditional_mean(chain, chain.theta[0], intercept, z, t) + sd * normal(streams)
        accepted &= (z < 0.0) | (load(chain.data.kind, block, t) == MISSING)
        store(z, path, t)
    _accept(chain, block, accepted, intercept, log_variance)


@subroutine
def rescale_units(chain: Chain, block: int) -> None:
    """A random walk in lambda_i / sigma_i and ln sigma_i^2, with the path non-centred."""
    units, rho = chain.units, chain.theta[0]
    log_variance, intercept = load(units.log_variance, block), load(units.intercept, block)
    change = splat(0.0)
    if chain.design.heteroskedastic:
        change = _LOG_VARIANCE_STEP * normal(chain.streams)
    sd, new_sd = exp(0.5 * log_variance), exp(0.5 * (log_variance + change))
    inverse_sd, new_inverse_sd = 1.0 / sd, 1.0 / new_sd
    new_intercept = new_sd * (intercept * inverse_sd + _RATIO_STEP * normal(chain.streams))
    log_ratio = (
        _log_prior(chain, block, new_intercept, log_variance + change, new_sd)
        - _log_prior(chain, block, intercept, log_variance, sd)
        + 0.5 * change  # The Jacobian of walking in lambda_i / sigma_i.
    )
    old_z = new_z = load(units.z, block, 0)
    store(new_z, chain.work.path, 0)
    for t in range(1, units.z.shape[1]):
        kind, z = load(chain.data.kind, block, t), load(units.z, block, t)
        old = from_latent(kind, z, conditional_mean(chain, rho, intercept, old_z, t), inverse_sd)
        mean = conditional_mean(chain, rho, new_intercept, new_z, t)
        new = to_latent(kind, z, old.w, mean, new_sd, new_inverse_sd)
        log_ratio += log_density(kind, new) - log_density(kind, old)
        log_ratio -= where(kind == OBSERVED, 0.5 * change, 0.0)
        old_z, new_z = z, new.z
        store(new_z, chain.work.path, t)
    accepted = -log_ratio < exponential(chain.streams)
    _accept(chain, block, accepted, new_intercept, log_variance + change)


@inline
def _draw(chain: Chain, prior: tuple[Lanes, Lanes]) -> Lanes:
    return prior[0] + prior[1] * normal(chain.streams)


@inline
def _log_prior(chain: Chain, block: int, intercept: Lanes, log_variance: Lanes, sd: Lanes) -> Lanes:
    initial, scaled = load(chain.units.z, block, 0), chain.design.scaled
    return -0.5 * (
        squared_score(initial, initial_prior(chain, block, sd))
        + squared_score(intercept, intercept_prior(chain, block, sd, initial))
        + squared_score(log_variance, log_variance_prior(chain, block))
        + (int(scaled[INITIAL]) + int(scaled[INTERCEPT])) * log_variance
    )


@inline
def _accept(
    chain: Chain, block: int, accepted: Mask, intercept: Lanes, log_variance: Lanes
) -> None:
    units = chain.units
    store(where(accepted, intercept, load(units.intercept, block)), units.intercept, block)
    store(where(accepted, log_variance, load(units.log_variance, block)), units.log_variance, block)
    for t in range(units.z.shape[1]):
        store(where(accepted, load(chain.work.path, t), load(units.z, block, t)), units.z, block, t)
