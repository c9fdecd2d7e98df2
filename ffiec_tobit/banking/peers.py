"""A bank's peers are the banks of its size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffiec_tobit.banking.financials import Financials
from ffiec_tobit.core.arrays import Floats

_LIMITS_OF_ASSETS = (100e6, 300e6)
_GROUPS = ("under $100 million", "$100 to $300 million", "over $300 million")


def peer_groups(banks: Financials) -> NDArray[np.str_]:
    """Return the name of each bank's group. Where its assets are unknown, its loans stand in."""
    sizes = np.where(np.isnan(banks.assets), banks.loans, banks.assets)
    return np.array(_GROUPS)[np.digitize(sizes, _LIMITS_OF_ASSETS)]


def peer_percentiles(values: Floats, groups: NDArray[Any]) -> Floats:
    """Return each known value's percentile in its group, from 0 to 100. Ties share their mean."""
    percentiles = np.full(len(values), np.nan)
    for group in np.unique(groups):
        members = (groups == group) & ~np.isnan(values)
        ordered = np.sort(values[members])
        below = np.searchsorted(ordered, values[members], side="left")
        up_to = np.searchsorted(ordered, values[members], side="right")
        percentiles[members] = 50 * (below + up_to) / len(ordered)
    return percentiles
