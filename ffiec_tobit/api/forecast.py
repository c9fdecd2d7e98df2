"""Forecasts of every small bank's charge-offs, from the newest quarter that a store allows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from ffiec_tobit.api.backtest import admit, default_models
from ffiec_tobit.api.books import LoanBooks
from ffiec_tobit.api.starting import start, starts_a_run
from ffiec_tobit.core.errors import InputError, StorageError
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, quarter_of, spans
from ffiec_tobit.core.settings import Controls, ForecastSettings, RunSettings
from ffiec_tobit.core.wording import listed
from ffiec_tobit.evaluation.extrapolation import describe, far_outside, unseen_swings
from ffiec_tobit.models.history import History
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.panels.bank_window import known_outcomes
from ffiec_tobit.panels.condition import with_condition
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.scenario import REGRESSORS, Scenario, read_scenario
from ffiec_tobit.results.cautions import USE_CYCLE, unseen_caution
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.bank_outlook import BankOutlook
from ffiec_tobit.runs.grid import Grid, SkippedWindow
from ffiec_tobit.runs.histories import reads_history
from ffiec_tobit.runs.outlook import Outlook
from ffiec_tobit.runs.recent_outcomes import RecentOutcomes
from ffiec_tobit.runs.recipes import make_models
from ffiec_tobit.sources.catalog import WHOLE_BOOK
from ffiec_tobit.storage.locations import LocationLike
from ffiec_tobit.store.reader import Store, StoreLike, open_store

_RECESSION = range(quarter_of(2007, 1), quarter_of(2011, 1))


@starts_a_run(ForecastSettings)
def forecast(store: StoreLike, out: LocationLike, **settings: Any) -> Run | pl.DataFrame:
    """Forecast every small bank's charge-offs, and write the results to `out`.

    Several names are a list, or one text with commas.

    Args:
        store: A store, or its folder.
        out: The run folder. The fits that it already holds are not made again.
        **settings

    Returns:
        The `Run`, with rates in percent a year, amounts in dollars, and the tables `totals` and
        `banks`. A dry run gives a frame instead, with a row for each fit and each `skipped` window.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.forecast("store", "outlook", categories="CON", horizon=2)
        >>> run.table("totals").filter(state="all").select("model", "target").rows()
        [('cycle', '2019Q1'), ('cycle', '2019Q2')]
    """
    asked, run = ForecastSettings.among(settings), RunSettings.among(settings)
    grid = forecast_grid(store, asked, run, Controls.among(settings).notify)
    return start(grid, out, settings)


def forecast_grid(
    store: StoreLike, asked: ForecastSettings, run: RunSettings, notify: Notify
) -> Grid:
    """The grid of `forecast`. `notify` is given each warning, which the run also records."""
    source = open_store(store)
    asked, books, first, notes = _choose_window(source, asked)
    origin = first + asked.periods
    admitted = [admit(books.cut(category, first), "realtime") for category in books.names]
    banks = None
    if asked.categories is None or WHOLE_BOOK in books.names:
        try:
            banks = _whole_banks(source, asked, first)
        except StorageError:
            raise
        except InputError as error:
            notes.append(f"There is no table of banks, which needs net losses of ALL. {error}")
    paths = None
    if asked.scenario is not None:
        paths = read_scenario(asked.scenario, origin, asked.horizon, asked.regressors)
        admitted = [paths.apply(each) if isinstance(each, Sample) else each for each in admitted]
        banks = banks and paths.apply(banks)

    history, models = books.history(first), make_models(run, default_models(asked), {})
    if paths and SCENARIO_MODEL in models:
        _require_drivers(paths)
    advice = _advice(source, origin, models)
    cautions, extrapolations = _beyond_the_data(admitted, models, history, advice)
    doubts = [*notes, *(paths.notes if paths else ()), *extrapolations, *books.warnings([first])]
    if not asked.origin:
        doubts += _staleness(books, first, asked.periods)
    shortfall = books.shortfall(first)
    partial_origin = shortfall and f"These totals are of only some of the banks, as {shortfall}."
    for doubt in filter(None, [partial_origin, *dict.fromkeys(cautions.values()), *doubts]):
        notify(doubt)
    chosen = {
        "store": str(source.path),
        "categories": books.names,
        "origin": quarter_label(origin),
        "scenario": paths and paths.as_lists(),
        "scenario_name": paths and paths.name,
        "scenario_direction": paths and paths.direction,
        "states_lacking": books.states_lacking([first]),
        "partial_origin": partial_origin or None,
        "cautions": cautions,
        "advice": advice if paths else {},
        "warnings": doubts,
    }
    future = (
        "follow each model's baseline"
        if any(map(reads_history, models.values()))
        else "stay as they are"
    )
    future = f"follow the scenario. {paths.describe()}" if paths else f"{future}."
    return Grid(
        "forecast",
        admitted,
        size=len(admitted),
        settings=chosen | asked.model_dump(exclude=set(chosen)),
        inputs=books.inputs(),
        extras=(Outlook(asked.threshold), RecentOutcomes()),
        history=history,
        banks=(banks, BankOutlook(asked.threshold)) if banks else None,
        outcomes=partial(known_outcomes, source),
        default_models=default_models(asked),
        heading=f"Forecasting from {chosen['origin']}. After it, local conditions {future}",
    )


def _choose_window(
    store: Store, asked: ForecastSettings
) -> tuple[ForecastSettings, LoanBooks, int, list[str]]:
    """If the user names no category and the store has only whole books, those will do."""
    books = LoanBooks(store, asked.categories, asked, "realtime", n_targets=0)
    try:
        return asked, books, _choose_start(books, asked.origin, asked.periods), []
    except InputError as error:
        names_gross = "measure" in asked.model_fields_set and asked.measure == "gross"
        if asked.categories not in (None, [WHOLE_BOOK]) or names_gross:
            raise
        asked = asked.model_copy(update={"categories": [WHOLE_BOOK], "measure": "net"})
        books = LoanBooks(store, asked.categories, asked, "realtime", n_targets=0)
        try:
            first = _choose_start(books, asked.origin, asked.periods)
        except InputError:
            raise error from None
    note = "For this origin the store has only whole banks' net losses, so those are forecast."
    return asked, books, first, [note]


def _whole_banks(store: Store, asked: ForecastSettings, first: int) -> Sample:
    books = LoanBooks(
        store, [WHOLE_BOOK], asked.model_copy(update={"measure": "net"}), "realtime", 0
    )
    books.require(first)
    sample = admit(books.cut(WHOLE_BOOK, first), "realtime")
    if isinstance(sample, SkippedWindow):
        raise InputError(f"The store has {sample.reason}. Ingest more banks or quarters.")
    return with_condition(sample, store)


def _choose_start(books: LoanBooks, origin: str | None, periods: int) -> int:
    starts = books.starts(of_each=True)
    if origin is None:
        return next((first for first in reversed(starts) if not books.shortfall(first)), starts[-1])
    first = parse_quarter(origin) - periods
    if first not in starts:
        raise InputError(
            f"The store cannot forecast from {origin}, which needs every source for that quarter "
            f"and the {periods + 1} before. Ingest them, or choose an origin in "
            f"{spans([each + periods for each in starts])}."
        )
    return first


def _require_drivers(paths: Scenario) -> None:
    from ffiec_tobit.models.losses.cycle.economy import DRIVERS  # the family loads slowly

    if ignored := sorted(paths.paths.keys() - set(DRIVERS)):
        raise InputError(
            f"The scenario has a path of {REGRESSORS[ignored[0]].noun}, which {SCENARIO_MODEL} "
            "does not respond to. Remove that column, or name another --model."
        )


def _advice(store: Store, origin: int, models: Mapping[str, Model]) -> dict[str, str]:
    """For each model, what would help if it cannot be relied on under the scenario."""
    lacking = set(_RECESSION) - set(map(parse_quarter, store.partitions("banks")))
    # Only quarters up to the origin can help, and only those that the store lacks.
    ingest = ""
    if 2 * len(usable := [each for each in lacking if each <= origin]) > len(_RECESSION):
        ingest = f"ingest a recession, such as FDIC's financials for {spans(usable)}"
    for_others = f"{ingest}, and {USE_CYCLE}" if ingest else USE_CYCLE
    if SCENARIO_MODEL in models and not ingest:
        for_others = f"the figures shown are those of {SCENARIO_MODEL}"
    return {
        name: (ingest or "try a milder scenario") if reads_history(model) else for_others
        for name, model in models.items()
    }


def _beyond_the_data(
    windows: Sequence[Sample | SkippedWindow],
    models: Mapping[str, Model],
    read_history: Callable[[str], History],
    advice: Mapping[str, str],
) -> tuple[dict[str, str], list[str]]:
    """Which models have seen nothing like the scenario, and which regressors are out of range."""
    samples = [each for each in windows if isinstance(each, Sample)]
    notable = {name: abs(each.notable) for name, each in REGRESSORS.items()}
    cautions, warnings = dict[str, str](), []
    for is_long in (True, False):
        names = [name for name, model in models.items() if reads_history(model) == is_long]
        if not names or not samples:
            continue
        history = read_history(samples[0].category) if is_long else None
        panels = {each.category: replace(each.panel, history=history) for each in samples}
        largest = max(panels.values(), key=lambda panel: panel.n_units)
        if swings := list(unseen_swings(largest, notable)):
            cautions |= dict.fromkeys(names, unseen_caution(names, swings, advice[names[0]]))
        if affected := [name for name, panel in panels.items() if far_outside(panel).any()]:
            affected.sort(key=lambda name: -panels[name].n_units)
            warnings = [f"{listed(affected)}: {describe(panels[affected[0]])}"]
    return cautions, warnings


def _staleness(books: LoanBooks, first: int, periods: int) -> list[str]:
    covered = [each for each in books.coverage.values() if first + periods in each.filed]
    newest = max(max(each.filed) for each in covered)
    if newest == first + periods:
        return []
    lacking = dict.fromkeys(
        name for each in covered for name in each.limiting_sources(first, periods)
    )
    cause = books.shortfall(newest - periods) or f"a later origin lacks {' and '.join(lacking)}"
    return [
        f"The store has filings for {quarter_label(newest)}, but the forecast is from "
        f"{quarter_label(first + periods)}: {cause}. Refresh the store."
    ]
