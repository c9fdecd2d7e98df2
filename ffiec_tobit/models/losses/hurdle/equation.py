"""The chains of one equation, and the part of their draws that forecasts and reports need."""

import math
from functools import partial

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.losses.features import Features
from ffiec_tobit.models.losses.hurdle.design import EquationDesign
from ffiec_tobit.models.losses.hurdle.likelihood import LOCATION, EquationCells
from ffiec_tobit.models.losses.hurdle.posterior import draw_shock_sd, whiten
from ffiec_tobit.models.losses.hurdle.sampler import HamiltonianChain, Point
from ffiec_tobit.models.losses.hurdle.specification import SHOCK_PERSISTENCE
from ffiec_tobit.models.losses.mixture import N_PATHS, NORMAL_STRATA
from ffiec_tobit.models.run_length import chains_in_turn, take_snapshots


class Equation:
    """An equation's posterior, from its chains' traces and N_PATHS evenly spaced states.

    Attributes:
        trace: (chains, turns, common parameters) the state after each turn that is kept.
        shock_sd_trace: (chains, turns) the shocks' standard deviation in those states.
        common: (N_PATHS, common parameters) the states that forecasts use.
        effects: (N_PATHS, N) their unit effects.
        shock_sd: (N_PATHS,) their shocks' standard deviation.
    """

    def __init__(
        self, design: EquationDesign, trace: Floats, points: list[Point], rng: np.random.Generator
    ) -> None:
        self.design, self.trace = design, trace
        self.common = np.array([point.common for point in points])
        # A unit with no observation in this equation keeps the prior.
        n_units, observed = design.used.shape[1], np.flatnonzero(design.used.any(axis=0))
        effects = np.exp(self.common[:, -1:]) * rng.standard_normal((N_PATHS, n_units))
        effects[:, observed] = [point.effects[: len(observed)] for point in points]
        self.effects = effects.astype(np.float32)
        prior, shocks = design.prior(), slice(design.first[-1], -1)
        self.shock_sd_trace = draw_shock_sd(prior, trace[..., shocks], rng)
        self.shock_sd = draw_shock_sd(prior, self.common[:, shocks], rng)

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
        cells: EquationCells,
        sampling: Sampling,
        steps_per_turn: int,
        rng: np.random.Generator,
    ) -> None:
        self._design, self._sampling = design, sampling
        self._steps, self._rng = steps_per_turn, rng
        target = whiten(cells, design.prior(), rng)
        dimension = target.quadratic.slope.size + len(target.centre)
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
        n_chains = len(self._chains)
        points = [point for own in self._points for point in own][n_chains - 1 :: n_chains]
        trace = np.array([np.concatenate(own) for own in self._traces])
        return Equation(self._design, trace, points, self._rng)

    def _burn_in(self, index: int) -> None:
        self._chains[index].burn_in(self._sampling.burn_in // 2 * self._steps)

    def _advance(self, index: int, turns: range) -> Point:
        visited, _ = self._chains[index].advance(len(turns) * self._steps)
        self._traces[index].append(visited[self._steps - 1 :: self._steps].copy())
        return self._chains[index].point
