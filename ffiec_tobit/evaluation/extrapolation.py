"""Regressors of the periods to forecast that lie far outside what a model was estimated on."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.models.panel import Panel

MARGIN_IN_SDS = 1.0
# A path is unlike the past if it goes this many times as far, and a notable change further.
_TIMES_AS_FAR = 1.5
# Banks in one odd state do not make a past, nor a scenario.
_SHARE_OF_BANKS = 0.9
_LONGEST_SWING = 12


class Swing(NamedTuple):
    """How far a path takes a regressor's level, and how far it went that way in estimation."""

    regressor: str
    ahead: float
    seen: float


def far_outside(panel: Panel) -> Bools:
    """(N, H, k): whether a regressor is over a standard deviation beyond its past range."""
    past = _past(panel)
    margin = MARGIN_IN_SDS * past.std(axis=(0, 1))
    lowest, highest = past.min(axis=(0, 1)) - margin, past.max(axis=(0, 1)) + margin
    return (panel.x_future < lowest) | (panel.x_future > highest)


def describe(panel: Panel) -> str:
    """A warning that names each such regressor, or nothing if there is none."""
    outside, findings = far_outside(panel), []
    for k in np.flatnonzero(outside.any(axis=(0, 1))):
        past, future = _past(panel)[..., k], panel.x_future[..., k]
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


def unseen_swings(panel: Panel, notable: Mapping[str, float]) -> Iterator[Swing]:
    """Where the changes that a scenario gives add up to far more than they ever did.

    Args:
        notable: By regressor, the least change of its level that matters.
    """
    levels = np.pad(_past(panel), ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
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
                yield Swing(name, sign * ahead, sign * seen)


def _past(panel: Panel) -> Floats:
    """(N, periods, k) the regressors of the window or, if the panel has one, of the history."""
    history = panel.history
    if history is None or panel.ids is None or not panel.x_names:
        return panel.x[:, : panel.n_periods + 1]
    places = history.places[-1, np.searchsorted(history.ids, panel.ids)]
    # Those of the origin's quarter enter the first forecast.
    past = [
        history.conditions[name][places, -history.n_quarters - 1 : -1] for name in panel.x_names
    ]
    # A model learns nothing from quarters for which the store has no filings.
    is_filed = np.isfinite(history.bank["assets"]).sum(axis=1) > 0
    return np.nan_to_num(np.stack(past, axis=-1)) * is_filed[:, None]
