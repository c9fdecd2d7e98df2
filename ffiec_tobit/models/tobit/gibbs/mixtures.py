"""Gibbs step 6: the parameters of the mixtures that the random effects come from."""

import math

import numpy as np

from ffiec_tobit.models.tobit.gibbs.labels import load_columns
from ffiec_tobit.models.tobit.state import EffectMixture, TobitChain
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lanes import any_lane, count, largest, load, store, total, where
from ffiec_tobit.numerics.linalg import back_substitute, factorise

# The prior of the concentration alpha is Gamma, with this as both its shape and its rate.
CONCENTRATION_PRIOR = 2.0


@subroutine
def draw_components(chain: TobitChain, mixture: EffectMixture) -> None:
    """Draw one mixture's components and weights, given the units' effects and labels: step 6."""
    n_components = len(mixture.log_weights)
    if n_components == 0:
        return
    _sum_cross_products(chain, mixture)
    _reorder(chain.rng, mixture)
    for k in range(n_components):
        _draw_component(chain.rng, mixture, k)
    if n_components > 1:
        _draw_weights(chain.rng, mixture, len(chain.order))


@subroutine
def _sum_cross_products(chain: TobitChain, mixture: EffectMixture) -> None:
    """Count each component's units, and add their cross products to those of the prior."""
    columns, counts, sums = mixture.columns, mixture.counts, mixture.lane_gram
    counts[:] = 0.0
    for block in range(len(mixture.labels)):
        load_columns(chain.units, mixture, block)
        labels = where(load(chain.data.present, block) > 0.0, load(mixture.labels, block), -1.0)
        for k in range(int(largest(labels)) + 1):
            members = labels == k
            if not any_lane(members):
                continue
            counts[k] += count(members)
            for row in range(len(columns)):
                value = where(members, load(columns, row), 0.0)
                for column in range(row + 1):
                    added = load(sums, k, row, column) + value * load(columns, column)
                    store(added, sums, k, row, column)
    for k in range(len(counts)):
        for row in range(len(columns)):
            for column in range(row + 1):
                mixture.gram[k, row, column] = mixture.prior.gram[row, column]
                if counts[k] > 0.0:
                    mixture.gram[k, row, column] += total(load(sums, k, row, column))
                    store(0.0, sums, k, row, column)


@subroutine
def _reorder(rng: np.random.Generator, mixture: EffectMixture) -> None:
    """Draw the components' order, given how many units each holds.

    Neighbours swap by Metropolis steps, with the weights integrated out. Stick-breaking favours
    large components first, but changing one label at a time cannot reorder them. Afterwards the
    labels must be drawn again, or renumbered.
    """
    counts, alpha = mixture.counts, mixture.concentration[0]
    origins, later = mixture.origins, 0.0
    for k in range(len(counts)):
        origins[k] = k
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
            origins[k], origins[k + 1] = origins[k + 1], origins[k]
        later += counts[k + 1]


@subroutine
def _draw_component(rng: np.random.Generator, mixture: EffectMixture, k: int) -> None:
    """Draw component k's coefficients and standard deviations, given the effects of its units.

    This is a Bayesian regression with a conjugate prior (34), so an empty component is drawn from
    that prior. An effect's row of the Cholesky factor holds its whole least-squares fit.
    """
    factor = mixture.gram[mixture.origins[k]]
    factorise(factor, floored=True)
    # Go backwards, because an effect's row is overwritten and only later effects need it.
    for effect in range(len(mixture.sds) - 1, -1, -1):
        row = mixture.regressors.shape[1] + effect
        degrees = mixture.prior.degrees[effect] + mixture.counts[k]
        sd = factor[row, row] / math.sqrt(2.0 * rng.standard_gamma(0.5 * degrees))
        for column in range(row):
            factor[row, column] += sd * rng.standard_normal()
        back_substitute(factor, factor[row], row)
        mixture.sds[effect, k] = sd
        for column in range(row):
            mixture.coefficients[effect, column, k] = factor[row, column]


@subroutine
def _log_gamma_draw(rng: np.random.Generator, shape: float) -> float:
    """Draw the log of a Gamma variate. For a small shape, the variate itself would underflow."""
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@subroutine
def _draw_weights(rng: np.random.Generator, mixture: EffectMixture, n_units: int) -> None:
    """Draw the components' weights given their counts, then the concentration given the weights.

    Each component breaks a Beta share off the weight that is left (32). The concentration, which
    sets how many components get much weight, is Gamma (33).
    """
    last, later, log_left = len(mixture.counts) - 1, float(n_units), 0.0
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
