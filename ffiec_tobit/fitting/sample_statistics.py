"""How many of a sample's outcomes are zero, and how large the rest are: the paper's Table 5."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.panels.selection import why_not_qualified


@dataclass(frozen=True)
class SampleStatistics:
    """The stage that makes `sample_statistics`. As in the paper, the first target counts too."""

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample = fitted.sample
        y = np.column_stack([sample.panel.y, sample.observed[:, 0]])
        is_known = ~np.isnan(y)
        known, is_of_banks = y[is_known], bool(sample.measure)
        columns = {
            "n_units": len(y),
            "zeros": np.mean(known == 0),
            "all_zeros": np.mean(np.nanmax(y[is_known.any(axis=1)], axis=1) == 0),
            "mean": known.mean(),
            "q75": np.quantile(known, 0.75),
            "max": known.max(),
            "outside_rule": why_not_qualified(sample, "paper") if is_of_banks else None,
        }
        return {"sample_statistics": pl.DataFrame([columns]).cast({"outside_rule": pl.String})}
