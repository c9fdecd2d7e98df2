"""The score-driven recursions, run over data or over simulated errors.

The location is omega + x'beta + state[0], and the log scale is ln sigma + state[1] + state[2]. Each
state starts at zero. In each period it is multiplied by its phi, and its kappa times a score is
added: see (5), (17) and the two-component form of section 6.2. A series with ties has a floor under
its scale, which is added in quadrature.

Any extra states belong to the location. The first of them hold what its extra lags will add in each
coming period. Then come a trend's level and slope, and last the seasonal effects, from the current
season on.
"""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.score_tobit.laws import BELOW, INSIDE, NORMAL, Law, censored_term, side_of
from ffiec_tobit.numerics.jit import inline, kernel, subroutine

# Positions in the parameter vector. State i has its phi, kappa and leverage at PHI + i and so on;
# the location's leverage is always zero. Sigma and the shapes are held as logs. From LAGS on come
# any further phis, as many further kappas, the trend's two kappas, the seasons' kappa and effects,
# the trend's first slope, and then the betas.
OMEGA, LOG_SIGMA, LOG_A, LOG_B = range(4)
PHI, KAPPA, LEVERAGE, LAGS = 4, 7, 10, 13
N_STATES = 3

# Incomplete beta and gamma functions have no closed derivative in their shapes.
SHAPE_STEP = 1e-6

# Unchecked, an outlier's score overshoots by any amount, and the filter does not find its way back.
# So a step of log scale levels off beyond this size, and a location score beyond this many sds.
_STEP_KNEE, _SCORE_KNEE = 1.0, 5.0
# How far log scale may move from ln sigma, so that no parameters can overflow it.
_SCALE_REACH = 12.0
_MOST_GROWTH = 10.0

Sizes = tuple[int, int, int]
"""How many states the extra lags, the trend and the seasons take."""


class FilterOutput(NamedTuple):
    """The filter's output for N series of T periods. A missing period has zero terms and scores."""

    location: Floats
    scale: Floats
    terms: Floats  # Log-likelihood on the working scale.
    scores: Floats  # (N, T, 2): derivatives of the term in location and in log scale.
    gradients: Floats  # (N, T, P): derivatives of the term in the parameters.
    states: Floats  # (N, states) for period T + 1.

    @property
    def most_scale(self) -> float:
        """The cap on a forecast's scale. With a phi near 1, its mean would grow exponentially."""
        return _MOST_GROWTH * float(self.scale.max())


@inline
def _log_scale_shift(state: Floats) -> float:
    return min(max(state[1] + state[2], -_SCALE_REACH), _SCALE_REACH)


@inline
def _widening(log_scale: float, least: float) -> float:
    """Return what must be added to a log scale to give the log of hypot(scale, least)."""
    return 0.5 * math.log1p((least * math.exp(-log_scale)) ** 2) if least > 0 else 0.0


@inline
def _leverage_excess(law: Law, e: float, side: int, term: float) -> float:
    """Return what a censored value adds to sgn(-e)(u + 1) if the location lies beyond its bound.

    The latent error may then have either sign, so the term is replaced by its conditional
    expectation, as the scores are. Without this the likelihood jumps at e = 0.
    """
    if side * e >= 0:
        return 0.0
    return 2 * (law.p_negative if side == BELOW else law.p_negative - 1) * math.exp(-term)


@inline
def _level_off(value: float, knee: float) -> tuple[float, float, float]:
    """Return a value as it is up to the knee, and always under twice that in size.

    Its derivatives in the value and in the knee follow.
    """
    if abs(value) <= knee:
        return value, 1.0, 0.0
    share, sign = knee / abs(value), math.copysign(1.0, value)
    return sign * knee * (2 - share), share * share, sign * 2 * (1 - share)


@inline
def _location_score(law: Law, slope: float) -> tuple[float, float, float]:
    """Return the score at unit scale, levelled off. The Normal's grows only as the error does."""
    return _level_off(-slope, math.inf if law.kind == NORMAL else _SCORE_KNEE * law.score_sd)


@inline
def _scale_step(
    theta: Floats, i: int, forcing: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Return what the scores add to state i of the log scale, levelled off.

    A limit on the score alone would not do, as a fit then answers with a larger kappa.
    """
    return _level_off(theta[KAPPA + i] * forcing[1] + theta[LEVERAGE + i] * forcing[2], _STEP_KNEE)


@inline
def _forcing_terms(
    law: Law, e: float, side: int, slope: float, scale: float, excess: float
) -> tuple[float, float, float]:
    """Return the location score times the squared scale, the scale score, and the leverage term.

    The squared scale makes kappa independent of y's units, and makes kappa = phi the autoregression
    of Remark 2.
    """
    scale_score = -slope * e - (side == INSIDE)
    sign = side if e == 0 else np.sign(e)
    return _location_score(law, slope)[0] * scale, scale_score, excess - sign * (scale_score + 1)


@inline
def _moving_location(state: Floats, sizes: Sizes) -> float:
    lags, trend, seasons = sizes
    level = state[N_STATES + lags] if trend else 0.0
    return state[0] + level + (state[N_STATES + lags + trend] if seasons else 0.0)


@subroutine
def _advance_extra(
    state: Floats, theta: Floats, sizes: Sizes, previous: float, score: float
) -> None:
    """Advance the extra lags, the trend and the seasons, after the first-order step of state[0].

    `previous` is state[0] before that step. The update is linear in the state, `previous` and the
    score, so it advances their derivatives too.
    """
    lags, trend, seasons = sizes
    if lags:
        state[0] += state[N_STATES]
    for j in range(lags):
        later = state[N_STATES + j + 1] if j + 1 < lags else 0.0
        state[N_STATES + j] = later + theta[LAGS + j] * previous + theta[LAGS + lags + j] * score
    if trend:
        level = N_STATES + lags
        state[level + 1] += theta[LAGS + 2 * lags + 1] * score
        state[level] += state[level + 1] + theta[LAGS + 2 * lags] * score
    if seasons:
        first = N_STATES + lags + trend
        current = state[first]
        for j in range(first, first + seasons - 1):
            state[j] = state[j + 1]
        state[first + seasons - 1] = current
        _update_seasons(state, seasons, theta[LAGS + 2 * lags + trend] * score)


@subroutine
def _update_seasons(state: Floats, seasons: int, change: float) -> None:
    """Add `change` to the season just seen, which is last, and keep the effects' sum at zero."""
    state[-1] += change
    for j in range(len(state) - seasons, len(state) - 1):
        state[j] -= change / (seasons - 1)


@subroutine
def _differentiate_extra(
    d_state: Floats,
    theta: Floats,
    sizes: Sizes,
    previous: float,
    d_previous: Floats,
    score: float,
    d_score: Floats,
) -> None:
    """Do to the states' derivatives what `_advance_extra` does to the states."""
    lags, trend, seasons = sizes
    for p in range(len(theta)):
        _advance_extra(d_state[:, p], theta, sizes, d_previous[p], d_score[p])
    for j in range(lags):
        d_state[N_STATES + j, LAGS + j] += previous
        d_state[N_STATES + j, LAGS + lags + j] += score
    if trend:
        level = N_STATES + lags
        d_state[level, LAGS + 2 * lags] += score
        d_state[level, LAGS + 2 * lags + 1] += score
        d_state[level + 1, LAGS + 2 * lags + 1] += score
    if seasons:
        _update_seasons(d_state[:, LAGS + 2 * lags + trend], seasons, score)


@inline
def _advance(
    state: Floats, theta: Floats, sizes: Sizes, forcing: tuple[float, float, float]
) -> None:
    """Update the states in place, from one period to the next."""
    previous = state[0]
    state[0] = theta[PHI] * previous + theta[KAPPA] * forcing[0]
    if len(state) > N_STATES:
        _advance_extra(state, theta, sizes, previous, forcing[0])
    for i in range(1, N_STATES):
        state[i] = theta[PHI + i] * state[i] + _scale_step(theta, i, forcing)[0]


@kernel
def run_filter(
    z: Floats,
    x: Floats,
    least_scales: Floats,
    bounds: tuple[float, float],
    theta: Floats,
    sizes: Sizes,
    start: Floats,
    law: Law,
    perturbed: tuple[Law, Law],
    out: FilterOutput,
) -> None:
    """Run the filter, carrying each state's derivatives in the parameters forward with it.

    `out` must hold zeros and the first states, and is filled in. `start` has the first states'
    derivatives. `perturbed` holds the law with ln a, and with ln b, raised by SHAPE_STEP where that
    shape is estimated.
    """
    size = len(theta)
    first_beta, extended = size - x.shape[2], len(start) > N_STATES
    d_previous, d_score = np.empty(size), np.empty(size)
    d_location, d_log_scale = np.empty(size), np.empty(size)
    shape_term, shape_slope, shape_excess = np.zeros(size), np.zeros(size), np.zeros(size)
    shape_knee, passed = np.zeros(size), np.zeros(N_STATES)
    for s in range(2):
        shape_knee[LOG_A + s] = _SCORE_KNEE * (perturbed[s].score_sd - law.score_sd) / SHAPE_STEP
    for n in range(z.shape[0]):
        state = out.states[n]
        d_state = start.copy()
        for t in range(z.shape[1]):
            location, shift = theta[OMEGA] + _moving_location(state, sizes), _log_scale_shift(state)
            widening = _widening(theta[LOG_SIGMA] + shift, least_scales[n])
            free_share = math.exp(-2 * widening) if widening else 1.0
            moving_share = free_share * (abs(shift) < _SCALE_REACH)
            shift += widening
            for p in range(size):
                d_location[p] = d_state[0, p]
                d_log_scale[p] = (d_state[1, p] + d_state[2, p]) * moving_share
            if extended:
                for p in range(size):
                    d_previous[p], d_score[p] = d_state[0, p], 0.0
                    d_location[p] = _moving_location(d_state[:, p], sizes)
            d_location[OMEGA] += 1
            d_log_scale[LOG_SIGMA] += free_share
            for j in range(x.shape[2]):
                location += theta[first_beta + j] * x[n, t, j]
                d_location[first_beta + j] += x[n, t, j]
            scale = math.exp(theta[LOG_SIGMA] + shift)
            out.location[n, t], out.scale[n, t] = location, scale

            for i in range(N_STATES):
                for p in range(size):
                    d_state[i, p] *= theta[PHI + i]
                d_state[i, PHI + i] += state[i]
            if math.isnan(z[n, t]):
                if extended:
                    _differentiate_extra(d_state, theta, sizes, state[0], d_previous, 0.0, d_score)
                _advance(state, theta, sizes, (0.0, 0.0, 0.0))
                continue

            e, side = (z[n, t] - location) / scale, side_of(z[n, t], bounds[0], bounds[1])
            term, slope, curvature = censored_term(law, e, side)
            excess = _leverage_excess(law, e, side, term)
            for s in range(2):
                if perturbed[s].a != law.a or perturbed[s].b != law.b:
                    moved = censored_term(perturbed[s], e, side)
                    shape_term[LOG_A + s] = (moved[0] - term) / SHAPE_STEP
                    shape_slope[LOG_A + s] = (moved[1] - slope) / SHAPE_STEP
                    moved_excess = _leverage_excess(perturbed[s], e, side, moved[0])
                    shape_excess[LOG_A + s] = (moved_excess - excess) / SHAPE_STEP
            forcing = _forcing_terms(law, e, side, slope, scale, excess)
            _, by_score, by_knee = _location_score(law, slope)
            for i in range(1, N_STATES):
                passed[i] = _scale_step(theta, i, forcing)[1]
            out.terms[n, t] = term - (side == INSIDE) * (theta[LOG_SIGMA] + shift)
            out.scores[n, t, 0], out.scores[n, t, 1] = -slope / scale, forcing[1]

            for p in range(size):
                d_e = -d_location[p] / scale - e * d_log_scale[p]
                d_slope = curvature * d_e + shape_slope[p]
                d_scale_score = -d_slope * e - slope * d_e
                d_leverage = shape_excess[p] - excess * slope * d_e - np.sign(e) * d_scale_score
                out.gradients[n, t, p] = (
                    slope * d_e - (side == INSIDE) * d_log_scale[p] + shape_term[p]
                )
                d_score[p] = forcing[0] * d_log_scale[p]
                d_score[p] += scale * (by_knee * shape_knee[p] - by_score * d_slope)
                d_state[0, p] += theta[KAPPA] * d_score[p]
                for i in range(1, N_STATES):
                    d_state[i, p] += passed[i] * (
                        theta[KAPPA + i] * d_scale_score + theta[LEVERAGE + i] * d_leverage
                    )
            d_state[0, KAPPA] += forcing[0]
            for i in range(1, N_STATES):
                d_state[i, KAPPA + i] += passed[i] * forcing[1]
                d_state[i, LEVERAGE + i] += passed[i] * forcing[2]
            if extended:
                _differentiate_extra(
                    d_state, theta, sizes, state[0], d_previous, forcing[0], d_score
                )
            _advance(state, theta, sizes, forcing)


@kernel
def run_paths(
    states: Floats,
    level: Floats,
    errors: Floats,
    least_scales: Floats,
    bounds: tuple[float, float],
    theta: Floats,
    sizes: Sizes,
    law: Law,
    most_scale: float,
) -> tuple[Floats, Floats]:
    """Return (N, H, M) locations and scales along M paths of (M, H) errors from each of N states.

    `level` is (N, H): omega + x'beta. After the first period, no scale rises above `most_scale`.
    """
    shape = (len(states), errors.shape[1], len(errors))
    locations, scales = np.empty(shape), np.empty(shape)
    state = np.empty(states.shape[1])
    for n in range(shape[0]):
        for m in range(shape[2]):
            for i in range(len(state)):
                state[i] = states[n, i]
            for h in range(shape[1]):
                location = level[n, h] + _moving_location(state, sizes)
                log_scale = theta[LOG_SIGMA] + _log_scale_shift(state)
                scale = math.exp(log_scale + _widening(log_scale, least_scales[n]))
                if h:
                    scale = min(scale, max(most_scale, scales[n, 0, m]))
                locations[n, h, m], scales[n, h, m] = location, scale
                z = min(max(location + scale * errors[m, h], bounds[0]), bounds[1])
                e, side = (z - location) / scale, side_of(z, bounds[0], bounds[1])
                term, slope, _ = censored_term(law, e, side)
                excess = _leverage_excess(law, e, side, term)
                _advance(state, theta, sizes, _forcing_terms(law, e, side, slope, scale, excess))
    return locations, scales
