"""Sample one equation, and keep what forecasts and reports need of it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from ffiec_tobit.activity import (
    in_portions,
    portion,
)
from ffiec_tobit.arrays import Floats
from ffiec_tobit.models.hurdle.approximation import approximate
from ffiec_tobit.models.hurdle.design import EquationDesign, Observations, Term
from ffiec_tobit.models.hurdle.likelihood import LOCATION
from ffiec_tobit.models.hurdle.posterior import draw_shock_sd
from ffiec_tobit.models.hurdle.sampler import HamiltonianChain, Point
from ffiec_tobit.models.hurdle.specification import SHOCK_PERSISTENCE
from ffiec_tobit.models.hurdle.track_record import Signals
from ffiec_tobit.models.interface import Sampling

# Forecasts average over this many evenly spaced states of the chains.
N_PATHS = 128


@dataclass(frozen=True, eq=False)
class Equation:
    """An equation's posterior.

    Attributes:
        trace: (chains, turns, common parameters) the state after each turn that is kept.
        shock_sd_trace: (chains, turns).
        common: (N_PATHS, common parameters) the states that forecasts use.
        effects: (N_PATHS, N) their unit effects.
        shock_sd: (N_PATHS,).
    """

    design: EquationDesign
    trace: Floats
    shock_sd_trace: Floats
    common: Floats
    effects: Floats
    shock_sd: Floats

    def coefficient(self, predictor: int, term: Term) -> Floats:
        """(chains, turns) draws of one term's coefficient in one linear predictor."""
        position = self.design.first[predictor] + self.design.terms[predictor].index(term)
        return self.trace[..., position]

    def future_shocks(self, horizon: int, rng: np.random.Generator) -> Floats:
        """Draw (horizon, N_PATHS) shocks of the periods ahead, given each path's last and their sd.

        Each period's innovations are stratified over the paths.
        """
        strata = special.ndtri((np.arange(N_PATHS) + 0.5) / N_PATHS)
        news_sd = math.sqrt(1 - SHOCK_PERSISTENCE**2) * self.shock_sd
        shocks = [self.common[:, -2]]
        for _ in range(horizon):
            shocks.append(SHOCK_PERSISTENCE * shocks[-1] + news_sd * rng.permutation(strata))
        return np.array(shocks[1:], np.float32)

    def predictors(self, signals: Signals, units: slice, shock: Floats) -> list[Floats]:
        """These units' linear predictors, each of which broadcasts to (N_PATHS, units)."""
        predictors = self.design.predictors(signals, self.common)
        predictors[LOCATION] = predictors[LOCATION] + self.effects[:, units] + shock[:, None]
        return predictors


def fit_equation(
    design: EquationDesign,
    signals: Signals,
    observations: Observations,
    sampling: Sampling,
    steps_per_turn: int,
    rng: np.random.Generator,
) -> Equation:
    """Draw one equation's coefficients, shocks and unit effects, given its observations.

    The two equations take turns, so each has one turn in every two sweeps.
    """
    n_periods, n_units = observations.outcome.shape
    cells, prior = design.cells(signals, observations), design.prior(n_periods)
    approximation = approximate(cells, prior, rng)
    dimension = approximation.guide.slope.size + len(approximation.centre)
    traces, points = [], []
    for stream in in_portions(rng.spawn(sampling.chains)):
        chain = HamiltonianChain(
            cells, prior, approximation, stream.standard_normal(dimension), stream
        )
        chain.burn_in(sampling.burn // 2 * steps_per_turn)
        with portion(sampling.burn / (sampling.burn + sampling.draws), 1):
            trace, visited = _run(chain, math.ceil(sampling.draws / 2), steps_per_turn)
        traces.append(trace)
        points += visited

    points = points[sampling.chains - 1 :: sampling.chains]
    trace, common = np.array(traces), np.array([point.common for point in points])
    # A unit with no observation in this equation keeps the prior.
    effects = np.exp(common[:, -1:]) * rng.standard_normal((N_PATHS, n_units))
    observed = np.flatnonzero(observations.used.any(axis=0))
    effects[:, observed] = [point.effects[: len(observed)] for point in points]
    shocks = slice(len(cells.term), -1)
    return Equation(
        design,
        trace,
        draw_shock_sd(prior, trace[..., shocks], rng),
        common,
        effects.astype(np.float32),
        draw_shock_sd(prior, common[:, shocks], rng),
    )


def _run(chain: HamiltonianChain, turns: int, steps_per_turn: int) -> tuple[Floats, list[Point]]:
    """The common parameters after each turn, and N_PATHS evenly spaced states."""
    stretches, points = [], []
    ends = np.ceil(np.linspace(0, turns, N_PATHS + 1)).astype(int)
    for start, stop in in_portions(list(pairwise(ends))):
        visited, _ = chain.advance((stop - start) * steps_per_turn)
        stretches.append(visited[steps_per_turn - 1 :: steps_per_turn])
        points.append(chain.point)
    return np.concatenate(stretches), points
