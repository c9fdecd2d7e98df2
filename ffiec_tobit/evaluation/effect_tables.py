"""Summaries of random effects: their moments, and their relation to the units' characteristics."""

import math

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats

# A unit whose lambda / sigma is lower nearly always has a zero. The supplement's Table A-3 for RRE
# uses this threshold.
LOW_RATIO = -2.0

_GROUP_SCHEMA = {
    "characteristic": pl.String,
    **dict.fromkeys(("n_low", "n_high"), pl.Int64),
    **dict.fromkeys(("mean_low", "sd_low", "mean_high", "sd_high", "rank_correlation"), pl.Float64),
}


def moment_table(values: Floats, initial: Floats) -> pl.DataFrame:
    """Return the moments of each row of `values` and its correlation with that row of `initial`."""
    z = _standardised(values)
    squares = z * z
    return pl.DataFrame(
        {
            "draw": np.arange(len(values)),
            "mean": values.mean(axis=1),
            "sd": values.std(axis=1),
            "skewness": (squares * z).mean(axis=1),
            "kurtosis": (squares * squares).mean(axis=1),
            "correlation": (z * _standardised(initial)).mean(axis=1),
        }
    )


def group_table(
    characteristics: pl.DataFrame, ratio: Floats, cutoff: float = LOW_RATIO
) -> pl.DataFrame:
    """Compare each characteristic between units whose lambda_i / sigma_i is low, and the rest."""
    high, rows = pl.col("ratio") > cutoff, []
    for column in characteristics:
        value = pl.col("value")
        known = pl.DataFrame({"value": column, "ratio": ratio}).filter(value.is_finite())
        summary = known.select(
            n_low=(~high).sum(),
            n_high=high.sum(),
            mean_low=value.filter(~high).mean(),
            sd_low=value.filter(~high).std(),
            mean_high=value.filter(high).mean(),
            sd_high=value.filter(high).std(),
            rank_correlation=pl.corr("value", "ratio", method="spearman"),
        )
        rows.append((column.name, *summary.row(0)))
    return pl.DataFrame(rows, schema=_GROUP_SCHEMA, orient="row").fill_nan(None)


def _standardised(values: Floats) -> Floats:
    spread = values.std(axis=1, keepdims=True)
    return (values - values.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, math.nan)
