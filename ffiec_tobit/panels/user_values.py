"""The outcomes and regressors of a user's table, and what in them looks misread."""

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Floats
from ffiec_tobit.progress import Notify
from ffiec_tobit.tables.cells import RawTable

_GAP_ABOVE_ROUNDING_ERRORS = 1e8
_SHARE_AT_A_FLOOR = 0.05
_CODES_FOR_MISSING = [sign * (10**digits - 1) for digits in range(2, 10) for sign in (-1, 1)]


def read_values(table: RawTable, name: str, notify: Notify) -> Floats:
    """A column of numbers, NaN where missing."""
    values = table.numbers(name).to_numpy()
    if (n_dashes := table.dashes(name).sum()) and not (values == 0).any():
        notify(
            f"{name} has no zero, but a dash in {n_dashes:,} of its cells. Those count as missing; "
            "if they are a spreadsheet's zeros, write 0."
        )
    _point_out_codes(name, values, notify)
    return values


def read_censored(table: RawTable, name: str, notify: Notify) -> Floats:
    """Outcomes in which zero is special, so that a zero written otherwise changes the fit."""
    values = table.numbers(name).to_numpy()
    if not (values == 0).any():
        table.refuse_dashes(name)
    values = _with_true_zeros(name, values, notify)
    problem = "but censored data cannot be negative. Correct it, or say that y is uncensored"
    table.refuse(pl.Series(values < 0), name, problem)
    _point_out_floor(name, values[~np.isnan(values)], notify)
    _point_out_codes(name, values, notify)
    return values


def _with_true_zeros(name: str, values: Floats, notify: Notify) -> Floats:
    """Arithmetic leaves 1e-17 for a zero, and pandas reads SAS's as 5.4e-79."""
    sizes = np.abs(values)
    distinct = np.unique(sizes[sizes > 0])
    tiny = distinct[:-1] < 1e-12 * distinct.max(initial=0)
    below_a_gap = distinct[:-1][tiny & (distinct[1:] > _GAP_ABOVE_ROUNDING_ERRORS * distinct[:-1])]
    # A single huge value is an outlier, and does not make the rest zero.
    if not len(below_a_gap) or (sizes > below_a_gap[-1]).sum() < len(distinct) / 10:
        return values
    nearly_zero = (sizes > 0) & (sizes <= below_a_gap[-1])
    notify(
        f"{name} has {nearly_zero.sum():,} values like {values[nearly_zero][0]:.2g}, far below "
        "all others. They count as zeros."
    )
    return np.where(nearly_zero, 0.0, values)


def _point_out_floor(name: str, values: Floats, notify: Notify) -> None:
    if not len(values) or (floor := values.min()) in (0, values.max()):
        return
    if (n_at_floor := (values == floor).sum()) >= max(3, _SHARE_AT_A_FLOOR * len(values)):
        notify(
            f"{name} has no zero, but {n_at_floor:,} of its {len(values):,} values are at its "
            f"minimum, {floor:g}. The models censor at zero alone: if that is a floor, subtract it."
        )


def _point_out_codes(name: str, values: Floats, notify: Notify) -> None:
    is_code = np.isin(values, _CODES_FOR_MISSING)
    others = np.abs(values[~is_code & ~np.isnan(values)])
    if is_code.any() and len(others) and np.abs(values[is_code]).max() > 3 * others.max():
        code = max(values[is_code], key=abs)
        notify(
            f"{name} is {code:.0f} in {(values == code).sum():,} rows, far from all others. It "
            "counts as a number; if it is a code for missing, leave those cells empty."
        )
