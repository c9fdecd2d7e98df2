"""Differences in score between models, on the same units in the same periods."""

import math

import numpy as np
import polars as pl
import scipy

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError

KEYS = ("category", "horizon", "target", "unit")
COLUMNS = ("model", *KEYS, "observed", "log_score", "crps")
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
    scored = forecasts.select(COLUMNS).drop_nulls()
    pairs = (
        scored.filter(pl.col("model") != baseline)
        .join(scored.filter(model=baseline).drop("model"), on=KEYS, suffix="_baseline")
        .sort("category", "horizon", "model", "target", "unit")
    )
    if (pairs["observed"] != pairs["observed_baseline"]).any():
        raise InputError(
            "The models were scored on different outcomes for one unit, so their data differs. "
            "Run them again on one store or file."
        )
    groups = pairs.partition_by("category", "horizon", "model", as_dict=True)
    return pl.DataFrame(
        [(*key, baseline, *_differences(group)) for key, group in groups.items()],
        schema=_SCHEMA,
        orient="row",
    ).fill_nan(None)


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


def _differences(pairs: pl.DataFrame) -> tuple[float, ...]:
    """Return the numbers of forecasts and targets, then each score's difference, se and p-value."""
    period, unit = (
        pairs[name].rank("dense").cast(pl.Int64).to_numpy() - 1 for name in ("target", "unit")
    )
    n_targets = int(period.max()) + 1
    row: list[float] = [pairs.height, n_targets]
    for score in _SCORES.values():
        values = (pairs[score] - pairs[f"{score}_baseline"]).to_numpy()
        mean = float(values.mean())
        error = clustered_se(values, period, unit, overlap=pairs["horizon"][0] - 1)
        statistic = -abs(mean) / error if error > 0 else math.nan
        p_value = 2 * scipy.special.stdtr(n_targets - 1, statistic)
        row += [mean, error, float(p_value)]
    return tuple(row)
