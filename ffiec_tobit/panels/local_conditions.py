"""Each bank's regressors: last quarter's changes in its home state."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.sources.states import STATES

ELSEWHERE = len(STATES)
"""The number of every place outside the 50 states and DC."""


class LocalConditions:
    """The columns of `table` after `state` and `quarter`, in some quarters."""

    def __init__(self, table: pl.DataFrame, quarters: Sequence[str]) -> None:
        self._names = table.columns[2:]
        rows = table.filter(pl.col("quarter").is_in(quarters), pl.col("state").is_in(list(STATES)))
        places = place_numbers(rows["state"])
        self._values = np.full((ELSEWHERE + 1, len(quarters), len(self._names)), np.nan)
        periods = rows["quarter"].cast(pl.Enum(quarters)).to_physical().to_numpy()
        for k, name in enumerate(self._names):
            self._values[places, periods, k] = rows[name].to_numpy()

    def has_series(self, places: Ints) -> Bools:
        return np.isfinite(self._values).all(axis=(1, 2))[places]

    def check_enough(self, places: Ints, store: object) -> None:
        """The mean across states may stand in for a few banks, but not for most."""
        counts = np.bincount(places, minlength=ELSEWHERE)[:ELSEWHERE]
        lacking = counts @ np.isnan(self._values[:ELSEWHERE]).any(axis=1)
        for name, n_lacking in zip(self._names, lacking, strict=True):
            if 2 * n_lacking > counts.sum():
                raise InputError(
                    f"The store {store} has no {name} for the home states of most banks. Ingest "
                    "that series for every state, or run `ffiec-tobit refresh`."
                )

    def by_place(self) -> Floats:
        """(places, quarters, k). A gap is the mean across states, and NaN if they all have it."""
        is_known = np.isfinite(self._values)
        with np.errstate(invalid="ignore"):
            means = np.nansum(self._values, axis=0) / is_known.sum(axis=0)
        return np.where(is_known, self._values, means)

    def paths(self, places: Ints, n_unknown: int) -> Floats:
        """(banks, quarters + n_unknown, k), where the unknown is 0."""
        return np.pad(self.by_place(), ((0, 0), (0, n_unknown), (0, 0))).take(places, axis=0)


def place_numbers(states: pl.Series) -> Ints:
    numbers = states.cast(pl.Enum(list(STATES)), strict=False).to_physical()
    return numbers.fill_null(ELSEWHERE).to_numpy()
