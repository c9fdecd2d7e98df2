"""Checks for units and regressors that would make a user's fit wrong or impossible."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import Notify

_SUMS = r"(?i)\b((sub)?totals?|sum|average|mean)\b|^all\b"
# Rounded figures add up only roughly, and a total may hold amounts that the table lacks.
_ROUNDING, _MOST_UNLISTED = 0.01, 0.15
_CORRELATION_OF_A_MEAN = 0.9
_LEAST_PERIODS = _LEAST_UNITS = 3
_LEAST_PAIRS = 20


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
