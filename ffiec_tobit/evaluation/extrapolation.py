"""Checks for extrapolation: future regressors that lie far outside those of the training set."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats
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
    past = _training_regressors(panel)
    margin = MARGIN_IN_SDS * past.std(axis=(0, 1))
    lowest, highest = past.min(axis=(0, 1)) - margin, past.max(axis=(0, 1)) + margin
    return (panel.x_future < lowest) | (panel.x_future > highest)


def describe(panel: Panel) -> str:
    """Return a warning that names each regressor that is far outside, or an empty string."""
    outside, findings = far_outside(panel), []
    for k in np.flatnonzero(outside.any(axis=(0, 1))):
        past, future = _training_regressors(panel)[..., k], panel.x_future[..., k]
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
    levels = np.pad(_training_regressors(panel), ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
    spans = range(1, min(_LONGEST_SWING + 1, levels.shape[1]))
    for k, name in enumerate(panel.x_names):
        if not (given := panel.is_given[:, k]).any():
            continue
        path = panel.x_future[given, 1:, k].cumsum(axis=1)
        for sign in (1, -1):
            past = sign * levels[..., k]
            swings = np.max([(past[:, span:] - past[:, :-span]).max(axis=1) for span in spans], 0)
            seen = max(float(np.quantile(swings, _SHARE_OF_BANKS)), 0.0)
            ahead = float(np.quantile((sign * path).max(axis=1, initial=0), _SHARE_OF_BANKS))
            if ahead > _TIMES_AS_FAR * seen + notable[name]:
                yield CumulativeChange(name, sign * ahead, sign * seen)


def _training_regressors(panel: Panel) -> Floats:
    """Return the (N, periods, k) regressors of the panel's history, or else of its window."""
    history = panel.history
    if history is None or panel.ids is None or not panel.x_names:
        return panel.x[:, : panel.n_periods + 1]
    places = history.places[-1, np.searchsorted(history.ids, panel.ids)]
    is_filed = np.ones(history.n_quarters, bool) if history.filed is None else history.filed
    # The origin's quarter is left out, because its conditions enter the first forecast.
    past = [
        history.conditions[name][places, -len(is_filed) - 1 : -1]
        if name in history.conditions
        else panel.x[:, -1:, k].repeat(len(is_filed), axis=1)  # a bank's own figure
        for k, name in enumerate(panel.x_names)
    ]
    # A model learns nothing from quarters for which the store has no filings.
    return np.nan_to_num(np.stack(past, axis=-1)) * is_filed[:, None]
