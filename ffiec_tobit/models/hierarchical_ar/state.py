"""The sampler's arrays. Series run along the last axis, padded to a whole number of lanes.

Row r is period r - p: the first p rows make room for the initial values.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.models.hierarchical_ar.prior import HierarchicalPrior
from ffiec_tobit.numerics.lanes import WIDTH


class SeriesLayout(NamedTuple):
    """Where each series lies. Equations run from after its initial values to its last row."""

    n: int
    first_row: Floats  # of the p initial values
    last_row: Ints
    has_equation: Floats  # (rows, series), 1 or 0
    is_latent: Floats  # likewise: an unobserved initial value, or a gap
    n_equations: Floats


class SweepState(NamedTuple):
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


def arrange(y: Floats, order: int, *, backcast: bool) -> SeriesLayout:
    """Without backcasting, a series' first p periods are its initial values."""
    seen = np.isfinite(_in_rows(y, order))
    rows, anything = np.arange(len(seen))[:, None], seen.any(axis=0)
    first = np.where(anything, seen.argmax(axis=0) - order * backcast, len(seen))
    first = np.minimum(first, len(seen) - order)
    last = np.maximum((seen * rows).max(axis=0), first + order - 1)
    has_equation = (first + order <= rows) & (rows <= last)
    is_latent = (first <= rows) & (rows <= last) & ~seen
    return SeriesLayout(
        n=len(y),
        first_row=first.astype(np.float32),
        last_row=last,
        has_equation=has_equation.astype(np.float32),
        is_latent=is_latent.astype(np.float32),
        n_equations=has_equation.sum(axis=0, dtype=np.float32),
    )


def initial_state(y: Floats, prior: HierarchicalPrior) -> SweepState:
    """Each series starts as white noise, with a wide Delta so that its data can speak."""
    k = len(prior.theta_mean)
    path = _in_rows(y, k - 1)
    counts = np.maximum(np.isfinite(path).sum(axis=0), 1)
    means = np.nansum(path, axis=0) / counts
    tau = (counts + 1) / (np.nansum((path - means) ** 2, axis=0) + 1)
    return SweepState(
        path=np.where(np.isfinite(path), path, means).astype(np.float32),
        residuals=np.zeros(path.shape, np.float32),
        phi=np.zeros((k, len(means)), np.float32),
        tau=tau.astype(np.float32),
        tau_rate=np.ones(len(means), np.float32),
        alpha=np.zeros(len(path)),
        theta=prior.theta_mean.copy(),
        inverse_delta=np.diag(prior.theta_precision),
        psi_squared=np.ones(1),
    )


def _in_rows(y: Floats, order: int) -> Floats:
    padded = np.pad(y.T, ((order, 0), (0, -len(y) % WIDTH)), constant_values=np.nan)
    return np.ascontiguousarray(padded)
