"""Run the Gibbs sampler's chains, and keep their draws (section 3)."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ffiec_tobit.activity import (
    in_portions,
    portion,
)
from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.state import (
    SeriesLayout,
    SweepState,
    arrange,
    initial_state,
)
from ffiec_tobit.models.hierarchical_ar.sweep import sweep
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.numerics.lane_random import seed_streams

# How many draws of the series' own parameters are kept, evenly spaced over all chains.
_SERIES_DRAWS = 500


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
    """Draws for the outcome as `prior` standardises it."""

    prior: HierarchicalPrior
    region: int
    tau_shape: Floats  # (N,)
    last_period: Ints  # (N,) the date of the latest of `recent`
    snapshots: Snapshots
    theta: Floats  # (chains, draws, 1 + p)
    inverse_delta: Floats  # (chains, draws, 1 + p, 1 + p)
    psi_squared: Floats  # (chains, draws)


def sample(
    y: Floats,
    prior: HierarchicalPrior,
    sampling: Sampling,
    rng: Generator,
    *,
    region: int,
    backcast: bool,
) -> HierarchicalPosterior:
    """The posterior of (N, T + 1) outcomes, with every series' coefficients held in `region`."""
    y, k = (y - prior.centre) / prior.spread, len(prior.theta_mean)
    series = arrange(y, k - 1, backcast=backcast)
    spacing = min(-(-sampling.draws * sampling.chains // _SERIES_DRAWS), sampling.draws)
    traces = np.empty((sampling.chains, sampling.draws, k + k * k + 1))
    snapshots = []
    for trace, chain_rng in zip(traces, in_portions(rng.spawn(sampling.chains)), strict=True):
        state, streams = initial_state(y, prior), seed_streams(chain_rng)
        burnt = np.empty((sampling.burn, trace.shape[1]))
        sweep(series, state, prior, region, streams, chain_rng, burnt)
        with portion(sampling.burn / (sampling.burn + sampling.draws), 1):
            for first in in_portions(range(0, sampling.draws, spacing)):
                rows = trace[first : first + spacing]
                sweep(series, state, prior, region, streams, chain_rng, rows)
                snapshots.append(_snapshot(series, state))
    return HierarchicalPosterior(
        prior=prior,
        region=region,
        tau_shape=(series.n_equations[: series.n].astype(float) + prior.eta) / 2,
        last_period=series.last_row[: series.n] - (k - 1),
        snapshots=Snapshots(*map(np.array, zip(*snapshots, strict=True))),
        theta=traces[..., :k],
        inverse_delta=traces[..., k:-1].reshape(*traces.shape[:2], k, k),
        psi_squared=traces[..., -1],
    )


def _snapshot(series: SeriesLayout, state: SweepState) -> Snapshots:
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
