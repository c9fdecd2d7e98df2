"""Reads the outcomes and regressors of a user's table, and refuses values that look misread."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.settings import PanelSettings
from ffiec_tobit.tables.cells import RawTable

_GAP_ABOVE_ROUNDING_ERRORS = 1e8
_LEAST_TIES, _LEAST_SHARE_TIED = 5, 0.01
_CODES_FOR_MISSING = [sign * (10**digits - 1) for digits in range(2, 10) for sign in (-1, 1)]


def read_values(
    table: RawTable, name: str, missing: Sequence[float] | None, limits: Sequence[float] = ()
) -> Floats:
    """Read a column of numbers, with NaN where a value is missing.

    Args:
        missing: The codes for a missing value. A likely code that is not listed is refused,
            unless the list is empty.
        limits: The censoring limits, which are never taken for codes.
    """
    values = table.numbers(name).to_numpy()
    if not (values == 0).any():
        table.refuse_dashes(name)
    values = np.where(np.isin(values, missing or ()), np.nan, values)
    if missing != []:
        _refuse_codes(table.label, name, values[~np.isin(values, limits)])
    return values


def read_outcomes(table: RawTable, units: Ints, settings: PanelSettings) -> Floats:
    """Read the outcomes, less their lower limit. `units` numbers each row's unit."""
    name, lower, upper = settings.y, settings.lower or 0.0, settings.upper_limit
    values = read_values(table, name, settings.missing, limits=(lower, upper))
    if settings.censored:
        if settings.lower is None:
            _refuse_floor(table.label, name, values, units)
            _refuse_near_zeros(table, name, values)
        below = f"under the lower limit {lower:g}" if lower else "negative"
        problem = f"but censored data cannot be {below}. Correct it, or say that y is uncensored"
        table.refuse(pl.Series(values < lower), name, problem)
    if settings.upper == "auto" and (mass := _point_mass(values, units, np.nanmax)):
        cap, count = mass
        raise InputError(
            f"{table.label}: {count:,} outcomes are {cap!r}, and none is higher. If they are "
            f"capped there, say --upper {cap!r}. If that is a code for missing, say --missing "
            f"{cap!r}. Otherwise say --upper none."
        )
    if upper < math.inf:
        table.refuse(pl.Series(values > upper), name, f"over --upper {upper:g}. Correct either")
    return values - lower


def _point_mass(
    values: Floats, units: Ints, extreme: Callable[[Floats], Any]
) -> tuple[float, int] | None:
    """Return the minimum or maximum and its count, if values pile up there as at a limit.

    Several units must have that value, and it must be more frequent than the next one.
    """
    if np.isnan(values).all():
        return None
    is_extreme = values == extreme(values)
    others = values[~is_extreme & ~np.isnan(values)]
    n = int(is_extreme.sum())
    if n < max(_LEAST_TIES, _LEAST_SHARE_TIED * (n + len(others))) or not len(others):
        return None
    is_mass = n > (others == extreme(others)).sum() and np.ptp(units[is_extreme]) > 0
    return (float(extreme(values)) + 0.0, n) if is_mass else None


def _refuse_floor(label: str, name: str, values: Floats, units: Ints) -> None:
    """Refuse outcomes that look censored at a minimum other than zero."""
    if (mass := _point_mass(values, units, np.nanmin)) and mass[0] != 0:
        floor, count = mass
        otherwise = "--lower 0" if floor > 0 else "that y is uncensored"
        raise InputError(
            f"{label}: {name} is {floor!r} in {count:,} rows, and never lower. If it is "
            f"censored there, say --lower {floor!r}. If that is a code for missing, say "
            f"--missing {floor!r}. Otherwise say {otherwise}."
        )


def _refuse_near_zeros(table: RawTable, name: str, values: Floats) -> None:
    """Refuse rounding errors like 1e-17, which a model would take for positive outcomes."""
    sizes = np.abs(values)
    distinct = np.unique(sizes[sizes > 0])
    tiny = distinct[:-1] < 1e-12 * distinct.max(initial=0)
    below_a_gap = distinct[:-1][tiny & (distinct[1:] > _GAP_ABOVE_ROUNDING_ERRORS * distinct[:-1])]
    # A single huge value is an outlier, and does not make the rest zero.
    if len(below_a_gap) and (sizes > below_a_gap[-1]).sum() >= len(distinct) / 10:
        problem = (
            "far below all ordinary values. If such values are zeros, round them. If they are "
            "not, say --lower 0"
        )
        table.refuse(pl.Series((sizes > 0) & (sizes <= below_a_gap[-1])), name, problem)


def _refuse_codes(label: str, name: str, values: Floats) -> None:
    """Refuse a likely code for missing, such as -999, that lies far beyond the other values.

    A code that occurs more than twice is refused at half the distance.
    """
    is_code = np.isin(values, _CODES_FOR_MISSING)
    others = values[~is_code & ~np.isnan(values)]
    for code, n_rows in zip(*np.unique(values[is_code], return_counts=True), strict=True):
        furthest = (np.sign(code) * others).max(initial=0)
        if not len(others) or abs(code) <= (1.5 if n_rows > 2 else 3) * furthest:
            continue
        raise InputError(
            f"{label}: {name} is {code:.0f} in {n_rows:,} rows, far from all "
            f"others. If that is a code for missing, add --missing {code:.0f}. If it is not, say "
            "--missing none."
        )
