"""Forecasts of every small bank's charge-offs, from the newest quarter that a store allows."""

from functools import partial
from typing import Any

import polars as pl

from ffiec_tobit.api.backtest import default_models
from ffiec_tobit.api.scenario_cautions import (
    advice_by_model,
    beyond_the_data,
    ignored_property_prices,
    ignored_regressors,
    require_drivers,
)
from ffiec_tobit.api.starting import start_unless_done, starts_a_run
from ffiec_tobit.core.errors import InputError, NotFoundError, StorageError
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, spans
from ffiec_tobit.core.settings import AsOf, ForecastSettings, RunSettings
from ffiec_tobit.fitting.loan_types import LoanTypes
from ffiec_tobit.fitting.outlook import Outlook
from ffiec_tobit.fitting.recent_outcomes import RecentOutcomes
from ffiec_tobit.fitting.stage import Stage, Training
from ffiec_tobit.fitting.totals import TotalsByState
from ffiec_tobit.fitting.whole_banks import WholeBanks
from ffiec_tobit.models.history import PROPERTY_PRICES
from ffiec_tobit.panels.capital_outcomes import capital_outcomes
from ffiec_tobit.panels.financials import recent_financials
from ffiec_tobit.panels.left_out import left_out
from ffiec_tobit.panels.loan_books import LoanBooks
from ffiec_tobit.panels.offices import office_states, with_offices
from ffiec_tobit.panels.sample import Sample, SkippedWindow
from ffiec_tobit.panels.scenario import read_scenario
from ffiec_tobit.panels.state_paths import with_state_paths
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.results.track_record import Outcomes
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid, ScopedSample
from ffiec_tobit.runs.histories import reads_history
from ffiec_tobit.sources.catalog import WHOLE_BOOK
from ffiec_tobit.storage.locations import LocationLike
from ffiec_tobit.store.changed_inputs import inputs_of
from ffiec_tobit.store.reader import Store, StoreLike, open_store


@starts_a_run(ForecastSettings, AsOf)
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
    opened = open_store(store, settings)
    grid = partial(forecast_grid, opened, asked, run)
    return start_unless_done(grid, out, settings, store=opened, asked=(asked, run))


def forecast_grid(store: Store, asked: ForecastSettings, run: RunSettings, notify: Notify) -> Grid:
    """Return the grid of `forecast`. `notify` is given each warning, which the run also records."""
    is_net = asked.measure == "net"
    books = LoanBooks(store, asked.categories, asked, "realtime", 0, with_remainder=is_net)
    books, first, warnings = _choose_window(books, asked)
    origin = first + asked.periods
    windows = [books.admit(category, first, "realtime") for category in books.names]
    offices = office_states(store, quarter_label(origin))
    windows = [
        with_offices(each, offices) if isinstance(each, Sample) else each for each in windows
    ]
    stages = Outlook(asked.threshold), RecentOutcomes()
    banks = []
    if asked.categories is None or WHOLE_BOOK in books.names:
        try:
            sample = with_offices(_whole_banks(books.whole_banks(), first), offices)
            others = left_out(store, sample).join(offices, "unit", "left", maintain_order="left")
            banks.append(_with_capital(store, sample, others, stages, asked))
        except StorageError:
            raise
        except InputError as error:
            warnings.append(f"There is no table of banks, which needs net losses of ALL. {error}")

    history, models = books.history(first), make_models(run, default_models(asked))
    advice: dict[str, str] = {}
    moved: list[str] = []
    recorded: dict[str, Any] = {"scenario": None}
    future = "stay as they are."
    if any(map(reads_history, models.values())):
        future = "follow each model's baseline."
    if asked.scenario is not None:
        paths = read_scenario(
            asked.scenario, origin, asked.horizon, asked.regressors, store.catalog
        )
        moved = [name for name in paths.paths if name in asked.regressors]
        require_drivers(models, moved)
        paths = with_state_paths(paths, store, origin)
        advice = advice_by_model(books.filed_quarters(), origin, models, moved)
        windows = [paths.apply(each) if isinstance(each, Sample) else each for each in windows]
        banks = [each._replace(sample=paths.apply(each.sample)) for each in banks]
        warnings += paths.notes
        if PROPERTY_PRICES in paths.paths.keys() - moved:
            warnings += ignored_property_prices(models, store)
        future = f"follow the scenario. {paths.describe()}"
        recorded = {"scenario": paths.as_lists(), "scenario_name": paths.name}
        recorded["scenario_by_state"] = paths.as_lists(by_state=True)
        # Property prices alone rightly leave some models and categories as they were.
        recorded |= {"scenario_direction": paths.direction if moved else 0, "advice": advice}

    warnings += ignored_regressors(models, asked.regressors, moved)
    samples = [each for each in windows if isinstance(each, Sample)]
    cautions, extrapolation = beyond_the_data(samples, models, history, advice)
    warnings += filter(None, [extrapolation, *books.warnings([first])])
    if not asked.origin:
        warnings += _staleness(books, first)
    partial_origin = None
    if shortfall := books.shortfall(first):
        partial_origin = f"These totals are of only some of the banks, as {shortfall}."
    for warning in filter(None, [partial_origin, *dict.fromkeys(cautions.values()), *warnings]):
        notify(warning)
    recorded |= {
        "store": str(books.path),
        "categories": books.names,
        "measure": books.window.measure,
        "origin": quarter_label(origin),
        "states_lacking": books.states_lacking([first]),
        "partial_origin": partial_origin,
        "cautions": cautions,
        "warnings": warnings,
        "extrapolation": extrapolation,
    }
    step = asked.model_dump(exclude={"scenario"})  # whose paths are among the settings
    return Grid(
        "forecast",
        windows,
        size=len(windows),
        settings=recorded | asked.model_dump(exclude=set(recorded)),
        inputs=inputs_of(store),
        store=store,
        steps={"forecast": step | {"measure": books.window.measure, "origin": recorded["origin"]}},
        stages=(*stages, TotalsByState()),
        other_scopes=banks,
        history=history,
        outcomes=Outcomes(books.outcomes, partial(capital_outcomes, store)),
        default_models=default_models(asked),
        heading=f"Forecasting from {recorded['origin']}. After it, local conditions {future}",
    )


def _choose_window(books: LoanBooks, asked: ForecastSettings) -> tuple[LoanBooks, int, list[str]]:
    """Return the books to forecast, their window's start, and any warning about that choice.

    If the user names no category and the store has only whole books, those will do.
    """
    try:
        return books, _choose_start(books, asked.origin), []
    except InputError as error:
        names_gross = "measure" in asked.model_fields_set and asked.measure == "gross"
        if asked.categories not in (None, [WHOLE_BOOK]) or names_gross:
            raise
        whole = books.whole_banks()
        try:
            first = _choose_start(whole, asked.origin)
        except InputError:
            raise error from None
    note = "For this window the store has only whole banks' net losses, so those are forecast."
    return whole, first, [note]


def _choose_start(books: LoanBooks, origin: str | None) -> int:
    if origin is None:
        return books.newest_start()
    starts, periods = books.starts(of_each=True), books.window.periods
    if (first := parse_quarter(origin) - periods) not in starts:
        raise NotFoundError(
            f"The store cannot forecast from {origin}, which needs every source for that quarter "
            f"and the {periods + 1} before. It lacks {books.lacks(first)}. Ingest them, or choose "
            f"an origin in {spans([each + periods for each in starts])}."
        )
    return first


def _whole_banks(books: LoanBooks, first: int) -> Sample:
    books.require(first)
    sample = books.admit(WHOLE_BOOK, first, "realtime")
    if isinstance(sample, SkippedWindow):
        raise InputError(f"The store has {sample.reason}. Ingest more banks or quarters.")
    return sample


def _with_capital(
    store: Store,
    sample: Sample,
    others: pl.DataFrame,
    stages: tuple[Stage, ...],
    asked: ForecastSettings,
) -> ScopedSample:
    # SciPy loads slowly, and a repeat does without it.
    from ffiec_tobit.panels.capital_training import learn_capital, past_inputs, read_past

    financials = recent_financials(store, sample)
    whole = WholeBanks(financials, asked.minimum_leverage, others)
    past = store, sample.origin, asked.size_limit
    training = Training("capital", past_inputs(*past), partial(read_past, *past), learn_capital)
    return ScopedSample(sample, Scope.WHOLE_BANKS, (*stages, LoanTypes(), whole), training)


def _staleness(books: LoanBooks, first: int) -> list[str]:
    """Return a warning if the store has filings that are newer than the origin."""
    periods = books.window.periods
    covered = [each for each in books.coverage.values() if first + periods in each.filed]
    newest = max(max(each.filed) for each in covered)
    if newest == first + periods:
        return []
    lacking = dict.fromkeys(
        name for each in covered for name in each.limiting_sources(first, periods)
    )
    cause = books.shortfall(newest - periods) or f"a later origin lacks {' and '.join(lacking)}"
    advice = covered[0].remedies(lacking) or "Refresh the store."
    return [
        f"The store has filings for {quarter_label(newest)}, but the forecast is from "
        f"{quarter_label(first + periods)}: {cause}. {advice}"
    ]
