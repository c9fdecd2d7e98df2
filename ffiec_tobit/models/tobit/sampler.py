"""Run the chains, and keep what forecasts and checks need."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.run_length import Spacing, chains_in_turn, share_of, take_snapshots
from ffiec_tobit.models.tobit.assembly import assemble
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.models.tobit.specification import POPULATION_DRAWS, TobitSpecification, unit_draws
from ffiec_tobit.models.tobit.start import starting_values
from ffiec_tobit.models.tobit.state import Kept
from ffiec_tobit.models.tobit.sweep import run_sweeps
from ffiec_tobit.numerics.jit import specialised


class TobitPosterior(NamedTuple):
    """Draws in units of the panel's scale. M of them are kept for each unit."""

    trace: Floats  # (chains, draws, k + 2) theta, then the common ln sigma^2 if there is one
    theta: Floats  # (M, k + 1)
    last_z: Floats  # (M, N)
    intercepts: Floats  # (M, N)
    sds: Floats  # (M, N)
    squares: Floats  # (M, N) as in `TobitMixture`,
    products: Floats  # (M, N) likewise
    variance_priors: Floats  # (M, 3, K) as in `Kept`
    populations: tuple[Population, ...]


class TobitSampler:
    """The first chain starts where the paper's does, and the others far from it."""

    def __init__(
        self,
        spec: TobitSpecification,
        y: Floats,
        x: Floats,
        sampling: Sampling,
        rng: np.random.Generator,
    ) -> None:
        self._sampling = sampling
        self._chains = [
            assemble(spec, y, x, starting_values(spec, y, x, own, dispersed=index > 0), own)
            for index, own in enumerate(rng.spawn(sampling.chains))
        ]
        self._trace = np.empty((sampling.chains, 0, x.shape[2] + 2))
        self._populations: list[list[Population]] = [[] for _ in self._chains]
        # Draw j of chain c lies in row j * chains + c.
        self._n_held = 0
        rows = sampling.chains * share_of(unit_draws(len(y)), sampling, sampling.most_draws)
        self._kept = Kept(
            np.empty((rows, x.shape[2] + 1)),
            np.empty((rows, 5, len(y)), np.float32),
            np.empty((rows, 3, spec.components * spec.heteroskedastic)),
        )
        no_sweeps = np.empty(0), self._trace[0], np.empty(0, np.int64)
        self._run_sweeps = specialised(run_sweeps, self._chains[0], *no_sweeps, self._kept)

    def extend(self, stretch: range) -> TobitPosterior:
        """Run every chain through these draws. That overwrites the posterior returned before."""
        n_chains = len(self._chains)
        self._trace = np.pad(self._trace, ((0, 0), (0, len(stretch)), (0, 0)))
        slots = self._free_slots(stretch)
        count = share_of(min(POPULATION_DRAWS, stretch.stop // 10), self._sampling, stretch.stop)
        for index in chains_in_turn(self._sampling, stretch, self._burn_in):
            advance = partial(
                self._advance, index, np.where(slots < 0, -1, slots * n_chains + index)
            )
            take_snapshots(self._populations[index], count, stretch, advance)
        theta, units, variance_priors = (part[: self._n_held * n_chains] for part in self._kept)
        last_z, intercepts, sds, squares, products = units.swapaxes(0, 1)
        populations = tuple(each for own in self._populations for each in own)
        return TobitPosterior(
            self._trace,
            theta,
            last_z,
            intercepts,
            sds,
            squares,
            products,
            variance_priors,
            populations,
        )

    def _free_slots(self, stretch: range) -> Ints:
        """Thin the kept draws, and say for each draw of a chain where it goes, or -1."""
        n_chains = len(self._chains)
        wanted = share_of(len(self._kept.theta), self._sampling, stretch.stop)
        retained, ends = Spacing.of(stretch, self._n_held, wanted)
        for part in self._kept:
            by_draw = part.reshape(len(part) // n_chains, n_chains, *part.shape[1:])
            for place, position in enumerate(retained):
                by_draw[place] = by_draw[position]
        self._n_held = len(retained) + len(ends)
        slots = np.full(stretch.stop, -1)
        slots[ends - 1] = np.arange(len(retained), self._n_held)
        return slots

    def _burn_in(self, index: int) -> None:
        sweeps = self._sampling.burn_in
        rates, trace = np.arange(2, sweeps + 2) ** -0.7, np.empty((sweeps, self._trace.shape[2]))
        self._run_sweeps(self._chains[index], rates, trace, np.full(sweeps, -1), self._kept)

    def _advance(self, index: int, slots: Ints, draws: range) -> Population:
        chain, part = self._chains[index], slice(draws.start, draws.stop)
        rates = np.zeros(len(draws))
        self._run_sweeps(chain, rates, self._trace[index, part], slots[part], self._kept)
        return Population.of(chain)
