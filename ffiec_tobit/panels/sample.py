"""A panel together with what is kept from the model: labels and the outcomes to score."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.models.history import History
from ffiec_tobit.models.panel import Panel


@dataclass(frozen=True, eq=False)
class Sample:
    """One window of one loan category, a user's panel, or a simulated one.

    Attributes:
        category: The loan category, or a name for the data.
        periods: Labels of the T + 1 + H periods; the first is the window's start.
        units: One row for each row of the panel. `unit` is the id. Banks also have `name`,
            `state`, `county`, `market_source`, `loans` and `city` at the origin, and their
            characteristics at the start. Their `office_state` is null except in a forecast.
        observed: (N, H) outcomes of the forecast periods, NaN where unknown. As in the panel, a
            net recovery counts as zero, so they can be scored.
        steps: The name of each selection step, and how many units it left.
        measure: Whether banks' charge-offs are `gross` or `net`.
        summary: What was read from a user's table, in two or three lines.
        lower: Where a user's outcomes are censored. The panel and `observed` are measured from it.
        net_rates: (N, T + 1 + H) banks' signed rates, if the measure is `net`.
    """

    category: str
    periods: tuple[str, ...]
    units: pl.DataFrame
    panel: Panel
    observed: Floats
    steps: tuple[tuple[str, int], ...] = ()
    measure: str = ""
    summary: str = ""
    lower: float = 0.0
    net_rates: Floats | None = None

    @property
    def outcomes(self) -> Floats:
        """The (N, T + 1 + H) outcomes as they were recorded, with net recoveries negative."""
        if self.net_rates is not None:
            return self.net_rates
        return np.hstack([self.panel.y, self.observed]) + self.lower

    @property
    def start(self) -> str:
        return self.periods[0]

    @property
    def origin(self) -> str:
        return self.periods[self.panel.n_periods]

    @property
    def targets(self) -> tuple[str, ...]:
        return self.periods[self.panel.n_periods + 1 :]


class SkippedWindow(NamedTuple):
    """A window that is left out of a run."""

    category: str
    start: str
    reason: str


def with_history(sample: Sample, history: History) -> Sample:
    """Return the sample with a panel that also holds the history up to its origin."""
    past = history.until(parse_quarter(sample.origin))
    past = replace(past, category=sample.category, measure=sample.measure)
    return replace(sample, panel=replace(sample.panel, history=past))
