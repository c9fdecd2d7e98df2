"""The chains of one equation, and the part of their draws that forecasts and reports need."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.losses.amounts import Targets
from ffiec_tobit.models.losses.features import Features
from ffiec_tobit.models.losses.hurdle.approximation import approximate
from ffiec_tobit.models.losses.hurdle.design import EquationDesign
from ffiec_tobit.models.losses.hurdle.likelihood import LOCATION
from ffiec_tobit.models.losses.hurdle.posterior import draw_shock_sd
from ffiec_tobit.models.losses.hurdle.sampler import HamiltonianChain, Point, WhitenedPosterior
from ffiec_tobit.models.losses.hurdle.specification import SHOCK_PERSISTENCE
from ffiec_tobit.models.losses.mixture import N_PATHS, NORMAL_STRATA
from ffiec_tobit.models.run_length import chains_in_turn, take_snapshots


@dataclass(frozen=True, eq=False)
class Equation:
    """An equation's posterior.

    Attributes:
        trace: (chains, turns, common parameters) the state after each turn that is kept.
        shock_sd_trace: (chains, turns) the shocks' standard deviation in those states.
        common: (N_PATHS, common parameters) the evenly spaced states that forecasts use.
        effects: (N_PATHS, N) their unit effects.
        shock_sd: (N_PATHS,) their shocks' standard deviation.
    """

    design: EquationDesign
    trace: Floats
    shock_sd_trace: Floats
    common: Floats
    effects: Floats
    shock_sd: Floats

    def coefficient(self, *term: str) -> Floats:
        """Return the (chains, turns) draws of a term's coefficient in the location."""
        return self.trace[..., self.design.terms[LOCATION].index(term)]

    def future_shocks(self, horizon: int, rng: np.random.Generator) -> Floats:
        """Draw (horizon, N_PATHS) shocks of the periods ahead, which continue each path's AR(1)."""
        sd = math.sqrt(1 - SHOCK_PERSISTENCE**2) * self.shock_sd
        shocks = [self.common[:, -2]]
        for _ in range(horizon):
            shocks.append(SHOCK_PERSISTENCE * shocks[-1] + sd * rng.permutation(NORMAL_STRATA))
        return np.array(shocks[1:], np.float32)

    def predictors(self, features: Features, units: slice, shock: Floats) -> list[Floats]:
        """Return these units' linear predictors, each of which broadcasts to (N_PATHS, units)."""
        predictors = self.design.predictors(features, self.common)
        predictors[LOCATION] = predictors[LOCATION] + self.effects[:, units] + shock[:, None]
        return predictors


class EquationSampler:
    """The sampler of one equation's coefficients, shocks and unit effects.

    The two equations take turns, so each has one turn in every two sweeps.
    """

    def __init__(
        self,
        design: EquationDesign,
        features: Features,
        targets: Targets,
        sampling: Sampling,
        steps_per_turn: int,
        rng: np.random.Generator,
    ) -> None:
        self._design, self._sampling = design, sampling
        self._steps, self._rng = steps_per_turn, rng
        cells, self._used = design.cells(features, targets), targets.has_outcome
        self._prior = design.prior(len(self._used))
        start = approximate(cells, self._prior, rng)
        target = WhitenedPosterior(cells, self._prior, start)
        dimension = start.quadratic.slope.size + len(start.centre)
        self._chains = [
            HamiltonianChain(target, own.standard_normal(dimension), own)
            for own in rng.spawn(sampling.chains)
        ]
        self._traces: list[list[Floats]] = [[] for _ in self._chains]
        self._points: list[list[Point]] = [[] for _ in self._chains]

    def extend(self, stretch: range) -> Equation:
        """Run every chain through these draws."""
        turns = range(math.ceil(stretch.start / 2), math.ceil(stretch.stop / 2))
        for index in chains_in_turn(self._sampling, stretch, self._burn_in):
            take_snapshots(self._points[index], N_PATHS, turns, partial(self._advance, index))
        return self._equation()

    def _burn_in(self, index: int) -> None:
        self._chains[index].burn_in(self._sampling.burn_in // 2 * self._steps)

    def _advance(self, index: int, turns: range) -> Point:
        visited, _ = self._chains[index].advance(len(turns) * self._steps)
        self._traces[index].append(visited[self._steps - 1 :: self._steps].copy())
        return self._chains[index].point

    def _equation(self) -> Equation:
        n_chains, prior, rng = len(self._chains), self._prior, self._rng
        points = [point for own in self._points for point in own][n_chains - 1 :: n_chains]
        trace = np.array([np.concatenate(own) for own in self._traces])
        common = np.array([point.common for point in points])
        # A unit with no observation in this equation keeps the prior.
        effects = np.exp(common[:, -1:]) * rng.standard_normal((N_PATHS, self._used.shape[1]))
        observed = np.flatnonzero(self._used.any(axis=0))
        effects[:, observed] = [point.effects[: len(observed)] for point in points]
        shocks = slice(self._design.first[-1], -1)
        return Equation(
            self._design,
            trace,
            draw_shock_sd(prior, trace[..., shocks], rng),
            common,
            effects.astype(np.float32),
            draw_shock_sd(prior, common[:, shocks], rng),
        )
