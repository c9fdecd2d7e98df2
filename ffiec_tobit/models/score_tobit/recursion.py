"""The score-driven recursions, run over data or over simulated errors.

Location is omega + x'beta + state[0], and log scale is ln sigma + state[1] + state[2]. Each
state starts at zero, decays by its phi, and is pushed by its kappa times a score: see (5), (17) and
the two-component form of section 6.2. A series with ties has a least scale, which is added in
quadrature.
"""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.arrays import Floats
from ffiec_tobit.models.score_tobit.laws import BELOW, INSIDE, Law, censored_term, side_of
from ffiec_tobit.numerics.jit import inline, kernel

# Positions in the parameter vector. State i has its phi, kappa and leverage at PHI + i and so on;
# the location's leverage is always zero. Sigma and the shapes are held as logs.
OMEGA, LOG_SIGMA, LOG_A, LOG_B = range(4)
PHI, KAPPA, LEVERAGE, BETA = 4, 7, 10, 13
N_STATES = 3

# Incomplete beta and gamma functions have no closed derivative in their shapes.
SHAPE_STEP = 1e-6

# How far log scale may move from ln sigma: a Normal outlier would otherwise overflow it.
_SCALE_REACH = 12.0


class Trace(NamedTuple):
    """What a filter saw in N series of T periods. A missing period has zero terms and scores."""

    location: Floats
    scale: Floats
    terms: Floats  # Log-likelihood on the working scale.
    scores: Floats  # (N, T, 2): derivatives of the term in location and in log scale.
    gradients: Floats  # (N, T, P): derivatives of the term in the parameters.
    states: Floats  # (N, 3) for period T + 1.


@inline
def _log_scale_shift(state: Floats) -> float:
    return min(max(state[1] + state[2], -_SCALE_REACH), _SCALE_REACH)


@inline
def _widening(log_scale: float, least: float) -> float:
    """What turns a log scale into the log of hypot(scale, least)."""
    return 0.5 * math.log1p((least * math.exp(-log_scale)) ** 2) if least > 0 else 0.0


@inline
def _leverage_excess(law: Law, e: float, side: int, term: float) -> float:
    """What a censored value adds to sgn(-e)(u + 1) when the location lies beyond its bound.

    The latent error may then have either sign, so the term is replaced by its conditional
    expectation, as the scores are. Without this the likelihood jumps at e = 0.
    """
    if side * e >= 0:
        return 0.0
    return 2 * (law.p_negative if side == BELOW else law.p_negative - 1) * math.exp(-term)


@inline
def _drivers(
    e: float, side: int, slope: float, scale: float, excess: float
) -> tuple[float, float, float]:
    """The location score times scale squared, the scale score, and the leverage term.

    That factor frees kappa of y's units, and makes kappa = phi the autoregression of Remark 2.
    """
    scale_score = -slope * e - (side == INSIDE)
    sign = side if e == 0 else np.sign(e)
    return -slope * scale, scale_score, excess - sign * (scale_score + 1)


@inline
def _advance(state: Floats, theta: Floats, drivers: tuple[float, float, float]) -> None:
    state[0] = theta[PHI] * state[0] + theta[KAPPA] * drivers[0]
    for i in range(1, N_STATES):
        push = theta[KAPPA + i] * drivers[1] + theta[LEVERAGE + i] * drivers[2]
        state[i] = theta[PHI + i] * state[i] + push


@kernel
def run_filter(
    z: Floats,
    x: Floats,
    least_scales: Floats,
    bounds: tuple[float, float],
    theta: Floats,
    law: Law,
    nudged: tuple[Law, Law],
    out: Trace,
) -> None:
    """Fill a zeroed trace, carrying each state's derivatives forward with it.

    `nudged` holds the law with ln a, and with ln b, raised by SHAPE_STEP where that is estimated.
    """
    size = len(theta)
    d_state = np.empty((N_STATES, size))
    d_location, d_log_scale = np.empty(size), np.empty(size)
    shape_term, shape_slope, shape_excess = np.zeros(size), np.zeros(size), np.zeros(size)
    for n in range(z.shape[0]):
        state = out.states[n]
        d_state[:] = 0.0
        for t in range(z.shape[1]):
            location, shift = theta[OMEGA] + state[0], _log_scale_shift(state)
            widening = _widening(theta[LOG_SIGMA] + shift, least_scales[n])
            free_share = math.exp(-2 * widening) if widening else 1.0
            moving_share = free_share * (abs(shift) < _SCALE_REACH)
            shift += widening
            for p in range(size):
                d_location[p] = d_state[0, p]
                d_log_scale[p] = (d_state[1, p] + d_state[2, p]) * moving_share
            d_location[OMEGA] += 1
            d_log_scale[LOG_SIGMA] += free_share
            for j in range(x.shape[2]):
                location += theta[BETA + j] * x[n, t, j]
                d_location[BETA + j] += x[n, t, j]
            scale = math.exp(theta[LOG_SIGMA] + shift)
            out.location[n, t], out.scale[n, t] = location, scale

            for i in range(N_STATES):
                for p in range(size):
                    d_state[i, p] *= theta[PHI + i]
                d_state[i, PHI + i] += state[i]
            if math.isnan(z[n, t]):
                _advance(state, theta, (0.0, 0.0, 0.0))
                continue

            e, side = (z[n, t] - location) / scale, side_of(z[n, t], bounds[0], bounds[1])
            term, slope, curvature = censored_term(law, e, side)
            excess = _leverage_excess(law, e, side, term)
            for s in range(2):
                if nudged[s].a != law.a or nudged[s].b != law.b:
                    moved = censored_term(nudged[s], e, side)
                    shape_term[LOG_A + s] = (moved[0] - term) / SHAPE_STEP
                    shape_slope[LOG_A + s] = (moved[1] - slope) / SHAPE_STEP
                    moved_excess = _leverage_excess(nudged[s], e, side, moved[0])
                    shape_excess[LOG_A + s] = (moved_excess - excess) / SHAPE_STEP
            drivers = _drivers(e, side, slope, scale, excess)
            out.terms[n, t] = term - (side == INSIDE) * (theta[LOG_SIGMA] + shift)
            out.scores[n, t, 0], out.scores[n, t, 1] = -slope / scale, drivers[1]

            for p in range(size):
                d_e = -d_location[p] / scale - e * d_log_scale[p]
                d_slope = curvature * d_e + shape_slope[p]
                d_scale_score = -d_slope * e - slope * d_e
                d_leverage = shape_excess[p] - excess * slope * d_e - np.sign(e) * d_scale_score
                out.gradients[n, t, p] = (
                    slope * d_e - (side == INSIDE) * d_log_scale[p] + shape_term[p]
                )
                d_state[0, p] += theta[KAPPA] * (drivers[0] * d_log_scale[p] - scale * d_slope)
                for i in range(1, N_STATES):
                    d_state[i, p] += (
                        theta[KAPPA + i] * d_scale_score + theta[LEVERAGE + i] * d_leverage
                    )
            d_state[0, KAPPA] += drivers[0]
            for i in range(1, N_STATES):
                d_state[i, KAPPA + i] += drivers[1]
                d_state[i, LEVERAGE + i] += drivers[2]
            _advance(state, theta, drivers)


@kernel
def run_paths(
    states: Floats,
    level: Floats,
    errors: Floats,
    least_scales: Floats,
    bounds: tuple[float, float],
    theta: Floats,
    law: Law,
) -> tuple[Floats, Floats]:
    """(N, H, M) locations and scales along M paths of (M, H) errors from each of N states.

    `level` is (N, H): omega + x'beta.
    """
    shape = (len(states), errors.shape[1], len(errors))
    locations, scales = np.empty(shape), np.empty(shape)
    state = np.empty(N_STATES)
    for n in range(shape[0]):
        for m in range(shape[2]):
            for i in range(N_STATES):
                state[i] = states[n, i]
            for h in range(shape[1]):
                location = level[n, h] + state[0]
                log_scale = theta[LOG_SIGMA] + _log_scale_shift(state)
                scale = math.exp(log_scale + _widening(log_scale, least_scales[n]))
                locations[n, h, m], scales[n, h, m] = location, scale
                z = min(max(location + scale * errors[m, h], bounds[0]), bounds[1])
                e, side = (z - location) / scale, side_of(z, bounds[0], bounds[1])
                term, slope, _ = censored_term(law, e, side)
                excess = _leverage_excess(law, e, side, term)
                _advance(state, theta, _drivers(e, side, slope, scale, excess))
    return locations, scales
