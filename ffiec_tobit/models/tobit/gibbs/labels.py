"""Gibbs step 5: the mixture component that each unit belongs to, and the prior that it gives."""

import math

import numpy as np

from ffiec_tobit.core.arrays import Streams
from ffiec_tobit.models.tobit.specification import INITIAL, INTERCEPT
from ffiec_tobit.models.tobit.state import EffectMixture, TobitChain, Units
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lane_random import uniform
from ffiec_tobit.numerics.lanes import (
    Lanes,
    Mask,
    any_lane,
    largest,
    load,
    maximum,
    splat,
    store,
    where,
)


@subroutine
def update_labels(chain: TobitChain, mixture: EffectMixture, n_skipped: int) -> None:
    """Draw each unit's component, given its effects and the mixture's parameters: Gibbs step 5.

    A component's probability is its weight times the density that it gives those effects (30). The
    component then becomes the unit's prior. This must follow `draw_components`. The first
    `n_skipped` blocks keep their components.
    """
    n_used, log_bound = set_peaks(mixture)
    for block in range(len(mixture.labels)):
        if len(mixture.counts) > 1 and block < n_skipped:
            store(_renumbered(mixture, load(mixture.labels, block)), mixture.labels, block)
        elif len(mixture.counts) > 1:
            load_columns(chain.units, mixture, block)
            store(_draw_labels(chain.streams, mixture, n_used, log_bound), mixture.labels, block)
        assign_priors(mixture, chain.units, block)


@subroutine
def _renumbered(mixture: EffectMixture, labels: Lanes) -> Lanes:
    """Return where the labels' components stand after `draw_components` has reordered them."""
    renumbered = labels
    for k in range(len(mixture.counts)):
        if mixture.origins[k] != k and mixture.counts[k] > 0.0:
            renumbered = where(labels == mixture.origins[k], k, renumbered)
    return renumbered


@subroutine
def load_columns(units: Units, mixture: EffectMixture, block: int) -> None:
    """Fill `mixture.columns` with one block's regressors and effects.

    Under the scaled prior (41), each unit's row is divided by sigma_i, which removes the scaling.
    """
    n_regressors = mixture.regressors.shape[1]
    factor = exp(-0.5 * load(units.log_variance, block)) if mixture.prior.scaled else splat(1.0)
    for column in range(len(mixture.columns)):
        effect = mixture.prior.first_effect + column - n_regressors
        if column < n_regressors:
            value = load(mixture.regressors, block, column)
        elif effect == INITIAL:
            value = load(units.z, block, 0)
        else:
            value = load(units.intercept if effect == INTERCEPT else units.log_variance, block)
        store(value * factor, mixture.columns, column)


@subroutine
def set_peaks(mixture: EffectMixture) -> tuple[int, float]:
    """Recompute `mixture.log_peaks`, after the components or their weights have changed.

    Return where the trailing empty components begin, and the log of a bound on their summed
    density.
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
    return n_used, math.log(bound)


@subroutine
def log_mixture_density(units: Units, mixture: EffectMixture, block: int) -> Lanes:
    """Return the log density of the units' effects, with their labels summed out."""
    load_columns(units, mixture, block)
    log_unit = _accumulate_densities(mixture, len(mixture.counts))
    return log_unit + log(load(mixture.densities, len(mixture.counts) - 1))


@subroutine
def labels_by_density(streams: Streams, mixture: EffectMixture) -> Lanes:
    """Draw labels by the running sums in `mixture.densities`, as from `log_mixture_density`."""
    whole = load(mixture.densities, len(mixture.counts) - 1)
    return _search(mixture, len(mixture.counts), uniform(streams) * whole)


@subroutine
def labels_by_weight(streams: Streams, mixture: EffectMixture, power: float) -> Lanes:
    """Draw labels with probabilities proportional to this power of the weights."""
    whole = 1.0
    if power != 1.0:
        whole = 0.0
        for k in range(len(mixture.counts)):
            whole += math.exp(power * mixture.log_weights[k])
    threshold, labels, running = whole * uniform(streams), splat(0.0), 0.0
    for k in range(len(mixture.counts) - 1):
        running += math.exp(power * mixture.log_weights[k])
        if not any_lane(threshold > running):
            break
        labels = where(threshold > running, k + 1, labels)
    return labels


@subroutine
def _draw_labels(streams: Streams, mixture: EffectMixture, n_used: int, log_bound: float) -> Lanes:
    """Draw labels exactly, mostly without evaluating the empty components after `n_used`.

    A bound stands in for the sum of their densities. Only a draw that lands within the bound
    needs the true sum, and if it lands beyond that it is repeated.
    """
    log_unit = _accumulate_densities(mixture, n_used)
    used = load(mixture.densities, n_used - 1)
    threshold = uniform(streams) * (used + exp(log_bound - log_unit))
    labels, undecided = _search(mixture, n_used, threshold), threshold > used
    if any_lane(undecided):
        n_components = len(mixture.counts)
        log_unit = _accumulate_densities(mixture, n_components)
        used, whole = load(mixture.densities, n_used - 1), load(mixture.densities, n_components - 1)
        threshold = used + uniform(streams) * exp(log_bound - log_unit)
        threshold = where(threshold < whole, threshold, uniform(streams) * whole)
        labels = where(undecided, _search(mixture, n_components, threshold), labels)
    return labels


@subroutine
def _accumulate_densities(mixture: EffectMixture, n_components: int) -> Lanes:
    """Store running sums of the components' weighted densities in `mixture.densities`.

    They are divided by the largest term, so that they do not underflow. Return the log of that
    term.
    """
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


@subroutine
def _search(mixture: EffectMixture, n_components: int, threshold: Lanes) -> Lanes:
    """Return the first component whose running sum of densities reaches the threshold."""
    labels = splat(0.0)
    for k in range(n_components - 1):
        labels = where(load(mixture.densities, k) < threshold, k + 1, labels)
    return labels


@subroutine
def relabel(
    chain: TobitChain, mixture: EffectMixture, block: int, which: Mask, labels: Lanes
) -> None:
    """Give some units new labels, and the priors that go with them."""
    if len(mixture.counts) > 1 and any_lane(which):
        store(where(which, labels, load(mixture.labels, block)), mixture.labels, block)
        assign_priors(mixture, chain.units, block)


@subroutine
def assign_priors(mixture: EffectMixture, units: Units, block: int) -> None:
    """Give each unit the prior of the component that its label names."""
    if len(mixture.counts) == 0:
        return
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
        store(means, units.prior_mean, block, mixture.prior.first_effect + effect)
        store(sds, units.prior_sd, block, mixture.prior.first_effect + effect)
        if effect > 0:
            store(slopes, units.prior_slope, block)
