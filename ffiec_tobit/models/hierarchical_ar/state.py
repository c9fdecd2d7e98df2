"""The sampler's arrays. Series run along the last axis, padded to a whole number of lanes.

Row r is period r - p: the first p rows make room for the initial values.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.numerics.lanes import WIDTH, zero_lanes


class SeriesLayout(NamedTuple):
    """The rows that each series covers. Its equations begin after its p initial values."""

    n: int
    first_row: Floats  # of the p initial values
    last_row: Ints
    has_equation: Floats  # (rows, series), 1 or 0
    is_latent: Floats  # (rows, series), 1 for an unobserved initial value or a gap
    n_equations: Floats


class HierarchicalChain(NamedTuple):
    """The unknowns, which a sweep changes in place."""

    path: Floats  # (rows, series) the outcome, observed or latent
    residuals: Floats  # (rows, series) e_it of (12); 0 where there is no equation
    phi: Floats  # (1 + p, series)
    tau: Floats
    tau_rate: Floats  # of the Gamma distribution that tau was drawn from
    alpha: Floats  # (rows,)
    theta: Floats
    inverse_delta: Floats
    psi_squared: Floats  # (1,)
    # The rest is workspace, and carries nothing from one sweep to the next.
    regressions: Floats  # (blocks, 1 + p, 2 + p, WIDTH) a factor for each series
    pair_likelihood: Floats  # (blocks, 5, WIDTH) a factor for two of its coefficients
    factor: Floats  # (1 + p, 2 + p, WIDTH)
    row: Floats  # (2 + p, WIDTH)


def arrange(y: Floats, order: int, *, backcast: bool) -> SeriesLayout:
    """Lay the series out in rows. Without backcasting, the first p periods are initial values."""
    seen = np.isfinite(_in_rows(y, order))
    rows, anything = np.arange(len(seen))[:, None], seen.any(axis=0)
    first = np.where(anything, seen.argmax(axis=0) - (order if backcast else 0), len(seen))
    first = np.minimum(first, len(seen) - order)
    last = np.maximum((seen * rows).max(axis=0), first + order - 1)
    has_equation = (first + order <= rows) & (rows <= last)
    is_latent = (first <= rows) & (rows <= last) & ~seen
    return SeriesLayout(
        n=len(y),
        first_row=first.astype(np.float32),
        last_row=last,
        has_equation=_aligned(has_equation),
        is_latent=_aligned(is_latent),
        n_equations=has_equation.sum(axis=0, dtype=np.float32),
    )


def initial_state(y: Floats, prior: HierarchicalPrior) -> HierarchicalChain:
    """Return a starting point: each series is white noise, and Delta is wide enough not to bind."""
    k = len(prior.theta_mean)
    path = _in_rows(y, k - 1)
    counts = np.maximum(np.isfinite(path).sum(axis=0), 1)
    means = np.nansum(path, axis=0) / counts
    tau = (counts + 1) / (np.nansum((path - means) ** 2, axis=0) + 1)
    blocks = len(means) // WIDTH
    return HierarchicalChain(
        path=_aligned(np.where(np.isfinite(path), path, means)),
        residuals=_aligned(np.zeros(path.shape)),
        phi=_aligned(np.zeros((k, len(means)))),
        tau=_aligned(tau),
        tau_rate=np.ones(len(means), np.float32),
        alpha=np.zeros(len(path)),
        theta=prior.theta_mean.copy(),
        inverse_delta=np.diag(prior.theta_precision),
        psi_squared=np.ones(1),
        regressions=zero_lanes(blocks, k, k + 1),
        pair_likelihood=zero_lanes(blocks, 5),
        factor=zero_lanes(k, k + 1),
        row=zero_lanes(k + 1),
    )


def _aligned(values: Floats) -> Floats:
    """Return a float32 copy that is aligned in memory for vector loads."""
    copy = zero_lanes(values.size // WIDTH).reshape(values.shape)
    copy[:] = values
    return copy


def _in_rows(y: Floats, order: int) -> Floats:
    padded = np.pad(y.T, ((order, 0), (0, -len(y) % WIDTH)), constant_values=np.nan)
    return np.ascontiguousarray(padded)
