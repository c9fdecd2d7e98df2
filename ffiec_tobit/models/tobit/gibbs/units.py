"""Gibbs steps 1 to 3: each unit's latent path, intercept and shock variance."""

import math

from ffiec_tobit.models.tobit.gibbs.equation import (
    conditional_mean,
    initial_prior,
    intercept_prior,
    log_variance_prior,
    prefetch_period,
    shock_sd,
    squared_z_score,
)
from ffiec_tobit.models.tobit.specification import INITIAL, INTERCEPT
from ffiec_tobit.models.tobit.state import CENSORED, MISSING, OBSERVED, TobitChain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lane_random import depth_below, exponential, normal, uniform
from ffiec_tobit.numerics.lanes import Lanes, any_lane, load, maximum, splat, sqrt, store, where

# A bound this many standard deviations above the mean is as good as no bound.
_NO_BOUND = 7.0
# Over-relaxation (Adler 1981): successive draws of lambda_i have minus this correlation.
_OVER_RELAXATION = 0.7
# Shocks smaller than this share of z are lost in float32, which would drag sigma_i down to zero.
_LEAST_RELATIVE_SD = 1e-6


@subroutine
def draw_latent_path(chain: TobitChain, block: int) -> None:
    """Draw the latent value of each censored or missing period: Gibbs step 1.

    Given the periods on either side, the unit's effects and theta, the value is Normal. It is
    truncated at zero if it is censored. The paper draws a whole run of zeros at once (24), but
    drawing one period at a time has the same posterior.
    """
    z, rho = chain.units.z, chain.theta[0]
    sd, intercept = shock_sd(chain.units, block), load(chain.units.intercept, block)
    last, precision = z.shape[1] - 1, 1.0 / (sd * sd)
    # Under the observed lag, the next period's likelihood is not Normal in z_it, so it is left to
    # a Metropolis step.
    next_rho = 0.0 if chain.design.observed_lag else rho
    inner_sd = sd * (1.0 / math.sqrt(1.0 + next_rho * next_rho))
    inner_gain = next_rho / (1.0 + next_rho * next_rho)
    # Periods of the same parity are independent given the rest, so the processor can overlap them.
    for parity in range(2):
        for t in range(parity, last + 1, 2):
            prefetch_period(chain, block, t)
            kind = load(chain.data.kind, block, t)
            if not any_lane(kind != OBSERVED):
                continue
            if t == 0:
                mean, variance = _initial_given_intercept(chain, block, sd, intercept)
                variance = 1.0 / (1.0 / variance + next_rho * next_rho * precision)
                spread, gain = sqrt(variance), next_rho * precision * variance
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
                drawn = _accept_given_next_period(chain, block, t, drawn, precision)
            store(where(kind == OBSERVED, load(z, block, t), drawn), z, block, t)


@inline
def _initial_given_intercept(
    chain: TobitChain, block: int, sd: Lanes, intercept: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the prior mean and variance of z_i0 given lambda_i, as in (25)."""
    mean, spread = initial_prior(chain.units, block, sd)
    expected, intercept_spread = intercept_prior(chain.units, block, sd, mean)
    slope = load(chain.units.prior_slope, block) / intercept_spread
    variance = 1.0 / (1.0 / (spread * spread) + slope * slope)
    return mean + variance * slope * (intercept - expected) / intercept_spread, variance


@subroutine
def _accept_given_next_period(
    chain: TobitChain, block: int, t: int, drawn: Lanes, precision: Lanes
) -> Lanes:
    """Return the proposed z_it where a Metropolis step accepts it, and else the current one.

    The proposal ignored the next period, so the acceptance ratio is that period's likelihood ratio.
    """
    z, rho, intercept = chain.units.z, chain.theta[0], load(chain.units.intercept, block)
    current, following = load(z, block, t), load(z, block, t + 1)
    old = following - conditional_mean(chain, rho, intercept, current, t + 1)
    new = following - conditional_mean(chain, rho, intercept, drawn, t + 1)
    loss = 0.5 * precision * (new * new - old * old)
    return where(loss < exponential(chain.streams), drawn, current)


@inline
def _shock_sums(chain: TobitChain, block: int) -> tuple[Lanes, Lanes]:
    """Return the sum over time of each unit's shocks, and the sum of their squares."""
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
    """Draw each unit's intercept lambda_i, given its path, variance and theta: Gibbs step 2.

    It is Normal: the mean of what the lag and the regressors leave unexplained, shrunk towards
    the mean of the unit's mixture component (27).
    """
    units, sd = chain.units, shock_sd(chain.units, block)
    intercept = load(units.intercept, block)
    mean, spread = intercept_prior(chain.units, block, sd, load(units.z, block, 0))
    prior_precision, precision = 1.0 / (spread * spread), 1.0 / (sd * sd)
    variance = 1.0 / (prior_precision + (units.z.shape[1] - 1) * precision)
    gradient = _shock_sums(chain, block)[0] * precision + (mean - intercept) * prior_precision
    noise = sqrt(variance * (1.0 - _OVER_RELAXATION**2)) * normal(chain.streams)
    intercept += (1.0 + _OVER_RELAXATION) * variance * gradient + noise
    store(intercept, units.intercept, block)


@subroutine
def draw_unit_variance(chain: TobitChain, block: int, reflect: bool) -> None:
    """Draw each unit's shock variance sigma_i^2, given its path, intercept and theta: Gibbs step 3.

    The likelihood (28) and the lognormal prior give no standard distribution. So this is a
    Metropolis step in ln sigma_i^2, which needs no tuning. It proposes from a logistic distribution
    centred on the mode. With `reflect`, it proposes the old value's mirror image about the mode
    instead, which is a form of over-relaxation.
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
    if reflect:
        # The target is skewed, so reflect about a point a little above its mode.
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
    """Return each unit's sum of squared shocks, and of any prior terms that sigma_i scales (41)."""
    units, unscaled = chain.units, splat(1.0)
    squares, initial = _shock_sums(chain, block)[1], load(units.z, block, 0)
    if units.scaled[INITIAL]:
        squares += squared_z_score(initial, initial_prior(units, block, unscaled))
    if units.scaled[INTERCEPT]:
        intercept = load(units.intercept, block)
        squares += squared_z_score(intercept, intercept_prior(units, block, unscaled, initial))
    return squares


@subroutine
def draw_common_variance(chain: TobitChain, squares: float) -> None:
    """Draw the one shock variance of a homoskedastic model: Gibbs step 3, pooled over units.

    Given `squares`, the sum of all squared shocks, it is inverse Gamma, as is its prior (18).
    """
    units = chain.units
    shape = 3.0 + 0.5 * len(chain.order) * (units.z.shape[1] - 1)
    scale = 2.0 * chain.design.typical_variance + 0.5 * squares
    log_variance = math.log(scale / chain.rng.standard_gamma(shape))
    for block in range(len(units.z)):
        store(log_variance, units.log_variance, block)
