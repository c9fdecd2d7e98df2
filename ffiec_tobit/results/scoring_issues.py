"""The rules that the track records of losses and of capital share."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.results.reader import Run


def baselines_first(issues: Sequence[Run]) -> list[Run]:
    """Return one origin's forecasts in order, but those without a scenario before the rest."""
    return sorted(issues, key=lambda issue: bool(issue.settings.scenario))


def with_earlier(came: pl.DataFrame, scored: pl.DataFrame) -> pl.DataFrame:
    """Add to the outcomes that came those of an earlier scoring, for the targets that they lack."""
    before = scored.select(came.columns).unique()
    return pl.concat([came, before.join(came, on="target", how="anti")])
