"""The Gibbs blocks that belong to one series, drawn for WIDTH series at once."""

import numpy as np

from ffiec_tobit.core.arrays import Floats, Streams
from ffiec_tobit.models.hierarchical_ar.gibbs.factors import factor_posterior, normal_factor
from ffiec_tobit.models.hierarchical_ar.regions import (
    STATIONARY,
    UNRESTRICTED,
    draw_score,
    stationary_interval,
)
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import log
from ffiec_tobit.numerics.lane_random import normal, uniform
from ffiec_tobit.numerics.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    load,
    maximum,
    splat,
    sqrt,
    store,
    where,
)


@subroutine
def draw_phi(chain: HierarchicalChain) -> None:
    """Draw each series' coefficients, given its path, its precision and all that series share.

    They are Normal: the series' own regression, net of the time effects, shrunk towards the
    population's mean (11). Under a restriction the lag coefficients move along lines, by
    truncated Normal steps that stay in the region.
    """
    k, phi, factor, streams = len(chain.phi), chain.phi, chain.factor, chain.streams
    prior = normal_factor(chain.theta, chain.inverse_delta)
    origin, identity = np.zeros(k), np.eye(k)
    for at in range(0, chain.n_series, WIDTH):
        factor_posterior(chain, at // WIDTH, prior, origin, identity)
        for i in range(k - 1, -1, -1):
            mean, sd = load(factor, i, k), 1.0 / sqrt(load(factor, i, i))
            for j in range(i + 1, k):
                mean -= load(factor, i, j) * load(phi, j, at)
            if i == 0 or chain.region == UNRESTRICTED:
                store(mean + sd * normal(streams), phi, i, at)
            else:
                first, second = load(phi, 1, at), load(phi, 2, at) if k == 3 else splat(0.0)
                # phi_2 moves with its part of phi_1, so the two directions are independent.
                first_slope = sd if i == 1 else -sd * load(factor, 1, 2)
                second_slope = splat(0.0) if i == 1 else sd
                low, high = stationary_interval(first, second, first_slope, second_slope)
                z = (load(phi, i, at) - mean) / sd
                step = draw_score(streams, chain.region, z + low, z + high) - z
                # Rounding can leave a series in a corner with no room to move.
                step = where((low < high) | (splat(chain.region) != STATIONARY), step, 0.0)
                store(first + step * first_slope, phi, 1, at)
                if i == 2:
                    store(second + step * second_slope, phi, 2, at)


@subroutine
def update_residuals(chain: HierarchicalChain) -> None:
    """Recompute every shock, after a block has moved the coefficients or the time effects."""
    k, phi, path = len(chain.phi), chain.phi, chain.path
    for t in range(k - 1, len(path)):
        for at in range(0, chain.n_series, WIDTH):
            residual = load(path, t, at) - load(phi, 0, at) - chain.alpha[t]
            for lag in range(1, k):
                residual -= load(phi, lag, at) * load(path, t - lag, at)
            store(residual * load(chain.has_equation, t, at), chain.residuals, t, at)


@subroutine
def draw_tau(chain: HierarchicalChain) -> None:
    """Draw each series' precision, one over its shocks' variance, given those shocks.

    It is Gamma, with one degree of freedom for each equation added to the prior's (12).
    """
    for at in range(0, chain.n_series, WIDTH):
        squares = splat(chain.prior.delta)
        for t in range(len(chain.path)):
            squares += load(chain.residuals, t, at) * load(chain.residuals, t, at)
        shape = maximum(0.5 * (load(chain.n_equations, at) + chain.prior.eta), 1.0)
        store(0.5 * squares, chain.tau_rate, at)
        store(2.0 * _gamma(chain.streams, shape) / squares, chain.tau, at)


@inline
def _gamma(streams: Streams, shape: Lanes) -> Lanes:
    """Draw standard Gamma variates of shape 1 or more, by Marsaglia and Tsang's (2000) method."""
    mode = shape - 1 / 3
    spread = 1.0 / sqrt(9.0 * mode)
    value = splat(0.0)
    while any_lane(value <= 0.0):
        z = normal(streams)
        root = 1.0 + spread * z
        cube = root * root * root
        accepted = log(uniform(streams)) < 0.5 * z * z + mode * (1.0 - cube + log(cube))
        value = where((value <= 0.0) & (cube > 0.0) & accepted, mode * cube, value)
    return value


@subroutine
def draw_latent(chain: HierarchicalChain) -> None:
    """Draw each unobserved value, given the rest of its series and all parameters.

    These are the values before a series' start (17), and its gaps. One at a time, each is Normal:
    it appears in up to p + 1 equations, and an initial value also has a prior.
    """
    p, phi, path, residuals = len(chain.phi) - 1, chain.phi, chain.path, chain.residuals
    for at in range(0, chain.n_series, WIDTH):
        tau, streams = load(chain.tau, at), chain.streams
        for t in range(len(path)):
            latent = load(chain.is_latent, t, at) > 0.0
            if not any_lane(latent):
                continue
            precision, gradient = _initial_prior(chain, t, at)
            reach = min(p + 1, len(path) - t)
            for lag in range(reach):
                effect = _effect(chain.has_equation, phi, t, lag, at)
                precision += tau * effect * effect
                gradient -= tau * effect * load(residuals, t + lag, at)
            step = where(latent, (gradient + sqrt(precision) * normal(streams)) / precision, 0.0)
            store(load(path, t, at) + step, path, t, at)
            for lag in range(reach):
                change = step * _effect(chain.has_equation, phi, t, lag, at)
                store(load(residuals, t + lag, at) + change, residuals, t + lag, at)


@inline
def _effect(has_equation: Floats, phi: Floats, t: int, lag: int, at: int) -> Lanes:
    """Return the derivative of the residual in row t + lag by the value in row t."""
    return load(has_equation, t + lag, at) * (-load(phi, lag, at) if lag else splat(1.0))


@inline
def _initial_prior(chain: HierarchicalChain, t: int, at: int) -> tuple[Lanes, Lanes]:
    """Return the precision and the gradient that an initial value in row t gets from (8)."""
    prior, path, p = chain.prior, chain.path, len(chain.phi) - 1
    precision, gradient = splat(0.0), splat(0.0)
    for first in range(max(t - p + 1, 0), min(t, len(path) - p) + 1):
        here = load(chain.first_row, at) == first
        precision = where(here, prior.initial_precision[t - first, t - first], precision)
        for j in range(p):
            deviation = load(path, first + j, at) - prior.initial_mean[j]
            gradient -= where(here, prior.initial_precision[t - first, j] * deviation, 0.0)
    return precision, gradient
