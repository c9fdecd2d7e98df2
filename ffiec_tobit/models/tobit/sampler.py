"""Run the chains of the Gibbs sampler, and keep the draws that forecasts and checks need."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.run_length import chains_in_turn, share_of, take_snapshots, thinning
from ffiec_tobit.models.tobit.gibbs.sweep import run_sweeps
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.models.tobit.specification import POPULATION_DRAWS, unit_draws
from ffiec_tobit.models.tobit.state import KeptDraws, TobitChain
from ffiec_tobit.numerics.jit import specialised


class TobitPosterior(NamedTuple):
    """Posterior draws, in units of the panel's scale. M draws of each unit are kept."""

    trace: Floats  # (chains, draws, k + 2) theta, then the common ln sigma^2 if there is one
    theta: Floats  # (M, k + 1)
    variance_priors: Floats  # (M, 3, K) as in `KeptDraws`
    populations: tuple[Population, ...]
    # The rest are the rows of `KeptDraws.units`, in their order.
    last_z: Floats  # (M, N)
    intercepts: Floats  # (M, N)
    sds: Floats  # (M, N)
    squares: Floats  # (M, N) as in `TobitPredictive`
    products: Floats  # (M, N) as in `TobitPredictive`


class TobitSampler:
    """The chains of one fit, with their traces and kept draws so far."""

    def __init__(self, chains: list[TobitChain], sampling: Sampling) -> None:
        self._chains, self._sampling = chains, sampling
        n_units, size = len(chains[0].order), len(chains[0].theta)
        self._trace = np.empty((len(chains), 0, size + 1))
        self._populations: list[list[Population]] = [[] for _ in chains]
        # Draw j of chain c lies in row j * chains + c.
        self._n_kept = 0
        rows = len(chains) * share_of(unit_draws(n_units), sampling, sampling.most_draws)
        self._kept = KeptDraws(
            np.empty((rows, size)),
            np.empty((rows, 5, n_units), np.float32),
            np.empty((rows, 3, chains[0].mixtures.variance.prior.components)),
        )
        no_sweeps = np.empty(0), self._trace[0], np.empty(0, np.int64)
        self._run_sweeps = specialised(run_sweeps, self._chains[0], *no_sweeps, self._kept)

    def extend(self, segment: range) -> TobitPosterior:
        """Run every chain through these draws, and return the posterior so far.

        This overwrites the arrays of the posterior that was returned before.
        """
        n_chains = len(self._chains)
        self._trace = np.pad(self._trace, ((0, 0), (0, len(segment)), (0, 0)))
        slots = self._free_slots(segment)
        count = share_of(min(POPULATION_DRAWS, segment.stop // 10), self._sampling, segment.stop)
        for index in chains_in_turn(self._sampling, segment, self._burn_in):
            rows = np.where(slots < 0, -1, slots * n_chains + index)
            advance = partial(self._advance, index, rows)
            take_snapshots(self._populations[index], count, segment, advance)
        theta, units, variance_priors = (part[: self._n_kept * n_chains] for part in self._kept)
        populations = tuple(each for own in self._populations for each in own)
        return TobitPosterior(
            self._trace, theta, variance_priors, populations, *units.swapaxes(0, 1)
        )

    def _free_slots(self, segment: range) -> Ints:
        """Thin the kept draws, and return the slot of each draw of a chain, or -1 to drop it."""
        n_chains = len(self._chains)
        wanted = share_of(len(self._kept.theta), self._sampling, segment.stop)
        retained, ends = thinning(segment, self._n_kept, wanted)
        for part in self._kept:
            by_draw = part.reshape(len(part) // n_chains, n_chains, *part.shape[1:])
            for place, position in enumerate(retained):
                by_draw[place] = by_draw[position]
        self._n_kept = len(retained) + len(ends)
        slots = np.full(segment.stop, -1)
        slots[ends - 1] = np.arange(len(retained), self._n_kept)
        return slots

    def _burn_in(self, index: int) -> None:
        """Run a chain's burn-in, while its Newton step is tuned at a falling learning rate."""
        sweeps = self._sampling.burn_in
        rates, trace = np.arange(2, sweeps + 2) ** -0.7, np.empty((sweeps, self._trace.shape[2]))
        self._run_sweeps(self._chains[index], rates, trace, np.full(sweeps, -1), self._kept)

    def _advance(self, index: int, slots: Ints, draws: range) -> Population:
        """Run a chain through these draws, and return its common parameters after the last."""
        chain, part = self._chains[index], slice(draws.start, draws.stop)
        rates = np.zeros(len(draws))
        self._run_sweeps(chain, rates, self._trace[index, part], slots[part], self._kept)
        return Population.of(chain)
