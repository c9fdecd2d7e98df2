"""Metropolis moves of the units' random effects together with their latent paths.

A unit that is mostly zeros has effects that are tightly determined by its path, and a path that is
tightly determined by its effects, so Gibbs steps change them only slowly. The same holds for a
component of the intercepts' mixture and its units. When a component moves, each of its units keeps
its z-scores within it.
"""

import math

from ffiec_tobit.models.tobit.gibbs.equation import (
    conditional_mean,
    initial_prior,
    intercept_prior,
    log_variance_prior,
    n_observed_equations,
    prefetch_period,
    set_x_beta,
    shock_sd,
    squared_z_score,
)
from ffiec_tobit.models.tobit.gibbs.labels import (
    assign_priors,
    labels_by_density,
    labels_by_weight,
    log_mixture_density,
    relabel,
)
from ffiec_tobit.models.tobit.gibbs.noncentred import from_latent, jacobian, to_latent
from ffiec_tobit.models.tobit.specification import INITIAL, INTERCEPT
from ffiec_tobit.models.tobit.state import MISSING, OBSERVED, EffectMixture, TobitChain, Units
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import log, log_of_product, multiply
from ffiec_tobit.numerics.lane_random import exponential, normal
from ffiec_tobit.numerics.lanes import (
    Lanes,
    Mask,
    any_lane,
    largest,
    load,
    maximum,
    splat,
    store,
    total,
    where,
)

# Step sizes for lambda_i / sigma_i and ln sigma_i^2, which suit a unit with one or two losses.
_RATIO_STEP, _LOG_VARIANCE_STEP = 0.5, 1.0
# Under an explosive rho, a path can fall so far that its square would overflow float32.
_LARGEST_SAFE_Z = 1e15
# A component's steps are log-uniform between these shares of the prior's sd, to suit any of them.
_LEAST_STEP, _GREATEST_STEP = 0.02, 0.7
# The data hardly say how far below zero z_i0 lies, so this share of steps only stretch its scale.
_STRETCH_SHARE, _STRETCH_STEP = 0.3, 0.3
# Labels are proposed by this power of the weights, as units with losses favour small components.
_WEIGHT_POWER = 0.5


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
    _accept_units(chain, block, accepted)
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
    accepted = -log_ratio - _propose_path(chain, block) < exponential(chain.streams)
    _accept_units(chain, block, accepted)


@subroutine
def _propose_variance(chain: TobitChain, block: int) -> Lanes:
    """Propose a random step of ln sigma_i^2, and return the log ratio of its prior."""
    old = new = load(chain.units.log_variance, block)
    if chain.design.heteroskedastic:
        new = old + _LOG_VARIANCE_STEP * normal(chain.streams)
    store(new, chain.proposed.log_variance, block)
    prior = log_variance_prior(chain.units, block)
    return 0.5 * (squared_z_score(old, prior) - squared_z_score(new, prior))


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
    if chain.design.heteroskedastic and not mixture.prior.scaled:
        old, new = load(units.intercept, block), load(chain.proposed.intercept, block)
        growth = where(maximum(old, new) < 0.0, 2.0 * log(new / old), 0.0)
        store(load(units.log_variance, block) + growth, chain.proposed.log_variance, block)
        log_ratio -= log_mixture_density(units, mixtures.variance, block)
        log_ratio += log_mixture_density(chain.proposed, mixtures.variance, block)
        variance_labels = labels_by_density(streams, mixtures.variance)
    accepted = -log_ratio - _propose_path(chain, block) < exponential(streams)
    _accept_units(chain, block, accepted)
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
        log_ratio += _propose_path(chain, block)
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
            _accept_units(chain, block, accepted & (load(chain.data.present, block) > 0.0))
            assign_priors(mixture, chain.units, block)


@subroutine
def _propose_component(chain: TobitChain, k: int) -> float:
    """Propose a step in the parameters of one effect, and return the prior's log ratio.

    The parameters of z_i0 are far less well determined than those of lambda_i, so a step in both at
    once would have to be small.
    """
    mixture, proposed, rng = chain.mixtures.intercept, chain.mixtures.proposed, chain.rng
    _copy_component(mixture, proposed, k)
    if len(mixture.sds) == 2 and rng.random() < _STRETCH_SHARE:
        effect, sd_step, step = 0, _STRETCH_STEP, 0.0
    else:
        effect = int(rng.random() * len(mixture.sds))
        size = _LEAST_STEP * (_GREATEST_STEP / _LEAST_STEP) ** rng.random()
        sd_step, step = 0.5 * size, 0.0 if rng.random() < 0.4 else size
    log_ratio = _step_effect(chain, effect, k, sd_step, step)
    if effect < len(mixture.sds) - 1:
        log_ratio += _hold_intercepts(mixture, proposed, k)
    return log_ratio


@subroutine
def _step_effect(chain: TobitChain, effect: int, k: int, sd_step: float, step: float) -> float:
    """Propose a step in one effect's sd and coefficients, and return the prior's log ratio.

    The coefficients grow with the sd. Their own `step` is autoregressive and preserves their prior,
    so only the sd's prior counts.
    """
    mixture, proposed, rng = chain.mixtures.intercept, chain.mixtures.proposed, chain.rng
    row, sd = mixture.regressors.shape[1] + effect, mixture.sds[effect, k]
    log_growth = sd_step * rng.standard_normal()
    new_sd = proposed.sds[effect, k] = sd * math.exp(log_growth)
    for column in range(row):
        kept = math.sqrt(1.0 - step * step) * mixture.coefficients[effect, column, k] / sd
        fresh = step * rng.standard_normal() / math.sqrt(mixture.prior.gram[column, column])
        proposed.coefficients[effect, column, k] = new_sd * (kept + fresh)
    log_ratio = 0.5 * mixture.prior.gram[row, row] * (1.0 / sd**2 - 1.0 / new_sd**2)
    return log_ratio - mixture.prior.degrees[effect] * log_growth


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
        squares += mixture.prior.gram[column, column] * growth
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


@subroutine
def _propose_path(chain: TobitChain, block: int) -> Lanes:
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
def _accept_units(chain: TobitChain, block: int, accepted: Mask) -> None:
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
