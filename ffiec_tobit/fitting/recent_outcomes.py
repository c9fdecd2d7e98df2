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
        periods = np.arange(origin + 1)[-_PERIODS:]
        when, unit = np.indices((len(periods), sample.panel.n_units)).reshape(2, -1)
        columns = {
            "unit": sample.units["unit"].gather(unit),
            "period": pl.Series(sample.periods).gather(periods[when]),
            "horizon": periods[when] - origin,
            "y": sample.outcomes[:, periods].T.astype(float).ravel(),
        }
        return {"history": pl.DataFrame(columns, nan_to_null=True)}
