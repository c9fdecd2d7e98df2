"""Sample one equation, and keep what forecasts and reports need of it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from ffiec_tobit.arrays import Bools, Floats
from ffiec_tobit.models.hurdle.approximation import approximate
from ffiec_tobit.models.hurdle.design import Design, Term
from ffiec_tobit.models.hurdle.history import Signals
from ffiec_tobit.models.hurdle.likelihood import LOCATION, Cells
from ffiec_tobit.models.hurdle.posterior import draw_shock_sd
from ffiec_tobit.models.hurdle.sampler import Chain
from ffiec_tobit.models.hurdle.specification import SHOCK_PERSISTENCE
from ffiec_tobit.models.interface import Sampling

# Forecasts average over this many evenly spaced states of the chains.
N_PATHS = 200


@dataclass(frozen=True, eq=False)
class Equation:
    """An equation's posterior.

    Attributes:
        trace: (chains, steps, common parameters) every state after the burn-in.
        shock_sd_trace: (chains, steps).
        common: (N_PATHS, common parameters) the states that forecasts use.
        effects: (N_PATHS, N) their unit effects.
        shock_sd: (N_PATHS,).
    """

    design: Design
    trace: Floats
    shock_sd_trace: Floats
    common: Floats
    effects: Floats
    shock_sd: Floats

    @property
    def last_shock(self) -> Floats:
        return self.common[:, -2]

    def coefficient(self, predictor: int, term: Term) -> Floats:
        """(chains, steps) draws."""
        position = self.design.first[predictor] + self.design.terms[predictor].index(term)
        return self.trace[..., position]

    def next_shock(self, shock: Floats, rng: np.random.Generator) -> Floats:
        """Each path's shock a period later. The innovations are stratified over the paths."""
        news = rng.permutation(special.ndtri((np.arange(N_PATHS) + 0.5) / N_PATHS))
        return SHOCK_PERSISTENCE * shock + np.sqrt(1 - SHOCK_PERSISTENCE**2) * self.shock_sd * news

    def predictors(self, signals: Signals, shock: Floats) -> list[Floats]:
        """The linear predictors, each of which broadcasts to (N_PATHS, N)."""
        predictors = self.design.predictors(signals, self.common)
        predictors[LOCATION] = predictors[LOCATION] + self.effects + np.float32(shock[:, None])
        return predictors


def fit_equation(
    design: Design,
    cells: Cells,
    used: Bools,
    steps_per_turn: int,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Equation:
    """The two equations take turns, so each makes one step for every two sweeps."""
    n_periods, n_units = used.shape
    prior = design.prior(n_periods)
    approximation = approximate(cells, prior, rng)
    dimension = approximation.guide.slope.size + len(approximation.centre)
    steps, paths_per_chain = -(-sampling.draws // 2), -(-N_PATHS // sampling.chains)
    stops = np.ceil(np.linspace(0, steps, paths_per_chain + 1)).astype(int)

    traces, kept = [], []
    for stream in rng.spawn(sampling.chains):
        chain = Chain(cells, prior, approximation, stream.standard_normal(dimension), stream)
        chain.burn_in(sampling.burn // 2 * steps_per_turn)
        for start, stop in pairwise(stops):
            visited, _ = chain.advance((stop - start) * steps_per_turn)
            traces.append(visited[steps_per_turn - 1 :: steps_per_turn])
            kept.append(chain.point)
    trace = np.concatenate(traces).reshape(sampling.chains, steps, -1)
    kept = [kept[index] for index in np.linspace(0, len(kept) - 1, N_PATHS).astype(int)]
    common = np.array([point.common for point in kept])
    # A unit with no observation in this equation keeps the prior.
    effects = np.exp(common[:, -1:]) * rng.standard_normal((N_PATHS, n_units))
    observed = np.flatnonzero(used.any(axis=0))
    effects[:, observed] = [point.effects[: len(observed)] for point in kept]
    shocks = slice(len(cells.term), -1)
    return Equation(
        design,
        trace,
        draw_shock_sd(prior, trace[..., shocks], rng),
        common,
        effects.astype(np.float32),
        draw_shock_sd(prior, common[:, shocks], rng),
    )
