"""Rolling windows of one loan category, from a store."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.bank_window import BankWindow
from ffiec_tobit.panels.local_conditions import LocalConditions
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.selection import (
    apply_steps,
    check_selection,
    paper_steps,
    realtime_steps,
)
from ffiec_tobit.quarters import parse_quarter, quarter_label, season_of
from ffiec_tobit.store.bank_tables import MAX_RATE
from ffiec_tobit.store.coverage import DEFAULT_REGRESSORS, Coverage
from ffiec_tobit.store.reader import StoreLike, open_store

MIN_PERIODS = 2
MAX_QUARTERS = 200


def window_starts(
    store: StoreLike,
    *,
    periods: int = 10,
    horizon: int = 1,
    regressors: Sequence[str] = DEFAULT_REGRESSORS,
) -> list[str]:
    """The starts of the windows that can be backtested `horizon` quarters ahead, oldest first."""
    _check_lengths(periods, horizon)
    coverage = Coverage(open_store(store), regressors)
    coverage.require_sources()
    return [quarter_label(start) for start in coverage.starts(periods, horizon)]


def build_sample(
    store: StoreLike,
    category: str,
    start: str | None = None,
    *,
    selection: str = "realtime",
    periods: int = 10,
    horizon: int = 1,
    size_limit: float = 1_000_000,
    regressors: Sequence[str] = DEFAULT_REGRESSORS,
) -> Sample:
    """One window: the quarter `start`, `periods` more to estimate on, and `horizon` to forecast.

    Args:
        start: Like `2013Q1`. None is the newest window that can be forecast.
        selection: `realtime` reads nothing dated after the origin, but for the outcomes to score.
            `paper` looks at the first quarter to forecast, and so needs its call reports.
        size_limit: The largest mean of a bank's assets over the window, in $ thousands.
        regressors: Any of `dlog_hpi`, `d_ur` and `dlog_income`. Each enters with a lag of one
            quarter. Beyond the first step they are 0, which is no change.
    """
    check_selection(selection)
    _check_lengths(periods, horizon)
    if not size_limit > 0:
        raise InputError(
            f"The size limit must be positive, not {size_limit}. It is in $ thousands."
        )
    store = open_store(store)
    category = store.catalog.category_name(category)
    coverage = Coverage(store, regressors)
    n_past, n_seen_ahead = periods + 1, int(selection == "paper")
    first = coverage.newest_start(periods, n_seen_ahead) if start is None else parse_quarter(start)
    coverage.require(first, periods, n_seen_ahead)
    before, *labels = map(quarter_label, range(first - 1, first + n_past + horizon))
    past, targets = labels[:n_past], labels[n_past:]

    window = BankWindow(store, category, past + targets[:n_seen_ahead])
    history, banks = window.history(), window.descriptions(past[0], past[-1])
    conditions = LocalConditions(coverage.regressors, [before, *past])
    conditions.check_enough(banks["state"], store.path)
    if selection == "paper":
        steps = paper_steps(history, size_limit, conditions.has_series(banks["state"]))
    else:
        steps = realtime_steps(history, size_limit)
    kept, counts = apply_steps(steps)

    items = {"loans": history.loans, "assets": history.assets} | window.delinquency(past)
    panel = Panel(
        y=history.rates[kept, :n_past],
        x=conditions.paths(banks["state"].gather(kept), n_unknown=horizon - 1),
        x_names=tuple(regressors),
        items={name: values[kept, :n_past] for name, values in items.items()},
        seasons=season_of(np.arange(first, first + len(labels))),
        upper=MAX_RATE,
    )
    return Sample(
        category, tuple(labels), banks[kept], panel, window.outcomes(targets)[kept], counts
    )


def panel_frame(sample: Sample) -> pl.DataFrame:
    """The panel file: a row for each bank and quarter, those to forecast included."""
    panel, n_quarters = sample.panel, len(sample.periods)
    banks = sample.units[np.repeat(np.arange(panel.n_units), n_quarters)]
    return pl.DataFrame(
        {
            "unit": banks["unit"],
            "period": pl.Series(sample.periods * panel.n_units, dtype=pl.String),
            "y": pl.Series(np.hstack([panel.y, sample.observed]).ravel(), nan_to_null=True),
            **{name: panel.x[:, :, k].ravel() for k, name in enumerate(panel.x_names)},
            "state": banks["state"],
        }
    )


def _check_lengths(periods: int, horizon: int) -> None:
    if not MIN_PERIODS <= periods <= MAX_QUARTERS:
        raise InputError(
            f"A window cannot have {periods} quarters to estimate on. Choose {MIN_PERIODS} to "
            f"{MAX_QUARTERS}."
        )
    if not 1 <= horizon <= MAX_QUARTERS:
        raise InputError(f"The horizon cannot be {horizon} quarters. Choose 1 to {MAX_QUARTERS}.")
