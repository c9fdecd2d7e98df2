"""Checks for extrapolation: future regressors that lie far outside those of the training set."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.panel import Panel

MARGIN_IN_SDS = 1.0
# A path is unprecedented if it moves this many times as far as the past did, plus a notable change.
_TIMES_AS_FAR = 1.5
# Moves are measured at this quantile over banks, so that one unusual state does not decide.
_SHARE_OF_BANKS = 0.9
_LONGEST_SWING = 12


class CumulativeChange(NamedTuple):
    """A regressor's cumulative change along a path, and the largest such change in the past."""

    regressor: str
    ahead: float
    seen: float


def far_outside(panel: Panel) -> Bools:
    """Return the (N, H, k) mask of regressors over a standard deviation beyond their past range."""
    outside = np.empty(panel.x_future.shape, bool)
    for k in range(panel.x.shape[2]):
        (past, rows), future = _training_values(panel, k), panel.x_future[..., k]
        deviations = past - past.mean(axis=1)[rows].mean()
        margin = MARGIN_IN_SDS * np.sqrt((deviations**2).mean(axis=1)[rows].mean())
        outside[..., k] = (future < past.min() - margin) | (future > past.max() + margin)
    return outside


def describe(panel: Panel) -> str:
    """Return a warning that names each regressor that is far outside, or an empty string."""
    outside, findings = far_outside(panel), []
    for k in np.flatnonzero(outside.any(axis=(0, 1))).tolist():
        past, future = _training_values(panel, k)[0], panel.x_future[..., k]
        extreme = future.flat[np.maximum(past.min() - future, future - past.max()).argmax()]
        findings.append(
            f"{panel.x_names[k]} reaches {extreme:.3g}, but was {past.min():.3g} to "
            f"{past.max():.3g} in estimation"
        )
    if not findings:
        return ""
    return (
        f"Extrapolation for {outside.any(axis=(1, 2)).sum():,} of {panel.n_units:,} units, from "
        f"horizon {outside.any(axis=(0, 2)).argmax() + 1}: {'; '.join(findings)}. "
        "The data says nothing of such conditions, so these forecasts may be far off."
    )


def unprecedented_changes(panel: Panel, notable: Mapping[str, float]) -> Iterator[CumulativeChange]:
    """Yield the regressors whose cumulative change in a scenario is far larger than any past one.

    `notable` gives, for each regressor, the smallest change of its level that matters.
    """
    for k, name in enumerate(panel.x_names):
        if not (given := panel.is_given[:, k]).any():
            continue
        path = panel.x_future[given, 1:, k].cumsum(axis=1)
        changes, rows = _training_values(panel, k)
        levels = np.pad(changes, ((0, 0), (1, 0))).cumsum(axis=1)
        spans = range(1, min(_LONGEST_SWING + 1, levels.shape[1]))
        for sign in (1, -1):
            past = sign * levels
            swings = np.max([(past[:, span:] - past[:, :-span]).max(axis=1) for span in spans], 0)
            seen = max(float(np.quantile(swings[rows], _SHARE_OF_BANKS)), 0.0)
            ahead = float(np.quantile((sign * path).max(axis=1, initial=0), _SHARE_OF_BANKS))
            if ahead > _TIMES_AS_FAR * seen + notable[name]:
                yield CumulativeChange(name, sign * ahead, sign * seen)


def _training_values(panel: Panel, k: int) -> tuple[Floats, Ints]:
    """Return a regressor's (rows, periods) values in the history, or else in the window.

    The banks of one state share a row, so each unit's row is returned too.
    """
    history, rows = panel.history, np.arange(panel.n_units)
    if history is None or panel.ids is None:
        return panel.x[:, : panel.n_periods + 1, k], rows
    is_filed = np.ones(history.n_quarters, bool) if history.filed is None else history.filed
    if (name := panel.x_names[k]) in history.conditions:
        homes = history.places[-1, np.searchsorted(history.ids, panel.ids)]
        places, rows = np.unique(homes, return_inverse=True)
        # The origin's quarter is left out, because its conditions enter the first forecast.
        past = history.conditions[name][places, -len(is_filed) - 1 : -1]
    else:
        past = panel.x[:, -1:, k]  # a bank's own figure
    # A model learns nothing from quarters for which the store has no filings.
    return np.nan_to_num(past) * is_filed, rows
