"""The region in which a series is stationary: an interval for p = 1, a triangle for p = 2."""

import math

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Streams
from ffiec_tobit.numerics.jit import inline, subroutine
from ffiec_tobit.numerics.lane_math import exp, log, log_normal_cdf
from ffiec_tobit.numerics.lane_random import depth_below, exponential, uniform
from ffiec_tobit.numerics.lanes import Lanes, any_lane, maximum, minimum, splat, where

UNRESTRICTED, STATIONARY, NONSTATIONARY = range(3)

_CORNERS = np.array([[-2.0, -1.0], [2.0, -1.0], [0.0, 1.0], [-2.0, -1.0]])
# Beyond an edge of the triangle, these weights of (phi_1, phi_2) give more than 1.
EDGES = np.array([[1.0, 1.0], [-1.0, 1.0], [0.0, -1.0]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_LEAST_PROBABILITY = 1e-290


def is_stationary(lags: Floats) -> Bools:
    """Return whether (p, ...) lag coefficients are stationary.

    They are if every partial autocorrelation lies inside (-1, 1).
    """
    inside = np.ones(lags.shape[1:], bool)
    while len(lags):
        inside &= abs(lags[-1]) < 1
        partial = np.where(inside, lags[-1], 0)
        lags = inside * (lags[:-1] + partial * lags[-2::-1][: len(lags) - 1]) / (1 - partial**2)
    return inside


@subroutine
def log_probability(region: int, theta: Floats, delta: Floats) -> float:
    """Return the log probability of the region under a Normal population.

    It is accurate even for tiny probabilities, and is NaN once they underflow.
    """
    if len(theta) == 2:
        inside, outside = _interval_mass(theta[1], delta[1, 1])
    else:
        inside, outside = _triangle_mass(theta, delta)
    probability = inside if region == STATIONARY else outside
    return math.log(probability) if probability > _LEAST_PROBABILITY else math.nan


@subroutine
def _interval_mass(mean: float, variance: float) -> tuple[float, float]:
    """Return the Normal probabilities inside and outside (-1, 1)."""
    unit = math.sqrt(2 * variance)
    near, far = (1 - abs(mean)) / unit, (1 + abs(mean)) / unit
    return (math.erfc(-near) - math.erfc(far)) / 2, (math.erfc(near) + math.erfc(far)) / 2


@subroutine
def _triangle_mass(theta: Floats, delta: Floats) -> tuple[float, float]:
    """Return the Normal probabilities inside and outside the stationary triangle.

    The Normal is standardised. The result is then a signed sum of the mass that lies behind each
    edge, as seen from the mean.
    """
    slope = delta[1, 2] / delta[1, 1]
    x_unit, y_unit = math.sqrt(delta[1, 1]), math.sqrt(delta[2, 2] - slope * delta[1, 2])
    masses, mean_inside, x, y = 0.0, True, 0.0, 0.0
    for corner in range(4):
        first, second = _CORNERS[corner, 0] - theta[1], _CORNERS[corner, 1] - theta[2]
        x_from, y_from, x, y = x, y, first / x_unit, (second - slope * first) / y_unit
        if corner > 0:
            length = math.hypot(x - x_from, y - y_from)
            distance = (x_from * y - y_from * x) / length
            end = (x * (x - x_from) + y * (y - y_from)) / length
            mass = _mass_beyond_edge(distance, end - length, end)
            mass += _mass_beyond_edge(distance, -end, length - end)
            masses += mass if distance > 0 else -mass
            mean_inside &= distance > 0
    return (1 - masses, masses) if mean_inside else (-masses, 1 + masses)


@subroutine
def _mass_beyond_edge(distance: float, start: float, end: float) -> float:
    """Return the standard Normal mass behind a segment, as seen from the origin.

    The segment's line is `distance` away. Only the part past the line's nearest point counts. The
    mass is a difference of Owen's T functions, integrated directly so that nothing cancels.
    """
    if end <= 0:
        return 0.0
    distance, start = max(abs(distance), 1e-12), max(start, 0.0)
    end = min(end, math.sqrt(start * start + 50))
    low, high = math.asinh(start / distance), math.asinh(end / distance)
    mass = 0.0
    for node in range(len(_NODES)):
        secant = math.cosh(low + (high - low) * (1 + _NODES[node]) / 2)
        mass += _WEIGHTS[node] * math.exp(-0.5 * (distance * secant) ** 2) / secant
    return mass * (high - low) / (4 * math.pi)


@inline
def stationary_interval(
    first: Lanes, second: Lanes, first_slope: Lanes, second_slope: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the range of steps along a line that leave (phi_1, phi_2) stationary.

    If there are none, the lower end is above the upper one.
    """
    low, high = splat(-1e15), splat(1e15)
    for edge in range(len(EDGES)):
        a, b = EDGES[edge, 0], EDGES[edge, 1]
        low, high = _cut(
            low, high, 1.0 - a * first - b * second, a * first_slope + b * second_slope
        )
    return low, high


@inline
def interval_beyond(
    edge: int, first: Lanes, second: Lanes, first_slope: Lanes, second_slope: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the range of steps along a line that are beyond this edge, and no earlier one."""
    low, high = splat(-1e15), splat(1e15)
    for other in range(edge + 1):
        a, b, sign = EDGES[other, 0], EDGES[other, 1], -1.0 if other == edge else 1.0
        slack, slope = 1.0 - a * first - b * second, a * first_slope + b * second_slope
        low, high = _cut(low, high, sign * slack, sign * slope)
    return low, high


@inline
def _cut(low: Lanes, high: Lanes, slack: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    """Narrow the range to the steps with slope * step < slack."""
    low = where(slope < 0.0, maximum(low, slack / slope), low)
    high = where(slope > 0.0, minimum(high, slack / slope), high)
    return where((slope == 0.0) & (slack < 0.0), 1e15, low), high


@inline
def log_line_probability(region: int, low: Lanes, high: Lanes) -> Lanes:
    """Return the log probability of a standard Normal in (low, high), or outside that."""
    if region == STATIONARY:
        # Mirror the interval if need be, as lower tails keep their digits.
        near, far = minimum(high, -low), minimum(low, -high)
        inner = log_normal_cdf(near)
        share = maximum(1.0 - exp(log_normal_cdf(far) - inner), 1e-30)
        return where(low < high, inner + log(share), -math.inf)
    below, above = log_normal_cdf(low), log_normal_cdf(-high)
    return where(low < high, maximum(below, above) + log(1.0 + exp(-abs(below - above))), 0.0)


@subroutine
def draw_score(streams: Streams, region: int, low: Lanes, high: Lanes) -> Lanes:
    """Draw a standard Normal, truncated to (low, high) or to the outside of that."""
    if region == STATIONARY:
        near = minimum(high, -low)
        score = near - _depth_within(streams, near, high - low)
        return where(high < -low, score, -score)
    misses = low > high
    low, high = where(misses, 0.0, low), where(misses, 0.0, high)
    odds = exp(log_normal_cdf(low) - log_normal_cdf(-high))
    upwards = uniform(streams) * (1.0 + odds) < 1.0
    depth = depth_below(streams, where(upwards, -high, low))
    return where(upwards, high + depth, low - depth)


@inline
def _depth_within(streams: Streams, near: Lanes, width: Lanes) -> Lanes:
    """Draw near - Z for a standard Normal Z in (near - width, near), whose far end is the lower.

    Proposals ignore the far end, or are uniform if the interval is narrow. Either way over a
    fifth are accepted.
    """
    depth, pending, peak = splat(0.0), (width > 0.0) & (near > -1e18), minimum(near, 0.0)
    narrow = width * maximum(-near, 1.0) < 1.0
    while any_lane(pending):
        proposal = depth_below(streams, near)
        rejected = proposal >= width
        if any_lane(pending & narrow):
            flat = width * uniform(streams)
            rise = near - peak - flat
            unlikely = exponential(streams) < rise * (peak + 0.5 * rise)
            proposal = where(narrow, flat, proposal)
            rejected = (narrow & unlikely) | (~narrow & rejected)
        depth = where(pending, proposal, depth)
        pending &= rejected
    return depth
