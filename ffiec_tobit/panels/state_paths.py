"""Each state's path under the Federal Reserve's national one, by distributed-lag regression.

The Federal Reserve's house price index swings more than FHFA's, on which the models are estimated,
and leads it. States also differ in how far they follow the nation. `benchmarks/state_paths.py`
compares forms of the regression.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import quarter_label, quarter_of
from ffiec_tobit.panels.local_conditions import ELSEWHERE, LocalConditions
from ffiec_tobit.panels.scenario import Scenario
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.sources.regressors import NATIONAL_TABLE, Regressor, regressor
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.sources.user_series import NATIONAL
from ffiec_tobit.store.reader import Store

_FIRST_QUARTER = quarter_of(1976, 1)
_YEAR = 4
# With fewer quarters, or with annual changes that are less alike, the nation's path is used as is.
_LEAST_QUARTERS, _LEAST_CORRELATION = 40, 0.5


class Form(NamedTuple):
    """A regression of a state's quarterly change on the nation's.

    Attributes:
        lags: From the present quarter back, how many quarters share each slope.
        has_drift: Whether it has an intercept.
        span: It is estimated on the mean changes of this many quarters.
        shrinkage: The weight of the states' mean in each state's coefficients.
        decay: The share of the last year's mean residual that is left after each quarter.
    """

    lags: tuple[int, ...]
    has_drift: bool
    span: int
    shrinkage: float
    decay: float


FORMS = {
    "dlog_hpi": Form(lags=(1, 4, 4), has_drift=True, span=1, shrinkage=0.25, decay=0.8),
    "d_ur": Form(lags=(1,), has_drift=False, span=4, shrinkage=0.25, decay=0.0),
}


def with_state_paths(scenario: Scenario, store: Store, origin: int) -> Scenario:
    """Add the states' paths that follow from those of a Federal Reserve table."""
    if scenario.estimated_at == origin:  # as a run has recorded it
        return scenario
    by_state, notes = {}, list(scenario.notes)
    for name, form in FORMS.items():
        series = regressor(name)
        past = scenario.past if series.level in scenario.past else None
        if name not in scenario.paths or (past is None and name not in scenario.by_state):
            continue
        states, nation = past_changes(store, series, origin, past)
        paths = state_changes(form, states, nation, scenario.paths[name][NATIONAL])
        if paths is None:
            notes.append(
                f"Every state gets the Federal Reserve's path of {series.noun} as it is, for want "
                "of ten years up to the origin in which the states' series followed it. Give the "
                "whole historic table."
            )
        else:
            by_state[name] = {NATIONAL: paths.mean(axis=0), **dict(zip(STATES, paths, strict=True))}
    return replace(scenario, by_state=by_state, estimated_at=origin, notes=tuple(notes))


def past_changes(
    store: Store, series: Regressor, origin: int, given: pl.DataFrame | None = None
) -> tuple[Floats, Floats]:
    """Return the (states, quarters) and the nation's changes up to the origin.

    The nation's are from the `given` levels by `quarter`, and where it lacks them from the store.
    """
    quarters = [quarter_label(each) for each in range(_FIRST_QUARTER, origin + 1)]
    local = store.scan("regressors").select("state", "quarter", series.name).collect()
    nation = np.full(len(quarters) - 1, np.nan)
    for table in (store.scan(NATIONAL_TABLE), *([] if given is None else [given.lazy()])):
        level = pl.col(series.level)
        rows = table.select(
            "quarter", pl.when(level > 0).then(level.log() if series.in_logs else level)
        )
        changes = np.diff(to_arrays(rows, quarter=quarters)[series.level])
        nation = np.where(np.isnan(changes), nation, changes)
    return LocalConditions(local, quarters[1:]).by_place()[:ELSEWHERE, :, 0], nation


def state_changes(form: Form, states: Floats, nation: Floats, ahead: Floats) -> Floats | None:
    """Return the (states, quarters) changes that go with the nation's changes `ahead`.

    No slope is negative, so a worse national path never gives any state a better one. The result is
    None if the past, in which NaN marks what is unknown, says too little.
    """
    x, y = _means(_lagged(nation, form.lags), form.span), _means(states.T, form.span)
    is_known = np.isfinite(x.sum(axis=1) + y.sum(axis=1))
    if is_known.sum() < _LEAST_QUARTERS or not _move_together(states, nation):
        return None
    x, y = x[is_known], y[is_known]
    centre_x, centre_y = (form.has_drift * each.mean(axis=0) for each in (x, y))
    slopes = np.array([scipy.optimize.nnls(x - centre_x, each)[0] for each in (y - centre_y).T])
    own = np.c_[centre_y - slopes @ centre_x, slopes]
    coefficients = own + form.shrinkage * (own.mean(axis=0) - own)

    # A historic table ends with a year. Between that and the origin, the states' mean stands in.
    recent = np.nan_to_num(np.where(np.isnan(nation), states.mean(axis=0), nation))
    terms = _lagged(np.r_[recent, ahead], form.lags)[len(nation) - _YEAR :]
    fitted = coefficients[:, :1] + coefficients[:, 1:] @ terms.T
    residual = np.nan_to_num(states[:, -_YEAR:] - fitted[:, :_YEAR]).mean(axis=1, keepdims=True)
    return fitted[:, _YEAR:] + residual * form.decay ** np.arange(1, len(ahead) + 1)


def _lagged(changes: Floats, lags: tuple[int, ...]) -> Floats:
    """Return (quarters, len(lags)) sums of the changes in each group of lags."""
    padded = np.r_[np.full(sum(lags) - 1, np.nan), changes]
    latest_first = sliding_window_view(padded, sum(lags))[:, ::-1]
    return np.add.reduceat(latest_first, np.cumsum([0, *lags[:-1]]), axis=1)


def _means(values: Floats, span: int) -> Floats:
    return sliding_window_view(values, span, axis=0).mean(axis=-1)


def _move_together(states: Floats, nation: Floats) -> bool:
    years = _means(np.c_[states.mean(axis=0), nation], _YEAR)
    (local, both), (_, national) = np.cov(years[np.isfinite(years).all(axis=1)].T)
    return bool(both > _LEAST_CORRELATION * np.sqrt(local * national))
