"""Banks' regressors, which are the last quarter's changes in the economy of their home states."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.models.history import NATIONAL_HOUSE_PRICES, PROPERTY_PRICES
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.sources.regressors import NATIONAL_TABLE, regressor
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.store.reader import Store

ELSEWHERE = len(STATES)
"""The number of every place outside the 50 states and DC."""
PLACE = pl.col("state").cast(pl.Enum(list(STATES)), strict=False).to_physical().fill_null(ELSEWHERE)
"""The position of a bank's home state among the states, or `ELSEWHERE`."""


class LocalConditions:
    """The states' regressors in some quarters, from a table of `state`, `quarter` and these."""

    def __init__(self, table: pl.DataFrame, quarters: Sequence[str]) -> None:
        self._names = table.columns[2:]
        arrays = to_arrays(table.lazy(), state=list(STATES), quarter=quarters)
        self._values = np.full((ELSEWHERE + 1, len(quarters), len(self._names)), np.nan)
        for k, name in enumerate(self._names):
            self._values[:ELSEWHERE, :, k] = arrays[name]

    def has_series(self, places: Ints) -> Bools:
        """Return for each place whether it has every regressor in every quarter."""
        return np.isfinite(self._values).all(axis=(1, 2))[places]

    def check_enough(self, places: Ints, store: object) -> None:
        """Refuse a regressor that most banks lack. The states' mean stands in only for a few."""
        counts = np.bincount(places, minlength=ELSEWHERE)[:ELSEWHERE]
        lacking = counts @ np.isnan(self._values[:ELSEWHERE]).any(axis=1)
        for name, n_lacking in zip(self._names, lacking, strict=True):
            if 2 * n_lacking > counts.sum():
                is_own = regressor(name).kind == "user"
                other = "add rows for US" if is_own else "run `ffiec-tobit refresh`"
                raise InputError(
                    f"The store {store} has no {name} for the home states of most banks. Ingest "
                    f"that series for every state, or {other}."
                )

    def by_place(self) -> Floats:
        """Return (places, quarters, k) values. A gap gets the states' mean, if there is one."""
        is_known = np.isfinite(self._values)
        with np.errstate(invalid="ignore"):
            means = np.nansum(self._values, axis=0) / is_known.sum(axis=0)
        return np.where(is_known, self._values, means)

    def paths(self, places: Ints, n_unknown: int) -> Floats:
        """Return the banks' (banks, quarters + n_unknown, k) regressors, with 0 for the future."""
        return np.pad(self.by_place(), ((0, 0), (0, n_unknown), (0, 0))).take(places, axis=0)


def place_numbers(banks: pl.DataFrame) -> Ints:
    return banks.select(PLACE).to_series().to_numpy()


def price_indexes(store: Store, quarters: Sequence[str]) -> dict[str, Floats]:
    """Return the changes in the Federal Reserve's price indexes, as far as the store has any."""
    columns = {NATIONAL_HOUSE_PRICES: "hpi", PROPERTY_PRICES: "cre"}
    logs = {name: pl.when(pl.col(c) > 0).then(pl.col(c).log()) for name, c in columns.items()}
    before = quarter_label(parse_quarter(quarters[0]) - 1)
    levels = to_arrays(
        store.scan(NATIONAL_TABLE).select("quarter", **logs), quarter=[before, *quarters]
    )
    return {
        name: np.diff(each) for name, each in levels.items() if np.isfinite(np.diff(each)).any()
    }
