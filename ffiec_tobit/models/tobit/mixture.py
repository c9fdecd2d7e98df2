"""Draw the mixtures that the effects come from, given the effects: the paper's steps 5 and 6."""

import math

import numpy as np

from ffiec_tobit.arrays import Streams
from ffiec_tobit.models.tobit.state import INITIAL, INTERCEPT, EffectMixture, TobitChain, Units
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import exp
from ffiec_tobit.numerics.lane_random import uniform
from ffiec_tobit.numerics.lanes import (
    Lanes,
    any_lane,
    count,
    largest,
    load,
    maximum,
    splat,
    store,
    total,
    where,
)
from ffiec_tobit.numerics.linalg import back_substitute, factorise

# Alpha's prior is Gamma with this shape and rate.
CONCENTRATION_PRIOR = 2.0


@subroutine
def update_mixture(chain: TobitChain, mixture: EffectMixture) -> None:
    """Draw one mixture's components, weights and labels, given every unit's effects.

    Each unit then gets its new component as its prior.
    """
    n_components = len(mixture.log_weights)
    if n_components == 0:
        return
    _tally(chain, mixture)
    _reorder(chain.rng, mixture)
    for k in range(n_components):
        _draw_component(chain.rng, mixture, k)
    if n_components > 1:
        _draw_weights(chain.rng, mixture)
        _draw_labels(chain, mixture)
    for block in range(len(mixture.labels)):
        assign_priors(mixture, chain.units, block)


@inline
def _load_columns(units: Units, mixture: EffectMixture, block: int) -> None:
    """Fill `mixture.columns`. Under (41), dividing a unit's row by sigma_i removes the scaling."""
    n_regressors = mixture.regressors.shape[1]
    factor = exp(-0.5 * load(units.log_variance, block)) if mixture.scaled else splat(1.0)
    for column in range(len(mixture.columns)):
        effect = mixture.first_effect + column - n_regressors
        if column < n_regressors:
            value = load(mixture.regressors, block, column)
        elif effect == INITIAL:
            value = load(units.z, block, 0)
        else:
            value = load(units.intercept if effect == INTERCEPT else units.log_variance, block)
        store(value * factor, mixture.columns, column)


@subroutine
def _tally(chain: TobitChain, mixture: EffectMixture) -> None:
    """Each component's count, and its cross products with the prior's added."""
    columns, counts, sums = mixture.columns, mixture.counts, mixture.lane_gram
    for k in range(len(counts)):
        counts[k] = 0.0
    for block in range(len(mixture.labels)):
        _load_columns(chain.units, mixture, block)
        labels = where(load(chain.data.present, block) > 0.0, load(mixture.labels, block), -1.0)
        for k in range(int(largest(labels)) + 1):
            members, entry = labels == k, 0
            if not any_lane(members):
                continue
            counts[k] += count(members)
            for row in range(len(columns)):
                value = where(members, load(columns, row), 0.0)
                for column in range(row + 1):
                    store(load(sums, k, entry) + value * load(columns, column), sums, k, entry)
                    entry += 1
    for k in range(len(counts)):
        entry = 0
        for row in range(len(columns)):
            for column in range(row + 1):
                mixture.gram[k, row, column] = mixture.prior_gram[row, column]
                if counts[k] > 0.0:
                    mixture.gram[k, row, column] += total(load(sums, k, entry))
                    store(0.0, sums, k, entry)
                entry += 1


@subroutine
def _reorder(rng: np.random.Generator, mixture: EffectMixture) -> None:
    """Draw the components' order, given how many units each holds.

    Neighbours swap by Metropolis steps, with the weights integrated out. Stick-breaking favours
    large components first, but one label at a time cannot reorder them. The labels need no change,
    as they are drawn again before they are next read.
    """
    counts, gram, alpha = mixture.counts, mixture.gram, mixture.concentration[0]
    later = 0.0
    for k in range(len(counts) - 2, -1, -1):
        first, second = counts[k], counts[k + 1]
        ratio = (alpha + second + later) / (alpha + first + later)
        if k == len(counts) - 2:  # The last component takes what is left of the stick.
            ratio = math.exp(
                math.lgamma(alpha + first)
                - math.lgamma(1.0 + first)
                - math.lgamma(alpha + second)
                + math.lgamma(1.0 + second)
            )
        if first != second and rng.random() < ratio:
            counts[k], counts[k + 1] = second, first
            for row in range(gram.shape[1]):
                for column in range(row + 1):
                    entry = gram[k, row, column]
                    gram[k, row, column] = gram[k + 1, row, column]
                    gram[k + 1, row, column] = entry
        later += counts[k + 1]


@subroutine
def _draw_component(rng: np.random.Generator, mixture: EffectMixture, k: int) -> None:
    """Draw component k's coefficients and standard deviations, given the effects of its units.

    This is a Bayesian regression with a conjugate prior (34), so an empty component is drawn from
    that prior. An effect's row of the Cholesky factor holds its whole least-squares fit.
    """
    factor = mixture.gram[k]
    factorise(factor, floored=True)
    # Last effect first: its row is overwritten, and only later effects would need it.
    for effect in range(len(mixture.sds) - 1, -1, -1):
        row = mixture.regressors.shape[1] + effect
        degrees = mixture.prior_degrees[effect] + mixture.counts[k]
        sd = factor[row, row] / math.sqrt(2.0 * rng.standard_gamma(0.5 * degrees))
        for column in range(row):
            factor[row, column] += sd * rng.standard_normal()
        back_substitute(factor, factor[row], row)
        mixture.sds[effect, k] = sd
        for column in range(row):
            mixture.coefficients[effect, column, k] = factor[row, column]


@subroutine
def _log_gamma_draw(rng: np.random.Generator, shape: float) -> float:
    """The log of a Gamma draw, which for a small shape is itself too small for a float."""
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@subroutine
def _draw_weights(rng: np.random.Generator, mixture: EffectMixture) -> None:
    """Draw the components' weights given their counts, then the concentration given the weights.

    Each component breaks a Beta share off the weight that is left (32). The concentration, which
    sets how many components get much weight, is Gamma (33).
    """
    last, later, log_left = len(mixture.counts) - 1, mixture.counts.sum(), 0.0
    for k in range(last):
        later -= mixture.counts[k]
        taken = math.log(rng.standard_gamma(1.0 + mixture.counts[k]))
        left = _log_gamma_draw(rng, mixture.concentration[0] + later)
        both = max(taken, left) + math.log1p(math.exp(-abs(taken - left)))
        mixture.log_weights[k] = log_left + taken - both
        log_left += left - both
    mixture.log_weights[last] = log_left
    shape, rate = CONCENTRATION_PRIOR + last, CONCENTRATION_PRIOR - log_left
    mixture.concentration[0] = rng.standard_gamma(shape) / rate


@subroutine
def _draw_labels(chain: TobitChain, mixture: EffectMixture) -> None:
    """Draw each unit's component, given its effects and the components' parameters.

    A component's chance is its weight times the joint density that it gives those effects (30).
    """
    n_components, n_used, bound = len(mixture.counts), 0, 0.0
    for k in range(n_components):
        spread = 1.0
        for effect in range(len(mixture.sds)):
            spread *= mixture.sds[effect, k]
        mixture.log_peaks[k] = mixture.log_weights[k] - math.log(spread)
        bound += math.exp(mixture.log_peaks[k])
        if mixture.counts[k] > 0.0:
            n_used, bound = k + 1, 0.0
    log_bound = math.log(bound)
    for block in range(len(mixture.labels)):
        _load_columns(chain.units, mixture, block)
        store(_pick(chain.streams, mixture, n_used, log_bound), mixture.labels, block)


@inline
def _pick(streams: Streams, mixture: EffectMixture, n_used: int, log_bound: float) -> Lanes:
    """Draw labels exactly, mostly without evaluating the empty components after `n_used`.

    A bound stands in for the sum of their densities. Only a draw that lands within the bound
    needs the true sum, and if it lands beyond that it is repeated.
    """
    log_unit = _cumulate(mixture, n_used)
    used = load(mixture.densities, n_used - 1)
    threshold = uniform(streams) * (used + exp(log_bound - log_unit))
    labels, undecided = _search(mixture, n_used, threshold), threshold > used
    if any_lane(undecided):
        n_components = len(mixture.counts)
        log_unit = _cumulate(mixture, n_components)
        used, whole = load(mixture.densities, n_used - 1), load(mixture.densities, n_components - 1)
        threshold = used + uniform(streams) * exp(log_bound - log_unit)
        threshold = where(threshold < whole, threshold, uniform(streams) * whole)
        labels = where(undecided, _search(mixture, n_components, threshold), labels)
    return labels


@subroutine
def _cumulate(mixture: EffectMixture, n_components: int) -> Lanes:
    """Put running sums of weighted densities in the workspace; return the log of their unit."""
    highest, running = splat(-np.inf), splat(0.0)
    for k in range(n_components):
        log_density = splat(mixture.log_peaks[k])
        for effect in range(len(mixture.sds)):
            row = mixture.regressors.shape[1] + effect
            residual = load(mixture.columns, row)
            for column in range(row):
                residual -= mixture.coefficients[effect, column, k] * load(mixture.columns, column)
            log_density -= 0.5 / mixture.sds[effect, k] ** 2 * residual * residual
        store(log_density, mixture.densities, k)
        highest = maximum(highest, log_density)
    for k in range(n_components):
        running += exp(load(mixture.densities, k) - highest)
        store(running, mixture.densities, k)
    return highest


@inline
def _search(mixture: EffectMixture, n_components: int, threshold: Lanes) -> Lanes:
    labels = splat(0.0)
    for k in range(n_components - 1):
        labels = where(load(mixture.densities, k) < threshold, k + 1, labels)
    return labels


@subroutine
def assign_priors(mixture: EffectMixture, units: Units, block: int) -> None:
    """Give each unit the prior of the component that its label names."""
    labels, n_regressors = load(mixture.labels, block), mixture.regressors.shape[1]
    for effect in range(len(mixture.sds)):
        means, sds, slopes = splat(0.0), splat(1.0), splat(0.0)
        for k in range(int(largest(labels)) + 1):
            members = labels == k
            if not any_lane(members):
                continue
            mean = splat(0.0)
            for column in range(n_regressors):
                regressor = load(mixture.regressors, block, column)
                mean += mixture.coefficients[effect, column, k] * regressor
            means = where(members, mean, means)
            sds = where(members, mixture.sds[effect, k], sds)
            slopes = where(members, mixture.coefficients[effect, n_regressors, k], slopes)
        store(means, units.prior_mean, block, mixture.first_effect + effect)
        store(sds, units.prior_sd, block, mixture.first_effect + effect)
        if effect > 0:
            store(slopes, units.prior_slope, block)
