"""Metropolis moves of the intercepts' mixture, which the units' effects and paths follow.

The data say little about a component whose units are mostly zeros. Yet Gibbs steps move it only
slowly, because the component and its units each determine the other. In these moves a unit keeps
its z-scores within its component, and its path keeps its non-centred coordinates.
"""

import math

from ffiec_tobit.models.tobit.gibbs.equation import (
    initial_prior,
    intercept_prior,
    set_x_beta,
    shock_sd,
)
from ffiec_tobit.models.tobit.gibbs.labels import (
    assign_priors,
    labels_by_density,
    labels_by_weight,
    log_mixture_density,
    relabel,
)
from ffiec_tobit.models.tobit.gibbs.noncentred import from_latent, jacobian, to_latent
from ffiec_tobit.models.tobit.gibbs.unit_moves import accept_units, propose_path
from ffiec_tobit.models.tobit.state import OBSERVED, EffectMixture, TobitChain
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lane_math import log
from ffiec_tobit.numerics.lane_random import exponential, normal
from ffiec_tobit.numerics.lanes import (
    Lanes,
    any_lane,
    largest,
    load,
    maximum,
    splat,
    store,
    total,
    where,
)

# Step sizes are log-uniform between these shares of the prior's sd, to suit any component.
_LEAST_STEP, _GREATEST_STEP = 0.02, 0.7
# Labels are proposed by this power of the weights, as units with losses favour small components.
_WEIGHT_POWER = 0.5


@subroutine
def relabel_units(chain: TobitChain, block: int) -> None:
    """Draw each unit's component with its effects and path following, given theta and the mixtures.

    This is a Metropolis step. A rare loss may come from a small sigma just below zero or from a
    large one far below, so sigma_i grows with a negative lambda_i, and keeps the chance of a zero.
    """
    units, mixtures, streams = chain.units, chain.mixtures, chain.streams
    mixture = mixtures.intercept
    labels = labels_by_weight(streams, mixture, _WEIGHT_POWER)
    log_ratio = splat(0.0)
    for k in range(int(largest(maximum(labels, load(mixture.labels, block)))) + 1):
        _copy_component(mixture, mixtures.proposed, k)
        log_correction = (1.0 - _WEIGHT_POWER) * mixture.log_weights[k]
        log_ratio += where(labels == k, log_correction, 0.0)
        log_ratio -= where(load(mixture.labels, block) == k, log_correction, 0.0)
    store(labels, mixtures.proposed.labels, block)
    log_ratio += _propose_effects(chain, block, normal(streams))
    variance_labels = load(mixtures.variance.labels, block)
    if chain.design.heteroskedastic and not mixture.scaled:
        old, new = load(units.intercept, block), load(chain.proposed.intercept, block)
        growth = where(maximum(old, new) < 0.0, 2.0 * log(new / old), 0.0)
        store(load(units.log_variance, block) + growth, chain.proposed.log_variance, block)
        log_ratio -= log_mixture_density(units, mixtures.variance, block)
        log_ratio += log_mixture_density(chain.proposed, mixtures.variance, block)
        variance_labels = labels_by_density(streams, mixtures.variance)
    accepted = -log_ratio - propose_path(chain, block) < exponential(streams)
    accept_units(chain, block, accepted)
    relabel(chain, mixture, block, accepted, labels)
    relabel(chain, mixtures.variance, block, accepted, variance_labels)


@subroutine
def move_components(chain: TobitChain) -> None:
    """Draw each component's parameters with its units following, given theta, labels and variances.

    This is a Metropolis random walk. Each component is accepted or rejected on its own, together
    with the new effects and paths of all its units.
    """
    mixture, proposed = chain.mixtures.intercept, chain.mixtures.proposed
    log_ratios = chain.work.sums
    for k in range(len(log_ratios)):
        log_ratios[k] = _propose_component(chain, k) + chain.rng.standard_exponential()
    for block in range(len(mixture.labels)):
        labels, present = load(mixture.labels, block), load(chain.data.present, block) > 0.0
        store(labels, proposed.labels, block)
        set_x_beta(chain, chain.theta, block)
        sd, initial = shock_sd(chain.units, block), load(chain.units.z, block, 0)
        mean, spread = intercept_prior(chain.units, block, sd, initial)
        score = (load(chain.units.intercept, block) - mean) / spread
        log_ratio = _propose_effects(chain, block, score)
        log_ratio += propose_path(chain, block)
        for k in range(int(largest(labels)) + 1):
            if any_lane(labels == k):
                log_ratios[k] += total(where(present & (labels == k), log_ratio, 0.0))
    for k in range(len(log_ratios)):
        if log_ratios[k] > 0.0:
            _copy_component(proposed, mixture, k)
    for block in range(len(mixture.labels)):
        labels = load(mixture.labels, block)
        accepted = labels < 0.0
        for k in range(int(largest(labels)) + 1):
            if log_ratios[k] > 0.0:
                accepted |= labels == k
        if any_lane(accepted):
            accept_units(chain, block, accepted & (load(chain.data.present, block) > 0.0))
            assign_priors(mixture, chain.units, block)


@subroutine
def _propose_component(chain: TobitChain, k: int) -> float:
    """Propose a step in the parameters of one effect, and return the prior's log ratio.

    The parameters of z_i0 are far less well determined than those of lambda_i, so a step in both at
    once would have to be small.
    """
    mixture, proposed, rng = chain.mixtures.intercept, chain.mixtures.proposed, chain.rng
    _copy_component(mixture, proposed, k)
    effect = int(rng.random() * len(mixture.sds))
    log_ratio = _step_effect(chain, effect, k, rng.random() < 0.4)
    if effect < len(mixture.sds) - 1:
        log_ratio += _hold_intercepts(mixture, proposed, k)
    return log_ratio


@subroutine
def _step_effect(chain: TobitChain, effect: int, k: int, only_scale: bool) -> float:
    """Propose a step in one effect's sd and coefficients, and return the prior's log ratio.

    The coefficients' step is autoregressive and preserves their prior, so only the sd's prior
    counts.
    """
    mixture, proposed, rng = chain.mixtures.intercept, chain.mixtures.proposed, chain.rng
    row, sd = mixture.regressors.shape[1] + effect, mixture.sds[effect, k]
    step = _LEAST_STEP * (_GREATEST_STEP / _LEAST_STEP) ** rng.random()
    log_growth = 0.5 * step * rng.standard_normal()
    new_sd = proposed.sds[effect, k] = sd * math.exp(log_growth)
    if only_scale:
        step = 0.0
    for column in range(row):
        kept = math.sqrt(1.0 - step * step) * mixture.coefficients[effect, column, k] / sd
        fresh = step * rng.standard_normal() / math.sqrt(mixture.prior_gram[column, column])
        proposed.coefficients[effect, column, k] = new_sd * (kept + fresh)
    log_ratio = 0.5 * mixture.prior_gram[row, row] * (1.0 / sd**2 - 1.0 / new_sd**2)
    return log_ratio - mixture.prior_degrees[effect] * log_growth


@subroutine
def _hold_intercepts(mixture: EffectMixture, proposed: EffectMixture, k: int) -> float:
    """Offset a step in the parameters of z_i0, so that no lambda_i moves.

    Return the log of the offset's Jacobian, plus the log ratio of its prior.
    """
    old, new, last = mixture.coefficients, proposed.coefficients, mixture.regressors.shape[1]
    shrinkage = mixture.sds[0, k] / proposed.sds[0, k]
    new[1, last, k] = shrinkage * old[1, last, k]
    for column in range(last):
        through_initial = old[1, last, k] * old[0, column, k] - new[1, last, k] * new[0, column, k]
        new[1, column, k] = old[1, column, k] + through_initial
    squares = 0.0
    for column in range(last + 1):
        growth = new[1, column, k] ** 2 - old[1, column, k] ** 2
        squares += mixture.prior_gram[column, column] * growth
    return math.log(shrinkage) - 0.5 * squares / mixture.sds[1, k] ** 2


@subroutine
def _propose_effects(chain: TobitChain, block: int, score: Lanes) -> Lanes:
    """Propose effects under the proposed mixture, and return the log ratio of z_i0's density.

    z_i0 keeps its non-centred coordinate, and lambda_i gets the z-score `score`.
    """
    units, proposed = chain.units, chain.proposed
    kind, initial = load(chain.data.kind, block, 0), load(units.z, block, 0)
    sd = shock_sd(units, block)
    store(load(units.log_variance, block), proposed.log_variance, block)
    assign_priors(chain.mixtures.proposed, proposed, block)

    new_initial, log_ratio = initial, splat(0.0)
    if len(chain.mixtures.intercept.sds) == 2:  # CRE: z_i0 belongs to this mixture too.
        mean, spread = initial_prior(units, block, sd)
        new_mean, new_spread = initial_prior(proposed, block, sd)
        old = from_latent(kind, initial, mean, 1.0 / spread)
        new = to_latent(kind, initial, old.w, new_mean, new_spread, 1.0 / new_spread)
        growth = jacobian(kind, new) / jacobian(kind, old)
        log_ratio = log(where(kind == OBSERVED, spread / new_spread, growth))
        log_ratio -= 0.5 * (new.shock - old.shock) * (new.shock + old.shock)
        new_initial = new.z
    store(new_initial, proposed.z, block, 0)

    new_mean, new_spread = intercept_prior(proposed, block, sd, new_initial)
    store(new_mean + new_spread * score, proposed.intercept, block)
    return log_ratio


@subroutine
def _copy_component(source: EffectMixture, target: EffectMixture, k: int) -> None:
    for effect in range(len(source.sds)):
        target.sds[effect, k] = source.sds[effect, k]
        for column in range(source.coefficients.shape[1]):
            target.coefficients[effect, column, k] = source.coefficients[effect, column, k]
