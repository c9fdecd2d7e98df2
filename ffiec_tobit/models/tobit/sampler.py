"""Run the chains, and keep what forecasts and checks need."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.activity import in_portions, portion
from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.models.run_length import Spacing, take_snapshots
from ffiec_tobit.models.tobit.assembly import assemble
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.models.tobit.specification import TobitSpecification, unit_draws
from ffiec_tobit.models.tobit.start import starting_values
from ffiec_tobit.models.tobit.state import Kept, TobitChain
from ffiec_tobit.models.tobit.sweep import run_sweeps

POPULATION_DRAWS = 100


class TobitPosterior(NamedTuple):
    """Draws in units of the panel's scale. M of them are kept for each unit."""

    trace: Floats  # (chains, draws, k + 2) theta, then the common ln sigma^2 if there is one
    theta: Floats  # (M, k + 1)
    last_z: Floats  # (M, N)
    intercepts: Floats  # (M, N)
    sds: Floats  # (M, N)
    squares: Floats  # (M, N) of the standard shocks that sigma_i scales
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
        rows = sampling.chains * self._share(unit_draws(len(y)), sampling.most_draws)
        self._kept = Kept(
            np.empty((rows, x.shape[2] + 1)),
            np.empty((rows, 4, len(y)), np.float32),
            np.empty((rows, 3, spec.components * spec.heteroskedastic)),
        )

    def extend(self, stretch: range) -> TobitPosterior:
        """Run every chain through these draws. That overwrites the posterior returned before."""
        n_chains = len(self._chains)
        self._trace = np.pad(self._trace, ((0, 0), (0, len(stretch)), (0, 0)))
        slots = self._free_slots(stretch)
        for index in in_portions(range(n_chains)):
            self._run(index, stretch, np.where(slots < 0, -1, slots * n_chains + index))
        theta, units, variance_priors = (part[: self._n_held * n_chains] for part in self._kept)
        last_z, intercepts, sds, squares = units.swapaxes(0, 1)
        populations = tuple(each for own in self._populations for each in own)
        return TobitPosterior(
            self._trace, theta, last_z, intercepts, sds, squares, variance_priors, populations
        )

    def _share(self, total: int, most: int) -> int:
        """One chain's share of `total` draws."""
        return min(max(total // len(self._chains), 1), most)

    def _free_slots(self, stretch: range) -> Ints:
        """Thin the kept draws, and say for each draw of a chain where it goes, or -1."""
        n_chains = len(self._chains)
        wanted = self._share(len(self._kept.theta), stretch.stop)
        retained, ends = Spacing.of(stretch, self._n_held, wanted)
        for part in self._kept:
            by_draw = part.reshape(len(part) // n_chains, n_chains, *part.shape[1:])
            for place, position in enumerate(retained):
                by_draw[place] = by_draw[position]
        self._n_held = len(retained) + len(ends)
        slots = np.full(stretch.stop, -1)
        slots[ends - 1] = np.arange(len(retained), self._n_held)
        return slots

    def _run(self, index: int, stretch: range, slots: Ints) -> None:
        chain, trace = self._chains[index], self._trace[index]

        def advance(draws: range) -> Population:
            part = slice(draws.start, draws.stop)
            run_sweeps(chain, np.zeros(len(draws)), trace[part], slots[part], self._kept)
            return Population.of(chain)

        burn = 0 if stretch.start else self._sampling.burn
        self._burn_in(chain, burn)
        with portion(burn / (burn + len(stretch)), 1):
            count = self._share(min(POPULATION_DRAWS, stretch.stop // 10), stretch.stop)
            take_snapshots(self._populations[index], count, stretch, advance)

    def _burn_in(self, chain: TobitChain, sweeps: int) -> None:
        learning_rates, trace = np.arange(2, sweeps + 2) ** -0.7, self._trace.shape[2]
        run_sweeps(
            chain, learning_rates, np.empty((sweeps, trace)), np.full(sweeps, -1), self._kept
        )
