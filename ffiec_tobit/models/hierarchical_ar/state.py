"""A chain's arrays, and their starting values.

Series run along the last axis, padded to a whole number of lanes. Row r is period r - p: the first
p rows make room for the initial values.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints, Streams
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.models.hierarchical_ar.regions import UNRESTRICTED
from ffiec_tobit.numerics.lane_random import seed_streams
from ffiec_tobit.numerics.lanes import WIDTH, zero_lanes


class HierarchicalChain(NamedTuple):
    """One Markov chain: everything that a sweep reads or writes."""

    prior: HierarchicalPrior
    region: int
    streams: Streams
    rng: np.random.Generator
    # The rows that each series covers. Its equations begin after its p initial values.
    n_series: int
    is_series: Floats  # 1, or 0 in the padding
    first_row: Floats  # of the p initial values
    last_row: Ints
    has_equation: Floats  # (rows, series), 1 or 0
    is_latent: Floats  # (rows, series), 1 for an unobserved initial value or a gap
    n_equations: Floats
    # The unknowns, which a sweep changes in place.
    path: Floats  # (rows, series) the standardised outcome, observed or latent
    residuals: Floats  # (rows, series) e_it of (12); 0 where there is no equation
    phi: Floats  # (1 + p, series)
    tau: Floats
    tau_rate: Floats  # of the Gamma distribution that tau was drawn from
    alpha: Floats  # (rows,)
    theta: Floats
    inverse_delta: Floats
    psi_squared: Floats  # (1,)
    directions: Floats  # (2, size, size) the steps of the restricted walks, tuned in the burn-in
    # The rest is workspace, and carries nothing from one sweep to the next.
    regressions: Floats  # (blocks, 1 + p, 2 + p, WIDTH) a factor for each series
    wide_regressions: Floats  # the same with p more regressors, under a restriction
    held_scores: Floats
    pair_likelihood: Floats  # (blocks, 5, WIDTH) a factor for two of its coefficients
    factor: Floats  # (1 + p, 2 + p, WIDTH)
    row: Floats  # (2 + 2 p, WIDTH)
    phi_mean: Floats  # (1 + p,) over the series
    phi_scatter: Floats  # (1 + p, 1 + p) about that mean, plus the prior's


def start_chain(
    y: Floats, prior: HierarchicalPrior, region: int, rng: np.random.Generator, *, backcast: bool
) -> HierarchicalChain:
    """Return a chain for (N, T + 1) outcomes, which keeps the coefficients in `region`.

    Each series starts as white noise, and Delta is wide enough not to bind. Without backcasting, a
    series' first p periods are its initial values.
    """
    p, k = len(prior.initial_mean), len(prior.theta_mean)
    y = (y - prior.centre) / prior.spread
    path = np.pad(y.T, ((p, 0), (0, -len(y) % WIDTH)), constant_values=np.nan).copy(order="C")
    seen, rows = np.isfinite(path), np.arange(len(path))[:, None]
    first = np.where(seen.any(axis=0), seen.argmax(axis=0) - (p if backcast else 0), len(path))
    first = np.minimum(first, len(path) - p)
    last = np.maximum((seen * rows).max(axis=0), first + p - 1)
    has_equation = (first + p <= rows) & (rows <= last)
    counts = np.maximum(seen.sum(axis=0), 1)
    means = np.nansum(path, axis=0) / counts
    blocks = len(means) // WIDTH
    return HierarchicalChain(
        prior,
        region,
        seed_streams(rng),
        rng,
        n_series=len(y),
        is_series=_aligned(np.where(np.arange(len(means)) < len(y), 1.0, 0.0)),
        first_row=first.astype(np.float32),
        last_row=last,
        has_equation=_aligned(has_equation),
        is_latent=_aligned((first <= rows) & (rows <= last) & ~seen),
        n_equations=has_equation.sum(axis=0, dtype=np.float32),
        path=_aligned(np.where(seen, path, means)),
        residuals=_aligned(np.zeros(path.shape)),
        phi=_aligned(np.zeros((k, len(means)))),
        tau=_aligned((counts + 1) / (np.nansum((path - means) ** 2, axis=0) + 1)),
        tau_rate=np.ones(len(means), np.float32),
        alpha=np.zeros(len(path)),
        theta=prior.theta_mean.copy(),
        inverse_delta=np.diag(prior.theta_precision),
        psi_squared=np.ones(1),
        directions=np.tile(np.eye(k * (k + 3) // 2 + p), (2, 1, 1)) / np.sqrt(len(y) * k * k),
        regressions=zero_lanes(blocks, k, k + 1),
        wide_regressions=zero_lanes(blocks if region != UNRESTRICTED else 1, k + p, k + p + 1),
        held_scores=_aligned(np.zeros(len(means))),
        pair_likelihood=zero_lanes(blocks, 5),
        factor=zero_lanes(k, k + 1),
        row=zero_lanes(k + p + 1),
        phi_mean=np.zeros(k),
        phi_scatter=np.zeros((k, k)),
    )


def disperse(chain: HierarchicalChain) -> None:
    """Move a new chain's start far from the usual one, so that R-hat can show a chain that sticks.

    theta comes from its prior, at half the spread. The population's standard deviations fall by a
    factor of up to 10, and the time effects are as large as a typical shock.
    """
    rng, k = chain.rng, len(chain.theta)
    chain.theta[:] += rng.normal(0, 0.5 / np.sqrt(chain.prior.theta_precision))
    # Farther out, the region's probability could underflow.
    chain.theta[1:] = chain.theta[1:].clip(-1.5, 1.5)
    chain.inverse_delta[:] *= 100 ** rng.random(k)
    chain.alpha[k - 1 :] = rng.standard_normal(len(chain.alpha) - k + 1)
    chain.tau[:] *= rng.lognormal() * rng.lognormal(size=len(chain.tau))


def _aligned(values: Floats) -> Floats:
    """Return a float32 copy that is aligned in memory for vector loads."""
    copy = zero_lanes(values.size // WIDTH).reshape(values.shape)
    copy[:] = values
    return copy
