"""Hamiltonian Monte Carlo for one equation, one step at a time with persistent momentum.

The momentum is partly refreshed before each step and reversed on rejection (Horowitz 1991). The
integrator follows the standard Normal part of the posterior exactly, as a rotation, and only the
rest by kicks (Shahbaba et al. 2014), so that steps stay long with thousands of unit effects.
"""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Streams
from ffiec_tobit.models.losses.hurdle.posterior import (
    WhitenedPosterior,
    log_posterior,
)
from ffiec_tobit.numerics.jit import kernel, subroutine
from ffiec_tobit.numerics.lane_random import normal, seed_streams, uniform
from ffiec_tobit.numerics.lanes import WIDTH, store
from ffiec_tobit.numerics.linalg import symmetric_power

_FIRST_STEP_SIZE = 0.2
_LONGEST_STEP = 0.8
_ACCEPTANCE = 0.8
_STEPS_PER_ROUND = 2
_LEAST_ROUNDS_TO_REFIT = 50
# This keeps the old coordinates in directions that the burn-in did not explore.
_RIDGE = 0.15
# The momentum is forgotten at this rate, per unit of step length.
_FRICTION = 0.3


class Point(NamedTuple):
    """A state of the chain. `position` holds the deviates, then the whitened common parameters.

    `excess` is the log posterior less a standard Normal's log density, and `force` its gradient.
    """

    position: Floats
    excess: float
    force: Floats
    common: Floats
    effects: Floats


class HamiltonianChain:
    """A Markov chain on one equation's posterior."""

    def __init__(
        self, target: WhitenedPosterior, position: Floats, rng: np.random.Generator
    ) -> None:
        self._target = target
        self.point = _evaluate(target, position.astype(np.float32))
        self.step_size = _FIRST_STEP_SIZE
        self._streams = seed_streams(rng)
        self._momentum = rng.standard_normal(len(position), dtype=np.float32)

    def advance(self, steps: int) -> tuple[Floats, float]:
        """Return the common parameters after each further step, and the mean acceptance rate."""
        trace = np.empty((steps, len(self.point.common)))
        self.point, acceptance = _advance(
            self._target, self.point, self._momentum, self.step_size, self._streams, trace
        )
        return trace, acceptance

    def burn_in(self, steps: int) -> None:
        """Advance while tuning the coordinates and the step size, which stay fixed afterwards."""
        rounds, rest = divmod(steps, _STEPS_PER_ROUND)
        self.advance(rest)
        settling, recording = rounds // 10, rounds // 2
        visited = self._tune_step_size(settling + recording)[settling:]
        if len(visited) >= _LEAST_ROUNDS_TO_REFIT:
            self._refit_coordinates(visited)
        self._tune_step_size(rounds - settling - recording)

    def _tune_step_size(self, rounds: int) -> list[Point]:
        """Tune the step size by Robbins-Monro steps, and return each round's last point."""
        visited, log_sizes = [], []
        for done in range(rounds):
            error = self.advance(_STEPS_PER_ROUND)[1] - _ACCEPTANCE
            self.step_size *= math.exp(error * 2 / math.sqrt(4 + done))
            self.step_size = min(self.step_size, _LONGEST_STEP)
            visited.append(self.point)
            log_sizes.append(math.log(self.step_size))
        if rounds:
            self.step_size = math.exp(np.mean(log_sizes[rounds // 2 :]))
        return visited

    def _refit_coordinates(self, visited: list[Point]) -> None:
        """Change to the coordinates of the Normal whose gradients best match those visited.

        Its covariance S solves S cov(gradient) S = cov(position). That is exact for a Normal
        posterior however little the points have moved.
        """
        centre, root = self._target.centre, self._target.root
        size = len(centre)
        positions = np.array([point.position[-size:] for point in visited], float)
        gradients = np.array([point.force[-size:] for point in visited]) - positions
        spread, steepness = (np.cov(a.T) + _RIDGE * np.eye(size) for a in (positions, gradients))
        half = symmetric_power(spread, 0.5)
        covariance = half @ symmetric_power(half @ steepness @ half, -0.5) @ half
        shift, stretch = positions.mean(axis=0), symmetric_power(covariance, 0.5)
        shift += covariance @ gradients.mean(axis=0)
        self._target = self._target._replace(centre=centre + root @ shift, root=root @ stretch)
        position = self.point.position.copy()
        position[-size:] = np.linalg.solve(stretch, position[-size:] - shift)
        self.point = _evaluate(self._target, position)


@kernel
def _advance(
    target: WhitenedPosterior,
    point: Point,
    momentum: Floats,
    step_size: float,
    streams: Streams,
    trace: Floats,
) -> tuple[Point, float]:
    """Draw all of an equation's unknowns together, given its data, once for each row of `trace`.

    The unknowns are the coefficients, the periods' shocks, the unit effects and their spread. A
    step refreshes part of the momentum, moves along it with a kick from the gradient at each end,
    and is accepted by the Metropolis rule. Return the last point and the mean acceptance rate.
    """
    size = len(momentum)
    moved, uniforms = np.empty(size, np.float32), np.empty(WIDTH, np.float32)
    acceptance = 0.0
    for step in range(len(trace)):
        store(uniform(streams), uniforms, 0)
        # Some short steps let the chain leave a region that is too curved for the usual ones.
        length = step_size * min(4.0 * uniforms[0], 1.0)
        _refresh(momentum, math.exp(-_FRICTION * length), streams)

        kick, cos, sin = length / 2, math.cos(length), math.sin(length)
        position, start, force = np.empty(size, np.float32), point.position, point.force
        log_ratio = -point.excess
        for i in range(size):
            kicked = momentum[i] + kick * force[i]
            log_ratio -= kick * force[i] * (momentum[i] + kicked) / 2
            position[i] = cos * start[i] + sin * kicked
            moved[i] = cos * kicked - sin * start[i]
        proposal = _evaluate(target, position)
        force = proposal.force
        log_ratio += proposal.excess
        for i in range(size):
            kicked = moved[i] + kick * force[i]
            log_ratio -= kick * force[i] * (moved[i] + kicked) / 2
            moved[i] = kicked

        chance = math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0
        acceptance += chance / len(trace)
        accepted = uniforms[1] < chance
        if accepted:
            point = proposal
        for i in range(size):
            momentum[i] = moved[i] if accepted else -momentum[i]
        for j in range(trace.shape[1]):
            trace[step, j] = point.common[j]
    return point, acceptance


@subroutine
def _refresh(momentum: Floats, kept: float, streams: Streams) -> None:
    """Draw a new momentum, given the old: `kept` times it, plus noise that keeps it N(0, 1)."""
    noise, fresh = np.empty(len(momentum) + WIDTH, np.float32), math.sqrt(1 - kept * kept)
    for first in range(0, len(momentum), WIDTH):
        store(normal(streams), noise, first)
    for i in range(len(momentum)):
        momentum[i] = kept * momentum[i] + fresh * noise[i]


@kernel
def _evaluate(target: WhitenedPosterior, position: Floats) -> Point:
    """Return the chain's state at a position."""
    cells, prior, quadratic, centre, root = target
    n_deviates = len(position) - len(centre)
    whitened, common = position[n_deviates:], np.empty(len(centre))
    for j in range(len(centre)):
        value = centre[j]
        for k in range(len(centre)):
            value += root[j, k] * whitened[k]
        common[j] = value

    excess, by_common, by_deviate, effects = log_posterior(
        cells, prior, quadratic, common, position[:n_deviates]
    )
    by_whitened = np.zeros(len(centre))
    for j in range(len(centre)):
        for k in range(len(centre)):
            by_whitened[k] += root[j, k] * by_common[j]
    force = np.empty(len(position), np.float32)
    for i in range(n_deviates):
        force[i] = position[i] + by_deviate[i]
    for k in range(len(centre)):
        force[n_deviates + k] = whitened[k] + by_whitened[k]
    for i in range(len(position)):
        excess += 0.5 * position[i] * position[i]
    return Point(position, excess, force, common, effects)
