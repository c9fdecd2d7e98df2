"""Run the chains, and keep what forecasts and checks need."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.activity import (
    in_portions,
    portion,
)
from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.models.tobit.assembly import assemble
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.models.tobit.specification import TobitSpecification, unit_draws
from ffiec_tobit.models.tobit.start import starting_values
from ffiec_tobit.models.tobit.sweep import run_sweeps

POPULATION_DRAWS = 100


class TobitPosterior(NamedTuple):
    """Draws in units of the panel's scale. M of them are kept for each unit."""

    trace: Floats  # (chains, draws, k + 2) theta, then the common ln sigma^2 if there is one
    theta: Floats  # (M, k + 1)
    last_z: Floats  # (M, N)
    intercepts: Floats  # (M, N)
    sds: Floats  # (M, N)
    populations: tuple[Population, ...]


def sample(
    spec: TobitSpecification, y: Floats, x: Floats, sampling: Sampling, rng: np.random.Generator
) -> TobitPosterior:
    """The first chain starts where the paper's does, and the others far from it."""
    burn, length = sampling.burn, sampling.burn + sampling.draws
    kept_sweeps = _spread(unit_draws(len(y)), sampling) - 1
    kept = np.empty((3, sampling.chains * len(kept_sweeps), len(y)), np.float32)
    traces = np.empty((sampling.chains, length, x.shape[2] + 2))
    learning_rates = np.r_[np.arange(2, burn + 2) ** -0.7, np.zeros(sampling.draws)]
    populations = []
    for index, (trace, stream) in enumerate(
        zip(traces, in_portions(rng.spawn(len(traces))), strict=True)
    ):
        start = starting_values(spec, y, x, stream, dispersed=index > 0)
        chain = assemble(spec, y, x, start, stream)
        slots = np.full(length, -1)
        slots[kept_sweeps] = index * len(kept_sweeps) + np.arange(len(kept_sweeps))
        ends = _spread(min(POPULATION_DRAWS, sampling.draws // 10), sampling)
        for part in map(slice, np.r_[0, ends[:-1]], ends):
            with portion(part.start / length, part.stop / length):
                run_sweeps(chain, learning_rates[part], trace[part], slots[part], kept)
            populations.append(Population.of(chain))
    last_z, intercepts, sds = kept
    sds *= 0.5
    np.exp(sds, out=sds)
    theta = traces[:, kept_sweeps, :-1].reshape(len(sds), -1)
    return TobitPosterior(traces[:, burn:], theta, last_z, intercepts, sds, tuple(populations))


def _spread(total: int, sampling: Sampling) -> Ints:
    """Evenly spaced counts of sweeps after burn-in, for one chain's share of `total` draws."""
    count = min(max(total // sampling.chains, 1), sampling.draws)
    return sampling.burn + np.arange(1, count + 1) * sampling.draws // count
