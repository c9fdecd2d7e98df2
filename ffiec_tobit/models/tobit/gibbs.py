"""Draw each unit's latent path, intercept and variance given all else: the paper's steps 1-3."""

import math

from ffiec_tobit.models.tobit.equation import (
    conditional_mean,
    initial_prior,
    intercept_prior,
    log_variance_prior,
    prefetch_period,
    shock_sd,
    squared_score,
)
from ffiec_tobit.models.tobit.state import (
    CENSORED,
    INITIAL,
    INTERCEPT,
    MISSING,
    OBSERVED,
    TobitChain,
)
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lane_random import depth_below, exponential, normal, uniform
from ffiec_tobit.numerics.lanes import Lanes, any_lane, load, maximum, splat, sqrt, store, where

# A truncation this many standard deviations away is none.
_NO_BOUND = 7.0
# How far beyond its mean a draw of lambda_i lands, as a share of the way there (Adler 1981).
_OVERSHOOT = 0.7
# Shocks smaller than this share of z are lost in float32, which would drag sigma_i down to zero.
_LEAST_RELATIVE_SD = 1e-6


@subroutine
def draw_latent_path(chain: TobitChain, block: int) -> None:
    """Draw the latent value of each censored or missing period, given the periods on either side.

    With the unit's effects and theta held, it is Normal, and cut off at zero if it is censored.
    The paper draws a whole run of zeros at once (24); one at a time has the same posterior.
    """
    z, rho = chain.units.z, chain.theta[0]
    sd, intercept = shock_sd(chain.units, block), load(chain.units.intercept, block)
    last, precision = z.shape[1] - 1, 1.0 / (sd * sd)
    # Under the observed lag the next period is no longer Normal in z_it: `_next_period_allows`.
    pull = 0.0 if chain.design.observed_lag else rho
    inner_sd, inner_gain = sd * (1.0 / math.sqrt(1.0 + pull * pull)), pull / (1.0 + pull * pull)
    # Even periods first: their draws do not wait for one another.
    for parity in range(2):
        for t in range(parity, last + 1, 2):
            prefetch_period(chain, block, t)
            kind = load(chain.data.kind, block, t)
            if not any_lane(kind != OBSERVED):
                continue
            if t == 0:
                mean, variance = _initial_given_intercept(chain, block, sd, intercept)
                variance = 1.0 / (1.0 / variance + pull * pull * precision)
                spread, gain = sqrt(variance), pull * precision * variance
            else:
                mean = conditional_mean(chain, rho, intercept, load(z, block, t - 1), t)
                spread, gain = inner_sd if t < last else sd, splat(inner_gain)
            if t < last:
                expected = conditional_mean(chain, rho, intercept, mean, t + 1)
                mean += gain * (load(z, block, t + 1) - expected)
            bound = where(kind == CENSORED, -mean / spread, _NO_BOUND)
            depth = depth_below(chain.streams, bound)
            drawn = where(kind == CENSORED, -spread * depth, mean + spread * (bound - depth))
            if chain.design.observed_lag and t < last and any_lane(kind == MISSING):
                drawn = _next_period_allows(chain, block, t, drawn, precision)
            store(where(kind == OBSERVED, load(z, block, t), drawn), z, block, t)


@inline
def _initial_given_intercept(
    chain: TobitChain, block: int, sd: Lanes, intercept: Lanes
) -> tuple[Lanes, Lanes]:
    """Mean and variance of z_i0 under the prior, once lambda_i is known, as in (25)."""
    mean, spread = initial_prior(chain.units, block, sd)
    expected, intercept_spread = intercept_prior(chain.units, block, sd, mean)
    slope = load(chain.units.prior_slope, block) / intercept_spread
    variance = 1.0 / (1.0 / (spread * spread) + slope * slope)
    return mean + variance * slope * (intercept - expected) / intercept_spread, variance


@subroutine
def _next_period_allows(
    chain: TobitChain, block: int, t: int, drawn: Lanes, precision: Lanes
) -> Lanes:
    """Accept or refuse a z_it that was drawn without looking at the period after it.

    This is a Metropolis step, judged by how well each value explains that next period.
    """
    z, rho, intercept = chain.units.z, chain.theta[0], load(chain.units.intercept, block)
    current, following = load(z, block, t), load(z, block, t + 1)
    old = following - conditional_mean(chain, rho, intercept, current, t + 1)
    new = following - conditional_mean(chain, rho, intercept, drawn, t + 1)
    loss = 0.5 * precision * (new * new - old * old)
    return where(loss < exponential(chain.streams), drawn, current)


@inline
def _shock_sums(chain: TobitChain, block: int) -> tuple[Lanes, Lanes]:
    """The sum over time of each unit's shocks, and that of their squares."""
    z, intercept = chain.units.z, load(chain.units.intercept, block)
    shocks, squares = splat(0.0), splat(0.0)
    for t in range(1, z.shape[1]):
        mean = conditional_mean(chain, chain.theta[0], intercept, load(z, block, t - 1), t)
        shock = load(z, block, t) - mean
        shocks += shock
        squares += shock * shock
    return shocks, squares


@subroutine
def draw_intercept(chain: TobitChain, block: int) -> None:
    """Draw each unit's intercept lambda_i, given its latent path, its variance and theta.

    It is Normal: the mean of what the lag and the regressors leave unexplained, shrunk towards
    the mean of the unit's mixture component (27).
    """
    units, sd = chain.units, shock_sd(chain.units, block)
    intercept = load(units.intercept, block)
    mean, spread = intercept_prior(chain.units, block, sd, load(units.z, block, 0))
    prior_precision, precision = 1.0 / (spread * spread), 1.0 / (sd * sd)
    variance = 1.0 / (prior_precision + (units.z.shape[1] - 1) * precision)
    pull = _shock_sums(chain, block)[0] * precision + (mean - intercept) * prior_precision
    noise = sqrt(variance * (1.0 - _OVERSHOOT**2)) * normal(chain.streams)
    intercept += (1.0 + _OVERSHOOT) * variance * pull + noise
    store(intercept, units.intercept, block)


@subroutine
def draw_unit_variance(chain: TobitChain, block: int, mirror: bool) -> None:
    """Draw each unit's shock variance sigma_i^2, given its latent path, its intercept and theta.

    The squared shocks (28) meet a lognormal prior, which gives no standard distribution. So this is
    a Metropolis step in ln sigma_i^2, which needs no tuning. It proposes a logistic draw at the
    mode, or with `mirror` the point opposite the old one, which undoes some of theta's pull.
    """
    units, squares = chain.units, squared_shocks(chain, block)
    count = units.z.shape[1] - 1 + units.scaled[INITIAL] + units.scaled[INTERCEPT]
    mean, spread = log_variance_prior(chain.units, block)
    precision, half = 1.0 / (spread * spread), 0.5 * count
    mode = (half * log(squares * (1.0 / count)) + precision * mean) / (half + precision)
    curvature = 0.5 * squares * exp(-mode)
    mode += (curvature - half - precision * (mode - mean)) / (curvature + precision)
    curvature = 0.5 * squares * exp(-mode) + precision
    old = load(units.log_variance, block)
    if mirror:
        # The skew puts the middle a little above the mode.
        new, log_ratio = 2.0 * mode + 0.6 * half / (curvature * curvature) - old, splat(0.0)
    else:
        share, width = uniform(chain.streams), 0.6 / sqrt(curvature)
        new, distance = mode + width * log(share / (1.0 - share)), abs(old - mode) / width
        rest = 1.0 + exp(-distance)
        log_ratio = -distance - log(rest * rest * share * (1.0 - share))
    old_precision, new_precision = exp(-old), exp(-new)
    log_ratio += (
        half * (old - new)
        + 0.5 * squares * (old_precision - new_precision)
        + 0.5 * precision * (old - new) * (old + new - 2.0 * mean)
    )
    level = _LEAST_RELATIVE_SD * load(units.z, block, units.z.shape[1] - 1)
    resolved = level * level * maximum(old_precision, new_precision) < 1.0
    accepted = resolved & (-log_ratio < exponential(chain.streams))
    store(where(accepted, new, old), units.log_variance, block)


@subroutine
def squared_shocks(chain: TobitChain, block: int) -> Lanes:
    """Each unit's sum of squares over all that sigma_i scales."""
    units, unscaled = chain.units, splat(1.0)
    squares, initial = _shock_sums(chain, block)[1], load(units.z, block, 0)
    if units.scaled[INITIAL]:
        squares += squared_score(initial, initial_prior(units, block, unscaled))
    if units.scaled[INTERCEPT]:
        intercept = load(units.intercept, block)
        squares += squared_score(intercept, intercept_prior(units, block, unscaled, initial))
    return squares


@subroutine
def draw_common_variance(chain: TobitChain, squares: float) -> None:
    """Draw the one shock variance of a homoskedastic model, given the sum of all squared shocks.

    It is inverse Gamma, as is its prior (18).
    """
    units = chain.units
    shape = 3.0 + 0.5 * len(chain.order) * (units.z.shape[1] - 1)
    scale = 2.0 * chain.design.typical_variance + 0.5 * squares
    log_variance = math.log(scale / chain.rng.standard_gamma(shape))
    for block in range(len(units.z)):
        store(log_variance, units.log_variance, block)
