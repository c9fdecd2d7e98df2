"""How well Markov chains have mixed (Vehtari, Gelman, Simpson, Carpenter and Buerkner 2021)."""

import math
from typing import Any

import numpy as np

from ffiec_tobit.activity import preparing
from ffiec_tobit.arrays import Floats

LEAST_ESS = 100
MOST_RHAT = 1.05


def bulk_ess(draws: Floats) -> float:
    """The bulk effective sample size of (chains, draws); NaN for a term that is fixed at zero."""
    if _varies(draws):
        return float(_statistics().ess(draws, method="bulk"))
    is_frozen = np.isfinite(draws).all() and draws.any()
    return 1.0 if is_frozen else math.nan


def split_rhat(draws: Floats) -> float:
    """Rank-normalised split R-hat of (chains, draws). One chain's halves count as two chains."""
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
