"""The outcomes and regressors of a user's table. What looks misread is refused, never guessed."""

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
_LEAST_PILE, _SHARE_IN_A_PILE = 5, 0.01
_CODES_FOR_MISSING = [sign * (10**digits - 1) for digits in range(2, 10) for sign in (-1, 1)]


def read_values(
    table: RawTable, name: str, missing: Sequence[float] | None, limits: Sequence[float] = ()
) -> Floats:
    """A column of numbers, NaN where missing. Unless told of none, it refuses a likely code."""
    values = table.numbers(name).to_numpy()
    if not (values == 0).any():
        table.refuse_dashes(name)
    values = np.where(np.isin(values, missing or ()), np.nan, values)
    if missing != []:
        _refuse_codes(table.label, name, values[~np.isin(values, limits)])
    return values


def read_outcomes(table: RawTable, units: Ints, settings: PanelSettings) -> Floats:
    """Measured from the lower limit. `units` tells which rows are of one unit."""
    name, lower, upper = settings.y, settings.lower or 0.0, settings.upper_limit
    values = read_values(table, name, settings.missing, limits=(lower, upper))
    if settings.censored:
        if settings.lower is None:
            _refuse_floor(table.label, name, values, units)
            _refuse_near_zeros(table, name, values)
        below = f"under the lower limit {lower:g}" if lower else "negative"
        problem = f"but censored data cannot be {below}. Correct it, or say that y is uncensored"
        table.refuse(pl.Series(values < lower), name, problem)
    if settings.upper == "auto" and (pile := _pile(values, units, np.nanmax)):
        raise InputError(
            f"{table.label}: {pile[1]:,} outcomes are {pile[0]!r}, and none is higher. If they are "
            f"capped there, say --upper {pile[0]!r}. If that is a code for missing, say --missing "
            f"{pile[0]!r}. Otherwise say --upper none."
        )
    if upper < math.inf:
        table.refuse(pl.Series(values > upper), name, f"over --upper {upper:g}. Correct either")
    return values - lower


def _pile(
    values: Floats, units: Ints, extreme: Callable[[Floats], Any]
) -> tuple[float, int] | None:
    """The extreme value and its count, if several units have it, and more often than the next."""
    if np.isnan(values).all():
        return None
    is_extreme = values == extreme(values)
    others = values[~is_extreme & ~np.isnan(values)]
    n = int(is_extreme.sum())
    if n < max(_LEAST_PILE, _SHARE_IN_A_PILE * (n + len(others))) or not len(others):
        return None
    is_pile = n > (others == extreme(others)).sum() and np.ptp(units[is_extreme]) > 0
    return (float(extreme(values)) + 0.0, n) if is_pile else None


def _refuse_floor(label: str, name: str, values: Floats, units: Ints) -> None:
    if (pile := _pile(values, units, np.nanmin)) and pile[0] != 0:
        otherwise = "--lower 0" if pile[0] > 0 else "that y is uncensored"
        raise InputError(
            f"{label}: {name} is {pile[0]!r} in {pile[1]:,} rows, and never lower. If it is "
            f"censored there, say --lower {pile[0]!r}. If that is a code for missing, say "
            f"--missing {pile[0]!r}. Otherwise say {otherwise}."
        )


def _refuse_near_zeros(table: RawTable, name: str, values: Floats) -> None:
    """Arithmetic leaves 1e-17 for a zero, which a model would take for a positive outcome."""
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
    """A number of nines is suspect once if it is far out, and sooner if it recurs."""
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
