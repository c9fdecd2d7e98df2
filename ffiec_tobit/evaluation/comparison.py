"""Differences in score between models, on the same units in the same periods."""

import math
from typing import Any

import numpy as np
import polars as pl
import scipy

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError

KEYS = ("category", "horizon", "target", "unit")
COLUMNS = ("model", *KEYS, "observed", "log_score", "crps")
Pairs = dict[tuple[Any, ...], pl.DataFrame]
"""By category, horizon and model, the forecasts that the baseline has scored too."""
_GROUP, _OUTCOME = ("category", "horizon", "model"), ("target", "unit")
_SCORES = {"lps": "log_score", "crps": "crps"}
_SCHEMA = {
    "category": pl.String,
    "horizon": pl.Int64,
    **dict.fromkeys(("model", "baseline"), pl.String),
    **dict.fromkeys(("n", "n_targets"), pl.Int64),
    **{f"{name}_{part}": pl.Float64 for name in _SCORES for part in ("difference", "se", "p")},
}


def compare_scores(forecasts: pl.DataFrame, baseline: str) -> pl.DataFrame:
    """Return each other model's mean scores less the baseline's, by category and horizon.

    Two models are compared on the forecasts that both scored. One target period cannot show the
    size of the common shock, so then the standard errors and p-values are null.
    """
    return mean_differences(paired(forecasts.select(COLUMNS), baseline), baseline)


def paired(forecasts: pl.DataFrame, baseline: str) -> Pairs:
    """Put the baseline's columns beside the other models', in the order of targets and units."""
    groups = forecasts.drop_nulls(COLUMNS).partition_by(*_GROUP, as_dict=True, include_key=False)
    pairs: Pairs = {}
    for (category, horizon, model), theirs in groups.items():
        if model == baseline:
            theirs = theirs.sort(_OUTCOME).with_columns(cluster=pl.col("unit").rank("dense") - 1)
            for key in groups.keys() - {(category, horizon, model)}:
                if key[:2] == (category, horizon):
                    pairs[key] = _beside(groups[key], theirs)
    return {key: pairs[key] for key in sorted(pairs) if pairs[key].height}


def _beside(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    # The models of one run mostly have the same rows in the same order.
    if ours.select(_OUTCOME).equals(theirs.select(_OUTCOME)):
        names = {name: f"{name}_baseline" for name in ours.columns if name not in _OUTCOME}
        pairs = ours.hstack(theirs.drop(_OUTCOME).rename(names))
    else:
        pairs = ours.join(theirs, on=_OUTCOME, suffix="_baseline", maintain_order="right")
    if (pairs["observed"] != pairs["observed_baseline"]).any():
        raise InputError(
            "The models were scored on different outcomes for one unit, so their data differs. "
            "Run them again on one store or file."
        )
    return pairs


def mean_differences(pairs: Pairs, baseline: str) -> pl.DataFrame:
    rows = [(*key, baseline, *_differences(each, key[1])) for key, each in pairs.items()]
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row").fill_nan(None)


def clustered_se(values: Floats, period: Ints, unit: Ints, overlap: int = 0) -> float:
    """Return the standard error of a mean, clustered by period and by unit.

    The clustering is two-way (Cameron, Gelbach and Miller 2011), but never gives less than
    clustering by period alone. Periods up to `overlap` apart may be correlated too, with Bartlett's
    weights. `period` and `unit` count from 0.
    """
    n_periods = int(period.max()) + 1
    if n_periods < 2 or not np.isfinite(values).all():
        return math.nan
    residuals = values - values.mean()
    by_period, by_unit = np.bincount(period, residuals), np.bincount(unit, residuals)
    variance = float(np.sum(by_period**2))
    for lag in range(1, overlap + 1):
        variance += 2 * (1 - lag / (overlap + 1)) * np.sum(by_period[lag:] * by_period[:-lag])
    within_units = max(float(np.sum(by_unit**2) - np.sum(residuals**2)), 0.0)
    total = n_periods / (n_periods - 1) * (max(variance, 0.0) + within_units)
    return math.sqrt(total) / len(values)


def _differences(pairs: pl.DataFrame, horizon: int) -> tuple[float, ...]:
    """Return the numbers of forecasts and targets, then each score's difference, se and p-value."""
    period, unit = (
        each.cast(pl.Int64).to_numpy() for each in (pairs["target"].rle_id(), pairs["cluster"])
    )
    n_targets = int(period.max()) + 1
    row: list[float] = [pairs.height, n_targets]
    for score in _SCORES.values():
        values = (pairs[score] - pairs[f"{score}_baseline"]).to_numpy()
        mean = float(values.mean())
        error = clustered_se(values, period, unit, overlap=horizon - 1)
        statistic = -abs(mean) / error if error > 0 else math.nan
        p_value = 2 * scipy.special.stdtr(n_targets - 1, statistic)
        row += [mean, error, float(p_value)]
    return tuple(row)
