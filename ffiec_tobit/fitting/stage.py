"""The frozen object that passes through the stages of a fit, and the protocol of a stage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import polars as pl

from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.interface import Fit
from ffiec_tobit.panels.sample import Sample

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class FittedSample:
    """A sample, a model's fit to it, and the tables that earlier stages have made of the two.

    Attributes:
        learnt: What the stages' `Training` gave, if they have one.
    """

    sample: Sample
    fit: Fit
    tables: Tables = field(default_factory=dict)
    learnt: Estimates = field(default_factory=dict)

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


class Training(NamedTuple):
    """What stages learn from a store's past, whatever the model and the scenario. A run keeps it.

    Attributes:
        inputs: All that determines the data, so that they need not be read to be recognised.
        read: Returns the data.
        estimate: Runs on a worker.
    """

    name: str
    inputs: object
    read: partial[Any]
    estimate: Callable[[Any, np.random.Generator], Estimates]


def units_by_horizon(sample: Sample, *names: str) -> pl.DataFrame:
    """Return columns of `units`, with a row for each of `forecasts`: by horizon, then by unit."""
    return pl.concat([sample.units[list(names)]] * len(sample.targets), rechunk=True)
