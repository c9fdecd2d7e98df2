"""Each path's quantile function, which turns Normal scores or random numbers into outcomes.

A bank's copies share a grid. A path's chance of exceeding each grid point mixes those of two
copies, and its quantile function is linear between the points.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Streams
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.losses.cycle.shifted_copies import progress
from ffiec_tobit.models.tabulation import cell_at, moment
from ffiec_tobit.numerics.jit import inline, kernel_in_place
from ffiec_tobit.numerics.lane_math import exp, normal_cdf, normal_quantile
from ffiec_tobit.numerics.lane_random import uniform
from ffiec_tobit.numerics.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)


class InverseCdf(NamedTuple):
    """The arrays are (blocks, ..., WIDTH), and measure outcomes in units of `unit`.

    Attributes:
        grid: (points,) outcomes from zero upwards.
        tails: (copies, points) the chances of exceeding them. The last is taken as zero.
        heights: (copies,) those of `shifted_copies`.
        targets: (paths,) the heights that the paths have.
        recoveries: (3,) the `chance`, `median` and `expected` of `RecoverySizes`.
        log_sd: That of the size of a recovery.
        upper: The largest size of an outcome.
    """

    grid: Floats
    tails: Floats
    heights: Floats
    targets: Floats
    recoveries: Floats
    log_sd: float
    upper: float
    unit: float


def straightened(table: Tabulation) -> Floats:
    """Return every second grid point, moved so that a CDF of straight pieces keeps the mean."""
    grid = np.array(table.grid[:, ::2])
    _straighten(table, grid)
    return grid


@kernel_in_place
def _straighten(table: Tabulation, grid: Floats) -> None:
    for unit in range(len(grid)):
        last_mass, last_excess, last_room = 0.0, 0.0, 0.0
        for point in range(grid.shape[1] - 1):
            first, second = cell_at(table, unit, 2 * point), cell_at(table, unit, 2 * point + 1)
            mass, room = first.mass + second.mass, (first.width + second.width) / 2
            excess = mass * (first.left + room) - moment(first) - moment(second)
            move = -(excess + last_excess) / (mass + last_mass + 1e-30)
            grid[unit, point] += min(max(move, -last_room), room) * (point > 0)
            last_mass, last_excess, last_room = mass, excess, room


@kernel_in_place
def invert(
    inverse: InverseCdf,
    rows: Floats,
    steps: tuple[int, int],
    streams: Streams,
    signed: bool,
    work: Floats,
) -> None:
    """Overwrite the Normal scores in `rows` with outcomes. Given `streams`, ignore those scores.

    `steps` are the distances between the rows of two paths, and of two draws on a path. `work` is
    (3, points or copies, WIDTH).
    """
    grid, n_paths = inverse.grid, inverse.targets.shape[1]
    for block in range(len(grid)):
        chance, median = load(inverse.recoveries, block, 0), load(inverse.recoveries, block, 1)
        for path in range(n_paths):
            stretch = _mix_copies(inverse, block, path, work)
            p_recovery = (1.0 - load(work, 0, 0)) * chance
            for draw in range(len(rows) // n_paths):
                row = path * steps[0] + draw * steps[1]
                if len(streams):
                    tail = uniform(streams)
                else:
                    tail = normal_cdf(-load(rows, row, block * WIDTH))
                y = splat(0.0)
                for point in range(grid.shape[1] - 1):
                    depth = load(work, 0, point) - tail
                    y = where(
                        depth > 0.0, load(grid, block, point) + depth * load(work, 1, point), y
                    )
                y = minimum(y * stretch, inverse.upper)
                if signed:
                    level = maximum(1.0 - tail, 3e-8)
                    size = median * exp(-inverse.log_sd * normal_quantile(level / p_recovery))
                    y = where(level < p_recovery, -minimum(size, inverse.upper), y)
                store(y * inverse.unit, rows, row, block * WIDTH)


@inline
def _mix_copies(inverse: InverseCdf, block: int, path: int, work: Floats) -> Lanes:
    """Store a path's tails and slopes, and return the factor near 1 that makes its mean exact."""
    heights, grid, last = inverse.heights, inverse.grid, inverse.heights.shape[1] - 1
    target = minimum(load(inverse.targets, block, path), load(heights, block, last))
    further, first, stop = splat(0.0), 0, 0
    for copy in range(last, -1, -1):
        lower = load(heights, block, copy - 1) if copy else splat(0.0)
        reached = progress(target, lower, load(heights, block, copy))
        store(reached - further, work, 2, copy)
        if any_lane(reached != further):
            first, stop = copy, max(stop, copy + 1)
        further = reached
    area, after = splat(0.0), splat(0.0)
    for point in range(grid.shape[1] - 2, -1, -1):
        tail = splat(0.0)
        for copy in range(first, stop):
            tail += load(work, 2, copy) * load(inverse.tails, block, copy, point)
        tail = maximum(tail, after)
        width = load(grid, block, point + 1) - load(grid, block, point)
        store(tail, work, 0, point)
        store(width / maximum(tail - after, 1e-30), work, 1, point)
        area, after = area + width * (tail + after), tail
    mean = target - after * load(inverse.recoveries, block, 2)
    return 2.0 * maximum(mean, 0.0) / maximum(area, 1e-30)
