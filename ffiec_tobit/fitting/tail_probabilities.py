"""Each bank's chance of a large loss in the next quarter, which the paper's supplement maps."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.fitting.outlook import chance_above
from ffiec_tobit.fitting.stage import FittedSample, Tables


@dataclass(frozen=True)
class TailProbabilities:
    """The stage that makes `tail_probabilities`. The threshold is in percent a year."""

    threshold: float = 5.0

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample = fitted.sample
        chances = chance_above(self.threshold, fitted.fit.predictive(1), sample.panel)
        rows = sample.units.select(
            "unit", target=pl.lit(sample.targets[0]), threshold=self.threshold, p_exceed=chances
        )
        return {"tail_probabilities": rows}
