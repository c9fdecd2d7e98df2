"""Each bank's regressors: last quarter's changes in its home state."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Bools, Floats, Ints
from ffiec_tobit.errors import InputError
from ffiec_tobit.sources.states import STATES


class LocalConditions:
    """The columns of `table` after `state` and `quarter`, in some quarters."""

    def __init__(self, table: pl.DataFrame, quarters: Sequence[str]) -> None:
        self._names = table.columns[2:]
        rows = table.filter(pl.col("quarter").is_in(quarters), pl.col("state").is_in(list(STATES)))
        # The extra last row stands for every place outside the 50 states and DC.
        self._values = np.full((len(STATES) + 1, len(quarters), len(self._names)), np.nan)
        periods = rows["quarter"].cast(pl.Enum(quarters)).to_physical().to_numpy()
        for k, name in enumerate(self._names):
            self._values[_places(rows["state"]), periods, k] = rows[name].to_numpy()

    def has_series(self, states: pl.Series) -> Bools:
        return np.isfinite(self._values).all(axis=(1, 2))[_places(states)]

    def check_enough(self, states: pl.Series, store: object) -> None:
        """The mean across states may stand in for a few banks, but not for most."""
        places = _places(states)
        lacking = np.isnan(self._values).any(axis=1)[places[places < len(STATES)]]
        for name, n_lacking in zip(self._names, lacking.sum(axis=0), strict=True):
            if 2 * n_lacking > len(lacking):
                raise InputError(
                    f"The store {store} has no {name} for the home states of most banks. Ingest "
                    "that series for every state, or run `ffiec-tobit refresh`."
                )

    def paths(self, states: pl.Series, n_unknown: int) -> Floats:
        """(banks, quarters + n_unknown, k). A gap is the mean across states; the unknown is 0."""
        filled = np.where(np.isnan(self._values), np.nanmean(self._values, axis=0), self._values)
        return np.pad(filled, ((0, 0), (0, n_unknown), (0, 0)))[_places(states)]


def _places(states: pl.Series) -> Ints:
    numbers = states.cast(pl.Enum(list(STATES)), strict=False).to_physical()
    return numbers.fill_null(len(STATES)).to_numpy()
