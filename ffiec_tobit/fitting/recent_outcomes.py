"""The outcomes that lead up to a forecast, which its fan charts start with."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.fitting.stage import FittedSample, Tables

_PERIODS = 12


@dataclass(frozen=True)
class RecentOutcomes:
    """The stage that makes `history`, whose `horizon` is 0 at the origin and negative before."""

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample = fitted.sample
        origin = sample.panel.n_periods
        periods = [
            sample.units.select(
                "unit",
                period=pl.lit(sample.periods[t]),
                horizon=pl.lit(t - origin, pl.Int64),
                y=pl.Series(
                    sample.panel.y[:, t] + sample.lower, dtype=pl.Float64, nan_to_null=True
                ),
            )
            for t in range(origin + 1)[-_PERIODS:]
        ]
        return {"history": pl.concat(periods)}
