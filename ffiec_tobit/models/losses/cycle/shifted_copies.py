"""Copies of each bank's distribution, shifted so that their means span the bank's targets.

A shift raises the log odds of a loss by a share of itself, and the log amount by what remains.
A copy's height is its mean plus a given bonus times its chance of a loss. The kernels measure
outcomes in units of `AmountScale.bend`, so that any panel fits single precision.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.models.losses.cycle.network import WRITE_OFF
from ffiec_tobit.models.losses.mixture import (
    BELOW_FLOOR,
    LARGEST_LOG_ODDS,
    LARGEST_RESIDUAL,
    LossMixture,
    clip_log_odds,
    softplus,
)
from ffiec_tobit.numerics.blocks import blocked, unblocked
from ffiec_tobit.numerics.jit import inline, kernel_in_place, outline
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lanes import (
    Lanes,
    any_lane,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
    zero_lanes,
)

# There are enough copies for most banks' log heights to be this close, within these limits.
_SPACING, _COPY_LIMITS = 0.5, (3, 6)
# The lowest copy is at least this share of the mean target. Lower targets mix it with no loss.
_LOWEST_SHARE = 0.05
# A write-off keeps the size of the delinquent loans until other log amounts have moved this far.
_WRITE_OFF_SLACK = 2.0
_LEAST_SHIFT, _MOST_STEPS = -20.0, 24
# Under a finite upper limit, a larger shift than the first of these would change nothing.
_LARGEST_SHIFTS = 60.0, 1e5
_TINY = 1e-30
# Gauss-Legendre nodes and weights on [0, 1], for each side of a component's peak.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


class Copies(NamedTuple):
    """The shifted copies of N banks' distributions, in rising order.

    Attributes:
        mixture: It has all the members of the first copy, then those of the second, and so on.
        heights: (copies, N).
        shares: (copies, N) the mean weight of each copy over the targets. No loss has the rest.
    """

    mixture: LossMixture
    heights: Floats
    shares: Floats


def shape_means(shape: LossMixture, scale: AmountScale) -> Floats:
    """Return the (N,) mean rates of a mixture whose members have equal weights."""
    n_units = shape.chance.shape[1]
    heights = _search(shape, scale, np.zeros((1, n_units)), 0.0, np.zeros(n_units), 1)[2]
    return scale.bend * unblocked(heights, n_units)[0].astype(float)


def spanning_copies(
    shape: LossMixture, scale: AmountScale, targets: Floats, share_in_odds: float, bonus: Floats
) -> Copies:
    """Return copies whose heights span the (paths, N) targets, as far as the upper limit allows."""
    n_units, tiny = len(bonus), _TINY * scale.bend
    ratio = np.quantile(targets.max(axis=0).clip(tiny) / targets.min(axis=0).clip(tiny), 0.9)
    n_copies = int(np.clip(np.nan_to_num(np.ceil(np.log(ratio) / _SPACING)) + 1, *_COPY_LIMITS))
    found = _search(shape, scale, targets, share_in_odds, bonus, n_copies)
    chance, modes, heights, reached = (unblocked(part, n_units) for part in found)
    modes = modes.reshape(len(modes), -1, n_units) + _log_unit(scale)
    weights, scales = (np.tile(part, (n_copies, 1)) for part in (shape.weights, shape.scales))
    mixture = LossMixture(chance.reshape(-1, n_units), weights, modes, scales)
    shares = -np.diff(reached.astype(float), axis=0, append=0)
    return Copies(mixture, scale.bend * heights.astype(float), shares)


@inline
def progress(target: Lanes, lower: Lanes, higher: Lanes) -> Lanes:
    """Return how far a target is on the way from one copy's height to the next, from 0 to 1."""
    return minimum(maximum(target - lower, 0.0) / maximum(higher - lower, _TINY), 1.0)


def _log_unit(scale: AmountScale) -> Floats:
    return np.log(scale.bend * scale.exposure).astype(np.float32)


def _search(
    shape: LossMixture,
    scale: AmountScale,
    targets: Floats,
    share_in_odds: float,
    bonus: Floats,
    n_copies: int,
) -> tuple[Floats, ...]:
    """Return the copies' chances, modes, heights and mean `progress`, in blocks.

    A single copy is the shape itself, whatever the targets.
    """
    log_unit = _log_unit(scale)
    log_odds = clip_log_odds(special.logit(shape.chance))
    parts = log_odds, shape.weights, shape.modes - log_unit, shape.scales
    least = scale.least / scale.bend
    limits = np.stack([scale.largest_log_amount - log_unit, least, bonus / scale.bend])
    inputs = tuple(map(blocked, parts)), blocked(limits)
    n_blocks, n_components, n_members, _ = inputs[0][1].shape
    found = (
        zero_lanes(n_blocks, n_copies, n_members),
        zero_lanes(n_blocks, n_components, n_copies, n_members),
        zero_lanes(n_blocks, n_copies),
        zero_lanes(n_blocks, n_copies),
    )
    largest = _LARGEST_SHIFTS[math.isinf(scale.upper)]
    _find_copies(*inputs, blocked(targets / scale.bend), float(share_in_odds), largest, *found)
    return found


@kernel_in_place
def _find_copies(
    shape: tuple[Floats, ...],
    limits: Floats,
    targets: Floats,
    share_in_odds: float,
    largest_shift: float,
    chances: Floats,
    modes: Floats,
    heights: Floats,
    reached: Floats,
) -> None:
    """Find shifts whose log heights are evenly spaced, by a secant method within a bracket."""
    n_paths, n_copies = targets.shape[1], heights.shape[1]
    for block in range(len(targets)):
        shift, slope = splat(0.0), splat(0.95)
        height = _shift(shape, limits, block, shift, share_in_odds, chances, modes, 0)
        store(height, heights, block, 0)
        if n_copies == 1:
            continue
        lowest, highest, mean = load(targets, block, 0), splat(0.0), splat(0.0)
        for path in range(n_paths):
            target = load(targets, block, path)
            lowest, highest = minimum(lowest, target), maximum(highest, target)
            mean += target / n_paths
        lowest = maximum(maximum(lowest, _LOWEST_SHARE * mean), 1e-4 * height)
        span = log(maximum(highest / lowest, 1.0)) + 0.02
        margin = span / 25
        last_shift, last_height = splat(_LEAST_SHIFT), splat(0.0)
        for copy in range(n_copies):
            aim = log(lowest) - margin + (span + 2 * margin) * (copy / (n_copies - 1))
            # The outer copies must enclose the targets. The others need only be about even.
            tolerance = margin * (2.0 if 0 < copy < n_copies - 1 else 1.0)
            low, high, gap = last_shift, splat(largest_shift), aim - log(height)
            pending = abs(gap) >= 0.0
            for _ in range(_MOST_STEPS):
                low, high = where(gap > 0.0, shift, low), where(gap < 0.0, shift, high)
                reach = 4.0 + abs(shift)
                step = minimum(maximum(gap / slope, -reach), reach)
                inside = (shift + step >= low) & (shift + step <= high)
                step = where(pending, where(inside, step, 0.5 * (low + high) - shift), 0.0)
                shift += step
                height = _shift(shape, limits, block, shift, share_in_odds, chances, modes, copy)
                rise, gap = gap - (aim - log(height)), aim - log(height)
                slope = where(abs(step) > 1e-3, maximum(rise / step, 1e-6), slope)
                # A bracket stays wide where the aim can be reached, until the aim is near.
                pending &= (abs(gap) > tolerance) & (high - low > 0.1 * tolerance)
                pending &= (gap < 0.0) | (shift < 0.75 * largest_shift)
                pending &= (gap > 0.0) | (shift > 0.75 * _LEAST_SHIFT)
                if not any_lane(pending):
                    break
            # Next to the upper limit, a larger shift can lower the mean.
            if any_lane(height < last_height):
                shift = where(height < last_height, last_shift, shift)
                height = _shift(shape, limits, block, shift, share_in_odds, chances, modes, copy)
            total = splat(0.0)
            for path in range(n_paths):
                total += progress(load(targets, block, path), last_height, height)
            store(height, heights, block, copy)
            store(total / n_paths, reached, block, copy)
            last_shift, last_height = shift, height


@outline
def _shift(
    shape: tuple[Floats, ...],
    limits: Floats,
    block: int,
    shift: Lanes,
    share_in_odds: float,
    chances: Floats,
    modes: Floats,
    copy: int,
) -> Lanes:
    """Store the chances and modes of a copy with this shift, and return its height."""
    log_odds, weights, first_modes, scales = shape
    top, least, bonus = load(limits, block, 0), load(limits, block, 1), load(limits, block, 2)
    below_floor = where(least > 0.0, BELOW_FLOOR, 0.0)
    height, n_members = splat(0.0), log_odds.shape[1]
    for member in range(n_members):
        before = load(log_odds, block, member)
        after = before + share_in_odds * shift
        chance = 1.0 / (1.0 + exp(-minimum(maximum(after, -LARGEST_LOG_ODDS), LARGEST_LOG_ODDS)))
        store(chance, chances, block, copy, member)
        rest = shift - log(chance * (1.0 + exp(-before)))
        slack = minimum(maximum(rest, -_WRITE_OFF_SLACK), _WRITE_OFF_SLACK)
        area, mass = splat(0.0), splat(0.0)
        for component in range(weights.shape[1]):
            mode = load(first_modes, block, component, member) + rest
            mode = minimum(mode - slack if component == WRITE_OFF else mode, top)
            store(mode, modes[block], component, copy, member)
            partial_mean, within = _moments(mode, load(scales, block, component, member), top)
            weight = load(weights, block, component, member)
            area, mass = area + weight * partial_mean, mass + weight * within
        size = (1.0 - below_floor) * (area / mass) + (1.0 - 0.5 * below_floor) * least
        height += chance * (size + bonus)
    return maximum(height / n_members, _TINY)


@inline
def _moments(mode: Lanes, scale: Lanes, top: Lanes) -> tuple[Lanes, Lanes]:
    """Return a component's integrals of the excess over the floor, and of 1, up to `top`."""
    cut = minimum((top - mode) / scale, LARGEST_RESIDUAL)
    # The integrand falls at the rate 2 - scale up to the bend, and at the rate 2 beyond it.
    end = minimum(maximum(-mode / scale, 1.0) + 6.0, 1.0 + 10.0 / maximum(2.0 - scale, 0.1))
    middle = minimum(cut, 1.0)
    area = splat(0.0)
    for side in range(2):
        width = minimum(end, cut) - middle if side else -2.0 - 10.0 / (1.0 + scale)
        for node in range(len(_NODES)):
            residual = middle + width * _NODES[node]
            growth = exp(residual)
            root = 1.0 / (1.0 + 0.5 * growth)
            weight = abs(width) * _WEIGHTS[node] * (growth * root) * root * root
            area += weight * softplus(mode + scale * residual)
    root = 1.0 / (1.0 + 0.5 * exp(cut))
    return area, 1.0 - root * root
