"""Regressors that are banks' own figures of the quarter before, from the table `indicators`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.sources.regressors import BANK_TABLE, regressor
from ffiec_tobit.store.reader import Store

_WINSORISED = 0.01


def own_figure(
    store: Store, name: str, units: pl.Series, quarters: Sequence[str], n_unknown: int
) -> Floats:
    """Return the banks' (banks, quarters + n_unknown) values. The last quarter's are held.

    `quarters` end with the origin, and no later one is read.
    """
    if units.is_empty():
        return np.empty((0, len(quarters) + n_unknown))
    rows = store.scan(BANK_TABLE, quarters).select("unit", "quarter", name)
    values = to_arrays(rows, unit=units, quarter=quarters)[name]
    is_known = np.isfinite(values)
    if 2 * (n_lacking := (~is_known.any(axis=1)).sum()) > len(units):
        raise InputError(
            f"The store {store.path} has no {name} from {quarters[0]} to {quarters[-1]} for "
            f"{n_lacking:,} of the window's {len(units):,} banks. "
            f"{regressor(name, store.catalog).remedy}"
        )
    # A few trust banks and new banks have ratios that would otherwise decide the slope.
    limits = np.quantile(values[is_known], [_WINSORISED, 1 - _WINSORISED])
    filled = _filled(np.where(is_known, values.clip(*limits), np.nan))
    return np.pad(filled, ((0, 0), (0, n_unknown)), mode="edge")


def _filled(values: Floats) -> Floats:
    """Fill each gap with the bank's last known value, or else with the quarter's median."""
    for at in range(1, values.shape[1]):
        values[:, at] = np.where(np.isnan(values[:, at]), values[:, at - 1], values[:, at])
    # A window may open with quarters that the store lacks. They take the first that it has.
    first = np.isfinite(values).any(axis=0).argmax()
    values[:, :first] = values[:, first, None]
    return np.where(np.isnan(values), np.nanmedian(values, axis=0), values)
