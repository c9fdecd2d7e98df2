"""Moves that keep the posterior and speed up the unrestricted sampler.

A short series says little about its lag coefficients, which then pin theta and Delta where they
are. These moves shift and stretch a coefficient in all series together with its population.
"""

import math

from numpy.random import Generator

from ffiec_tobit.models.hierarchical_ar.common_blocks import draw_normal
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.state import SeriesLayout, SweepState
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lanes import WIDTH, load, splat, store, total


@subroutine
def interweave(
    series: SeriesLayout, state: SweepState, prior: HierarchicalPrior, rng: Generator
) -> None:
    """For each lag, draw a shift and a stretch of its coefficient in all series, given all else.

    The population's mean and spread move with them, so each series keeps its standard score. The
    shift is Normal, and the stretch is a Metropolis step.
    """
    for lag in range(1, len(state.phi)):
        xx, xe, xxd, xed, xxdd = _weighted_sums(series, state, lag)
        prior_pull = prior.theta_precision[lag] * (prior.theta_mean[lag] - state.theta[lag])
        shift = draw_normal(xe + prior_pull, xx + prior.theta_precision[lag], rng)
        # The likelihood proposes the stretch, and Delta's prior judges it.
        stretch = 1 + draw_normal(xed - shift * xxd, xxdd, rng)
        if not math.log(rng.random()) < _log_prior_ratio(state, prior, lag, stretch):
            stretch = 1.0
        _apply(series, state, lag, shift, stretch)


@subroutine
def _weighted_sums(series: SeriesLayout, state: SweepState, lag: int) -> tuple[float, ...]:
    """Products of the lag x, the residual e and d = phi - theta, weighted by tau."""
    xx = xe = xxd = xed = xxdd = splat(0.0)
    for at in range(0, series.n, WIDTH):
        squares = products = splat(0.0)
        for t in range(lag, len(state.path)):
            x = load(state.path, t - lag, at) * load(series.has_equation, t, at)
            squares += x * x
            products += x * load(state.residuals, t, at)
        tau, d = load(state.tau, at), load(state.phi, lag, at) - state.theta[lag]
        xx, xe = xx + tau * squares, xe + tau * products
        xxd, xed = xxd + tau * squares * d, xed + tau * products * d
        xxdd += tau * squares * d * d
    return total(xx), total(xe), total(xxd), total(xed), total(xxdd)


@subroutine
def _log_prior_ratio(
    state: SweepState, prior: HierarchicalPrior, lag: int, stretch: float
) -> float:
    """The log ratio of Delta's prior (5), with the Jacobian, when one sd is stretched.

    It is NaN for a negative stretch.
    """
    ratio = -(prior.nu + 1) * math.log(stretch)
    for j in range(len(state.theta)):
        change = (1 / (stretch * stretch) - 1) / 2 if j == lag else 1 / stretch - 1
        ratio -= change * prior.scatter[lag, j] * state.inverse_delta[lag, j]
    return ratio


@subroutine
def _apply(series: SeriesLayout, state: SweepState, lag: int, shift: float, stretch: float) -> None:
    for at in range(0, series.n, WIDTH):
        phi = load(state.phi, lag, at)
        change = shift + (stretch - 1) * (phi - state.theta[lag])
        store(phi + change, state.phi, lag, at)
        for t in range(lag, len(state.path)):
            x = load(state.path, t - lag, at) * load(series.has_equation, t, at)
            store(load(state.residuals, t, at) - change * x, state.residuals, t, at)
    state.theta[lag] += shift
    for j in range(len(state.theta)):
        state.inverse_delta[lag, j] /= stretch
        state.inverse_delta[j, lag] /= stretch
