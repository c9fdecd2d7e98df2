"""Run the Gibbs sampler's chains, and keep their draws (section 3)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.hierarchical_ar.gibbs.sweep import run_sweeps
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.models.run_length import chains_in_turn, share_of, take_snapshots
from ffiec_tobit.numerics.jit import specialised

# How many draws of the series' own parameters are kept, evenly spaced over all chains.
SERIES_DRAWS = 500


class Snapshots(NamedTuple):
    """M draws of the whole state; `recent` is each series' last p values, the latest first."""

    phi: Floats  # (M, 1 + p, N)
    tau: Floats  # (M, N)
    tau_rate: Floats  # (M, N)
    recent: Floats  # (M, p, N)
    alpha: Floats  # (M, T + 1)
    theta: Floats  # (M, 1 + p)
    psi_squared: Floats  # (M,)


class HierarchicalPosterior(NamedTuple):
    """The posterior draws, for the outcome as `prior` standardises it."""

    prior: HierarchicalPrior
    region: int
    tau_shape: Floats  # (N,)
    last_period: Ints  # (N,) the date of the latest of `recent`
    snapshots: Snapshots
    theta: Floats  # (chains, draws, 1 + p)
    inverse_delta: Floats  # (chains, draws, 1 + p, 1 + p)
    psi_squared: Floats  # (chains, draws)


class HierarchicalSampler:
    """The chains of one fit, with their traces and snapshots so far."""

    def __init__(self, chains: list[HierarchicalChain], sampling: Sampling) -> None:
        self._chains, self._sampling, k = chains, sampling, len(chains[0].theta)
        self._trace = np.empty((len(chains), 0, k + k * k + 1))
        self._snapshots: list[list[Snapshots]] = [[] for _ in chains]
        self._run_sweeps = specialised(run_sweeps, chains[0], self._trace[0], 0)

    def extend(self, segment: range) -> HierarchicalPosterior:
        """Run every chain through these draws, and return the posterior so far."""
        self._trace = trace = np.pad(self._trace, ((0, 0), (0, len(segment)), (0, 0)))
        count = share_of(SERIES_DRAWS, self._sampling, segment.stop)
        for index in chains_in_turn(self._sampling, segment, self._burn_in):
            take_snapshots(self._snapshots[index], count, segment, partial(self._advance, index))
        snapshots = [each for own in self._snapshots for each in own]
        chain = self._chains[0]
        n, k = chain.n_series, len(chain.theta)
        return HierarchicalPosterior(
            prior=chain.prior,
            region=chain.region,
            tau_shape=(chain.n_equations[:n].astype(float) + chain.prior.eta) / 2,
            last_period=chain.last_row[:n] - (k - 1),
            snapshots=Snapshots(*map(np.array, zip(*snapshots, strict=True))),
            theta=trace[..., :k],
            inverse_delta=trace[..., k:-1].reshape(*trace.shape[:2], k, k),
            psi_squared=trace[..., -1],
        )

    def _burn_in(self, index: int) -> None:
        trace = np.empty((self._sampling.burn_in, self._trace.shape[2]))
        self._run_sweeps(self._chains[index], trace, len(trace))

    def _advance(self, index: int, draws: range) -> Snapshots:
        """Run a chain through these draws, and return a copy of its state after the last."""
        chain = self._chains[index]
        self._run_sweeps(chain, self._trace[index, draws.start : draws.stop], 0)
        n, p = chain.n_series, len(chain.phi) - 1
        return Snapshots(
            phi=chain.phi[:, :n].copy(),
            tau=chain.tau[:n].copy(),
            tau_rate=chain.tau_rate[:n].copy(),
            recent=chain.path[chain.last_row[:n] - np.arange(p)[:, None], np.arange(n)],
            alpha=chain.alpha[p:].copy(),
            theta=chain.theta.copy(),
            psi_squared=chain.psi_squared[0],
        )
