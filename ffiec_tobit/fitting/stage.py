"""The frozen object that passes through the stages of a fit, and the protocol of a stage."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import polars as pl

from ffiec_tobit.models.interface import Fit
from ffiec_tobit.panels.sample import Sample

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class FittedSample:
    """A sample, a model's fit to it, and the tables that earlier stages have made of the two."""

    sample: Sample
    fit: Fit
    tables: Tables = field(default_factory=dict)

    @property
    def has_scenario(self) -> bool:
        panel = self.sample.panel
        return bool(panel.is_given.any() or panel.other_paths)

    def after(self, stage: "Stage", rng: np.random.Generator) -> "FittedSample":
        """Return a copy with the stage's tables, which replace any of the same name."""
        return replace(self, tables={**self.tables, **stage(self, rng)})


class Stage(Protocol):
    """A frozen dataclass that makes tables from a fit. Its fields and code are part of the key.

    A table must have the same columns and types for every fit. The run adds `model`, `category`
    and `start` to it.
    """

    def __hash__(self) -> int: ...

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables: ...


def units_by_horizon(sample: Sample, *names: str) -> pl.DataFrame:
    """Return columns of `units`, with a row for each of `forecasts`: by horizon, then by unit."""
    return pl.concat([sample.units[list(names)]] * len(sample.targets), rechunk=True)
