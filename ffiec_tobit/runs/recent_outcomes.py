"""The outcomes that lead up to a forecast, which its fan charts start with."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import polars as pl

from ffiec_tobit.models.interface import Fit
from ffiec_tobit.panels.sample import Sample

_PERIODS = 12


@dataclass(frozen=True)
class RecentOutcomes:
    """The table `history`. `horizon` is 0 at the origin, and negative before it."""

    stream: ClassVar[str] = "History"

    def __call__(
        self, sample: Sample, fit: Fit, rng: np.random.Generator
    ) -> dict[str, pl.DataFrame]:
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
