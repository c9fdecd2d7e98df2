"""The part of each series' posterior that lies in the region, found along lines.

`chain.factor` holds one block's Normal posterior, whose last coordinate is the sum of the lag
coefficients. For p = 1 that is a line already. For p = 2, turn the two standard scores so that one
points across an edge of the triangle and the other along it, and hold the latter. A series then
lies on a line, and but for the corners its mass in the region is the same on every such line.

A stationary series has one line, across the unit root's edge. A nonstationary one has a line across
each edge, so that it can jump between them. A point belongs to the first edge that it is beyond.
"""

import math

from ffiec_tobit.models.hierarchical_ar.regions import (
    EDGES,
    NONSTATIONARY,
    STATIONARY,
    draw_score,
    interval_beyond,
    log_line_probability,
    stationary_interval,
)
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lane_random import exponential
from ffiec_tobit.numerics.lanes import Lanes, load, maximum, splat, sqrt, store, where

Line = tuple[Lanes, Lanes, Lanes, Lanes]
"""phi_1 and phi_2 where the score across the edge is 0, and their slopes in that score."""


@subroutine
def hold_scores(chain: HierarchicalChain, at: int) -> None:
    """Store each series' standard score along its edge, for p = 2."""
    factor, first, second = chain.factor, load(chain.phi, 1, at), load(chain.phi, 2, at)
    of_sum = (first + second - load(factor, 2, 3)) * sqrt(load(factor, 2, 2))
    rest = second + load(factor, 1, 2) * (first + second) - load(factor, 1, 3)
    of_rest = rest * sqrt(load(factor, 1, 1))
    held = of_rest
    for edge in range(_n_lines(chain) - 1, -1, -1):
        cosine, sine = _direction(chain, edge)
        is_beyond = EDGES[edge, 0] * first + EDGES[edge, 1] * second > 1.0
        held = where(is_beyond, cosine * of_rest - sine * of_sum, held)
    store(held, chain.held_scores, at)


@inline
def log_mass(chain: HierarchicalChain, at: int) -> Lanes:
    """Return each series' log probability of the region, given its held score."""
    mass = splat(-math.inf)
    for edge in range(_n_lines(chain)):
        part = log_line_probability(*_allowed(chain, edge, _line(chain, at, edge)))
        mass = maximum(mass, part) + log(1.0 + exp(-abs(mass - part))) if edge else part
    return mass


@subroutine
def draw_lags(chain: HierarchicalChain, at: int) -> None:
    """Draw each series' lag coefficients within the region, given its held score."""
    best, phi = splat(-math.inf), chain.phi
    for edge in range(_n_lines(chain)):
        first, second, first_slope, second_slope = line = _line(chain, at, edge)
        region, low, high = _allowed(chain, edge, line)
        score = draw_score(chain.streams, region, low, high)
        # With Gumbel noise added, the largest log mass is a draw in proportion to the masses.
        merit = log_line_probability(region, low, high) - log(exponential(chain.streams))
        wins, best = merit > best, maximum(merit, best)
        store(where(wins, first + score * first_slope, load(phi, 1, at)), phi, 1, at)
        if len(phi) == 3:
            store(where(wins, second + score * second_slope, load(phi, 2, at)), phi, 2, at)


@inline
def _n_lines(chain: HierarchicalChain) -> int:
    return len(EDGES) if chain.region == NONSTATIONARY and len(chain.phi) == 3 else 1


@inline
def _allowed(chain: HierarchicalChain, edge: int, line: Line) -> tuple[int, Lanes, Lanes]:
    """Return a line's allowed scores: an interval, or for NONSTATIONARY the outside of one."""
    if _n_lines(chain) == 1:
        low, high = stationary_interval(*line)
        return chain.region, low, high
    low, high = interval_beyond(edge, *line)
    return STATIONARY, low, high


@inline
def _direction(chain: HierarchicalChain, edge: int) -> tuple[Lanes, Lanes]:
    """Return the direction across an edge, in the scores of the sum and of phi_2 given the sum."""
    if edge == 0:
        return splat(1.0), splat(0.0)
    factor, of_sum, of_second = chain.factor, EDGES[edge, 0], EDGES[edge, 1] - EDGES[edge, 0]
    x = (of_sum - of_second * load(factor, 1, 2)) / sqrt(load(factor, 2, 2))
    y = of_second / sqrt(load(factor, 1, 1))
    length = sqrt(x * x + y * y)
    return x / length, y / length


@inline
def _line(chain: HierarchicalChain, at: int, edge: int) -> Line:
    k, factor = len(chain.phi), chain.factor
    mean, sd = load(factor, k - 1, k), 1.0 / sqrt(load(factor, k - 1, k - 1))
    if k == 2:
        return mean, splat(0.0), sd, splat(0.0)
    cosine, sine = _direction(chain, edge)
    held = load(chain.held_scores, at)
    tilt, rest_sd = load(factor, 1, 2), 1.0 / sqrt(load(factor, 1, 1))
    added, slope = mean - sd * sine * held, sd * cosine
    second = load(factor, 1, 3) - tilt * added + rest_sd * cosine * held
    second_slope = rest_sd * sine - tilt * slope
    return added - second, second, slope - second_slope, second_slope
