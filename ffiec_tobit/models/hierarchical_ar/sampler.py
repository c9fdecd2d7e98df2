"""Run the Gibbs sampler's chains, and keep their draws (section 3)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.hierarchical_ar.gibbs.sweep import run_sweeps
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.state import (
    HierarchicalChain,
    SeriesLayout,
    arrange,
    initial_state,
)
from ffiec_tobit.models.run_length import chains_in_turn, share_of, take_snapshots
from ffiec_tobit.numerics.lane_random import seed_streams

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
    """The chains of one fit to (N, T + 1) outcomes, with the coefficients kept in `region`."""

    def __init__(
        self,
        y: Floats,
        prior: HierarchicalPrior,
        sampling: Sampling,
        rng: Generator,
        *,
        region: int,
        backcast: bool,
    ) -> None:
        y, k = (y - prior.centre) / prior.spread, len(prior.theta_mean)
        self._prior, self._sampling, self._region = prior, sampling, region
        self._series = arrange(y, k - 1, backcast=backcast)
        self._chains = [
            (initial_state(y, prior), seed_streams(own), own) for own in rng.spawn(sampling.chains)
        ]
        self._trace = np.empty((sampling.chains, 0, k + k * k + 1))
        self._snapshots: list[list[Snapshots]] = [[] for _ in self._chains]

    def extend(self, segment: range) -> HierarchicalPosterior:
        """Run every chain through these draws, and return the posterior so far."""
        series, prior, k = self._series, self._prior, len(self._prior.theta_mean)
        self._trace = trace = np.pad(self._trace, ((0, 0), (0, len(segment)), (0, 0)))
        count = share_of(SERIES_DRAWS, self._sampling, segment.stop)
        for index in chains_in_turn(self._sampling, segment, self._burn_in):
            take_snapshots(self._snapshots[index], count, segment, partial(self._advance, index))
        snapshots = [each for own in self._snapshots for each in own]
        return HierarchicalPosterior(
            prior=prior,
            region=self._region,
            tau_shape=(series.n_equations[: series.n].astype(float) + prior.eta) / 2,
            last_period=series.last_row[: series.n] - (k - 1),
            snapshots=Snapshots(*map(np.array, zip(*snapshots, strict=True))),
            theta=trace[..., :k],
            inverse_delta=trace[..., k:-1].reshape(*trace.shape[:2], k, k),
            psi_squared=trace[..., -1],
        )

    def _burn_in(self, index: int) -> None:
        self._sweep(index, np.empty((self._sampling.burn_in, self._trace.shape[2])))

    def _advance(self, index: int, draws: range) -> Snapshots:
        self._sweep(index, self._trace[index, draws.start : draws.stop])
        return _snapshot(self._series, self._chains[index][0])

    def _sweep(self, index: int, trace: Floats) -> None:
        state, streams, rng = self._chains[index]
        run_sweeps(self._series, state, self._prior, self._region, streams, rng, trace)


def _snapshot(series: SeriesLayout, state: HierarchicalChain) -> Snapshots:
    n, p = series.n, len(state.phi) - 1
    return Snapshots(
        phi=state.phi[:, :n].copy(),
        tau=state.tau[:n].copy(),
        tau_rate=state.tau_rate[:n].copy(),
        recent=state.path[series.last_row[:n] - np.arange(p)[:, None], np.arange(n)],
        alpha=state.alpha[p:].copy(),
        theta=state.theta.copy(),
        psi_squared=state.psi_squared[0],
    )
