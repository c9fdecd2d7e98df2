"""Metropolis moves of a unit's random effects together with its path, for mostly-zero units.

Such a unit's effects are tightly determined by its latent path, and the path by the effects, so
Gibbs steps change them only slowly.
"""

from ffiec_tobit.models.tobit.gibbs.equation import (
    conditional_mean,
    initial_prior,
    intercept_prior,
    log_variance_prior,
    n_observed_equations,
    prefetch_period,
    shock_sd,
    squared_z_score,
)
from ffiec_tobit.models.tobit.gibbs.labels import labels_by_weight, relabel
from ffiec_tobit.models.tobit.gibbs.noncentred import from_latent, jacobian, to_latent
from ffiec_tobit.models.tobit.state import (
    INITIAL,
    INTERCEPT,
    MISSING,
    EffectMixture,
    TobitChain,
    Units,
)
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import log_of_product, multiply
from ffiec_tobit.numerics.lane_random import exponential, normal
from ffiec_tobit.numerics.lanes import Lanes, Mask, load, maximum, splat, store, where

# Step sizes for lambda_i / sigma_i and ln sigma_i^2, which suit a unit with one or two losses.
_RATIO_STEP, _LOG_VARIANCE_STEP = 0.5, 1.0
# Under an explosive rho, a path can fall so far that its square would overflow float32.
_LARGEST_SAFE_Z = 1e15


@subroutine
def redraw_all_zero_units(chain: TobitChain, block: int) -> None:
    """Draw the effects and path of each unit with no positive value, given theta and the mixtures.

    All are proposed afresh from the prior, the labels too, and accepted if the new path also stays
    below zero wherever a zero was seen.
    """
    units, proposed, streams = chain.units, chain.proposed, chain.streams
    intercept_labels = _propose_labels(chain, chain.mixtures.intercept, block)
    variance_labels = _propose_labels(chain, chain.mixtures.variance, block)
    log_variance, intercept = load(units.log_variance, block), load(units.intercept, block)
    if chain.design.heteroskedastic:
        log_variance = _draw(chain, log_variance_prior(units, block))
    store(log_variance, proposed.log_variance, block)
    sd = shock_sd(proposed, block)
    z = _draw(chain, initial_prior(units, block, sd))
    if chain.design.has_intercepts:
        intercept = _draw(chain, intercept_prior(units, block, sd, z))
    store(intercept, proposed.intercept, block)
    highest = splat(-1.0)
    for t in range(units.z.shape[1]):
        if t > 0:
            z = conditional_mean(chain, chain.theta[0], intercept, z, t) + sd * normal(streams)
        highest = maximum(highest, where(load(chain.data.kind, block, t) == MISSING, -1.0, z))
        store(z, proposed.z, block, t)
    accepted = (highest < 0.0) & (load(chain.data.n_observed, block) == 0.0)
    accepted &= abs(z) < _LARGEST_SAFE_Z
    accept_units(chain, block, accepted)
    relabel(chain, chain.mixtures.intercept, block, ~accepted, intercept_labels)
    relabel(chain, chain.mixtures.variance, block, ~accepted, variance_labels)


@subroutine
def _propose_labels(chain: TobitChain, mixture: EffectMixture, block: int) -> Lanes:
    """Give the units labels drawn from the prior, and return their old labels."""
    before = load(mixture.labels, block)
    if len(mixture.counts) > 1:
        labels = labels_by_weight(chain.streams, mixture, 1.0)
        relabel(chain, mixture, block, labels >= 0.0, labels)
    return before


@subroutine
def rescale_units(chain: TobitChain, block: int) -> None:
    """Draw each unit's intercept and variance with its path following, given theta and its labels.

    This is a Metropolis random walk in lambda_i / sigma_i, which sets how often the unit is zero,
    and in ln sigma_i^2. The path keeps its non-centred coordinates.
    """
    units, proposed = chain.units, chain.proposed
    log_ratio = _propose_variance(chain, block)
    ratio = load(units.intercept, block) / shock_sd(units, block)
    ratio += _RATIO_STEP * normal(chain.streams)
    store(ratio * shock_sd(proposed, block), proposed.intercept, block)
    store(load(units.z, block, 0), proposed.z, block, 0)
    log_ratio += _log_prior(units, proposed, block) - _log_prior(units, units, block)
    accept_units(chain, block, -log_ratio - propose_path(chain, block) < exponential(chain.streams))


@subroutine
def _propose_variance(chain: TobitChain, block: int) -> Lanes:
    """Propose a random step of ln sigma_i^2, and return the log ratio of its prior."""
    old = new = load(chain.units.log_variance, block)
    if chain.design.heteroskedastic:
        new = old + _LOG_VARIANCE_STEP * normal(chain.streams)
    store(new, chain.proposed.log_variance, block)
    prior = log_variance_prior(chain.units, block)
    return 0.5 * (squared_z_score(old, prior) - squared_z_score(new, prior))


@subroutine
def propose_path(chain: TobitChain, block: int) -> Lanes:
    """Propose the path that has the proposed effects and the current non-centred coordinates.

    Return the log ratio of the two paths' densities in those coordinates.
    """
    units, proposed, rho = chain.units, chain.proposed, chain.theta[0]
    intercept, new_intercept = load(units.intercept, block), load(proposed.intercept, block)
    inverse_sd, new_sd = 1.0 / shock_sd(units, block), shock_sd(proposed, block)
    log_sd_ratio = 0.5 * (load(proposed.log_variance, block) - load(units.log_variance, block))
    new_inverse_sd, squares, jacobians = 1.0 / new_sd, splat(0.0), (splat(1.0), splat(0.0))
    for t in range(1, units.z.shape[1]):
        prefetch_period(chain, block, t)
        kind, z = load(chain.data.kind, block, t), load(units.z, block, t)
        mean = conditional_mean(chain, rho, intercept, load(units.z, block, t - 1), t)
        old = from_latent(kind, z, mean, inverse_sd)
        mean = conditional_mean(chain, rho, new_intercept, load(proposed.z, block, t - 1), t)
        new = to_latent(kind, z, old.w, mean, new_sd, new_inverse_sd)
        store(new.z, proposed.z, block, t)
        squares += (new.shock - old.shock) * (new.shock + old.shock)
        jacobians = multiply(jacobians, jacobian(kind, new) / jacobian(kind, old))
    n_observed = n_observed_equations(chain, block)
    return log_of_product(jacobians) - 0.5 * squares - n_observed * log_sd_ratio


@subroutine
def accept_units(chain: TobitChain, block: int, accepted: Mask) -> None:
    """Move the accepted units' effects and paths to the proposal."""
    units, proposed = chain.units, chain.proposed
    for new, old in (
        (proposed.intercept, units.intercept),
        (proposed.log_variance, units.log_variance),
    ):
        store(where(accepted, load(new, block), load(old, block)), old, block)
    for t in range(units.z.shape[1]):
        z = where(accepted, load(proposed.z, block, t), load(units.z, block, t))
        store(z, units.z, block, t)


@inline
def _draw(chain: TobitChain, prior: tuple[Lanes, Lanes]) -> Lanes:
    return prior[0] + prior[1] * normal(chain.streams)


@subroutine
def _log_prior(priors: Units, values: Units, block: int) -> Lanes:
    """Return the log density of z_i0 and lambda_i / sigma_i given sigma_i, up to a constant."""
    initial, intercept = load(values.z, block, 0), load(values.intercept, block)
    sd, powers = shock_sd(values, block), priors.scaled[INITIAL] + priors.scaled[INTERCEPT] - 1
    return -0.5 * (
        squared_z_score(initial, initial_prior(priors, block, sd))
        + squared_z_score(intercept, intercept_prior(priors, block, sd, initial))
        + powers * load(values.log_variance, block)
    )
