"""A bank's peers are the banks of its size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffiec_tobit.banking.financials import Financials
from ffiec_tobit.core.arrays import Floats

_LIMITS_OF_ASSETS = (100e6, 300e6)
_GROUPS = ("under $100 million", "$100 to $300 million", "over $300 million")


def peer_groups(now: Financials) -> NDArray[np.str_]:
    """Return the name of each bank's group. Where its assets are unknown, its loans stand in."""
    sizes = np.where(np.isnan(now.assets), now.loans, now.assets)
    return np.array(_GROUPS)[np.digitize(sizes, _LIMITS_OF_ASSETS)]


def among_peers(values: Floats, groups: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return each known value's percentile in its group, from 0 to 100, and the group's median."""
    percentiles, medians = np.full((2, len(values)), np.nan)
    for group in np.unique(groups):
        members = groups == group
        percentiles[members], medians[members] = against(values[members], values[members])
    return percentiles, medians


def against(values: Floats, peers: Floats) -> tuple[Floats, Floats]:
    """Return each value's percentile among the peers', and their median. Ties count half."""
    if not len(ordered := np.sort(peers[~np.isnan(peers)])):
        return np.nan * values, np.nan * values
    places = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    percentiles = np.where(np.isnan(values), np.nan, 50 * places / len(ordered))
    return percentiles, np.full(len(values), np.median(ordered))
