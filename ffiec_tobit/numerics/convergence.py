"""Convergence diagnostics of Markov chains: the effective sample size (ESS) and R-hat.

They follow Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.progress.fit import preparing


class ChainDiagnostics:
    """The diagnostics of one parameter's (chains, draws). Each is computed once, when asked for."""

    def __init__(self, draws: Floats) -> None:
        self._draws = np.asarray(draws, dtype=float)

    @cached_property
    def ess(self) -> float:
        return bulk_ess(self._draws)

    @cached_property
    def spread_ess(self) -> float:
        """The effective sample size of the distance from the median."""
        return bulk_ess(abs(self._draws - np.median(self._draws)))

    @cached_property
    def rhat(self) -> float:
        return split_rhat(self._draws)


def bulk_ess(draws: Floats) -> float:
    """Return the bulk effective sample size of (chains, draws), or NaN for a term fixed at zero."""
    if _varies(draws):
        return float(_statistics().ess(draws, method="bulk"))
    is_frozen = np.isfinite(draws).all() and draws.any()
    return 1.0 if is_frozen else math.nan


def split_rhat(draws: Floats) -> float:
    """Return the rank-normalised split R-hat of (chains, draws). A single chain is cut in two."""
    if not _varies(draws):
        return math.nan
    if len(draws) == 1:
        draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(_statistics().rhat(draws, method="rank"))


def _statistics() -> Any:
    with preparing():
        from arviz_stats.base import array_stats  # it takes seconds to load
    return array_stats


def _varies(draws: Floats) -> bool:
    return bool(np.isfinite(draws).all() and draws.min() < draws.max())
