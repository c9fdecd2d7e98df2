"""Reads the values of a user's table, and refuses those that would make a fit wrong."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.settings import PanelSettings
from ffiec_tobit.tables.cells import RawTable

_GAP_ABOVE_ROUNDING_ERRORS = 1e8
_LEAST_TIES, _LEAST_SHARE_TIED = 5, 0.01
_CODES_FOR_MISSING = [sign * (10**digits - 1) for digits in range(2, 10) for sign in (-1, 1)]

_SUMS = r"(?i)\b((sub)?totals?|sum|average|mean)\b|^all\b"
# Rounded figures add up only roughly, and a total may hold amounts that the table lacks.
_ROUNDING, _MOST_UNLISTED = 0.01, 0.15
_CORRELATION_OF_A_MEAN = 0.9
_LEAST_PERIODS = _LEAST_UNITS = 3
_LEAST_PAIRS = 20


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


def check_no_total(label: str, ids: pl.Series, y: Floats, notify: Notify) -> None:
    """Refuse a unit that sums the others, or that is named like a summary and behaves like one."""
    is_named = ids.cast(pl.String).str.contains(_SUMS).to_numpy()
    sizes = np.nansum(np.abs(y), axis=1)
    for unit in sorted({int(sizes.argmax()), *np.flatnonzero(is_named).tolist()}):
        is_other = ~is_named & (np.arange(len(y)) != unit)
        others = y[is_other]
        periods = ~np.isnan(y[unit]) & (np.nansum(np.abs(others), axis=0) > 0)
        if periods.sum() < _LEAST_PERIODS:
            continue
        own, others = y[unit, periods], others[:, periods]
        if is_named[unit]:
            with np.errstate(all="ignore"):
                correlation = np.corrcoef(own, np.nanmean(others, axis=0))[0, 1]
            is_total = sizes[unit] > sizes[is_other].max() or correlation > _CORRELATION_OF_A_MEAN
        else:
            is_total = len(others) >= _LEAST_UNITS and _is_sum(own, others)
        if is_total:
            otherwise = " or, if it is a unit like the rest, rename it" if is_named[unit] else ""
            raise InputError(
                f"{label}: the unit {ids[unit]!r} sums up others, so it would be fitted as one "
                f"more of them. Remove its rows{otherwise}."
            )
    if is_named.any():
        notify(
            f"{ids[int(is_named.argmax())]!r} counts as a unit, as it is no sum or mean of others."
        )


def _is_sum(own: Floats, others: Floats) -> bool:
    """Return whether `own` is the sum of `others`, allowing for rounding and missing values."""
    with np.errstate(all="ignore"):
        excess = own / np.nansum(others, axis=0) - 1
    unlisted = min(2 * np.isnan(others).mean(), _MOST_UNLISTED)
    return bool((excess > -_ROUNDING).all() and np.median(excess) < _ROUNDING + unlisted)


def check_no_own_lag(
    label: str, y_name: str, x_names: Sequence[str], y: Floats, x: Floats, n_past: int
) -> None:
    """Refuse a regressor that is y's first lag, or a longer lag that leaks held-out outcomes."""
    longest = y.shape[1] - n_past - 1 if np.isfinite(y[:, n_past:]).any() else 1
    for lag in range(1, max(longest, 1) + 1):
        for k, name in enumerate(x_names):
            if _is_monotone_in(x[:, lag:, k], y[:, :-lag]):
                cause = (
                    "which the model supplies. Leave it out"
                    if lag == 1
                    else f"so a forecast over {lag} periods ahead would see held-out outcomes. "
                    f"Leave it out, or use a horizon of at most {lag}"
                )
                raise InputError(f"{label}: {name} is {y_name}'s own lag {lag}, {cause}.")


def _is_monotone_in(x: Floats, y: Floats) -> bool:
    """Return whether x is an increasing function of y, such as y in another unit or in logs."""
    steps = np.diff(x) * np.sign(moves := np.diff(y))
    moved = ~np.isnan(steps) & (moves != 0)
    if min((moves[moved] > 0).sum(), (moves[moved] < 0).sum()) < _LEAST_PAIRS / 2:
        return False
    if (steps[moved] > 0).mean() < 0.75:
        return False
    known = ~np.isnan(x + y)
    return bool((np.diff(x[known][np.lexsort((x[known], y[known]))]) >= 0).all())


def check_outcomes(label: str, name: str, y: Floats) -> None:
    """Refuse outcomes that are all the same."""
    if (value := np.nanmin(y)) == np.nanmax(y):
        values = "only zeros" if value == 0 else f"only the value {value:g}"
        raise InputError(
            f"{label}: {name} holds {values} in the periods to estimate from, so there is nothing "
            "to fit. Check that it is the outcome, or lower the holdout."
        )


def check_regressors(label: str, names: Sequence[str], rows: Floats) -> None:
    """Refuse a regressor that is constant, or collinear with the others."""
    if len(constant := np.flatnonzero(np.ptp(rows, axis=0) == 0)):
        raise InputError(
            f"{label}: the regressor {names[constant[0]]} is constant in the periods to estimate "
            "from. Leave it out, as every model has its own intercept."
        )
    centred = rows - rows.mean(axis=0)
    # R's diagonal holds the norm of each regressor's residual on the earlier ones.
    unexplained = np.zeros(len(names))
    diagonal = np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r"))
    unexplained[: len(diagonal)] = np.abs(diagonal)
    if (is_collinear := unexplained < 1e-7).any():
        at = int(is_collinear.argmax())
        earlier = ", ".join(names[:at]) if at <= 5 else f"the {at} before it"
        raise InputError(
            f"{label}: the regressor {names[at]} is a linear combination of {earlier} and a "
            "constant. Leave one of them out."
        )
