"""Find what is wrong with a pipeline before its store is filled, which may take an hour."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ffiec_tobit.api.backtest import default_models
from ffiec_tobit.api.monte_carlo import PREDICTORS
from ffiec_tobit.api.pipeline_models import with_variants
from ffiec_tobit.api.pipeline_steps import Comparison, Export, Pipeline
from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.quarters import parse_quarter, parse_span
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.scenario import require_second_step
from ffiec_tobit.reports.result_files import is_workbook
from ffiec_tobit.results.capital_record import CAPITAL_RECORD, SCORED_CAPITAL
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import BANKS, DRAW_TABLES, FIT_TABLES, SAMPLE_TABLES, Scope
from ffiec_tobit.results.track_record import SCORED_FORECASTS, TRACK_RECORD
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.limits import check_size
from ffiec_tobit.sources.catalog import WHOLE_BOOK, load_catalog
from ffiec_tobit.sources.regressors import check_regressors
from ffiec_tobit.storage.locations import LocationLike, locate
from ffiec_tobit.store.export import check_choice
from ffiec_tobit.store.ingest import catalog_for, with_series
from ffiec_tobit.store.manifest import SCHEDULE
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.refresh import check_downloads
from ffiec_tobit.store.versions import check_tag

LATER_TABLES = (TRACK_RECORD, SCORED_FORECASTS, CAPITAL_RECORD, SCORED_CAPITAL)
"""A forecast has these only once an earlier one has an outcome."""


def check_pipeline(steps: Pipeline) -> None:
    """Refuse every fault that shows without the data. Nothing is written."""
    windows = steps.forecast or steps.backtest
    models = make_models(with_variants(steps), default_models(windows) if windows else PREDICTORS)
    smallest = Panel(y=np.zeros((1, 2)), x=np.zeros((1, 3, 0)))
    for name, model in models.items():
        check_size(name, model, smallest)
    RunFolder(steps.out, steps.command, steps.is_simulated)
    if windows:
        _check_windows(steps)
    check_tag(steps.store_path, steps.tag)
    if steps.refresh:
        check_downloads(steps.refresh)
    for path in steps.ingest.paths if steps.ingest else ():
        _require_path(path)
    for export in steps.export:
        _check_export(export, steps)
    if steps.compare:
        _check_comparison(steps.compare, steps, list(models))
    for file in (files := steps.files):
        if file.is_dir() or files.count(file) > 1:
            raise InputError(f"{file} is a folder, or is written twice. Name another file.")


def require_same_windows(backtest: Mapping[str, Any], forecast: Mapping[str, Any]) -> None:
    for name in WindowSettings.model_fields:
        if name != "horizon" and backtest[name] != forecast[name]:
            raise InputError(
                f"The pipeline's backtest and forecast differ in {name}. Give both the same."
            )


def _check_windows(steps: Pipeline) -> None:
    catalog = catalog_for(steps.store_path, steps.catalog)
    if steps.as_of is not None:
        catalog = Store(steps.store_path, as_of=steps.as_of).catalog
    for step in (steps.backtest, steps.forecast):
        if step is None:
            continue
        check_regressors(
            step.regressors, with_series(catalog, steps.ingest.series if steps.ingest else ())
        )
        for category in step.categories or ():
            catalog.category_name(category)
        if step.scenario:
            require_second_step(step.horizon)
    for span in (steps.backtest and steps.backtest.starts) or ():
        parse_span(span)
    if steps.forecast:
        if steps.forecast.origin:
            parse_quarter(steps.forecast.origin)
        for table in steps.forecast.scenario or ():
            if isinstance(table, LocationLike):
                _require_path(table)
        if steps.backtest:
            require_same_windows(dict(steps.backtest), dict(steps.forecast))


def _require_path(path: LocationLike) -> None:
    if not (found := locate(path)).exists():
        raise NotFoundError(f"{found} does not exist. Check the path.")


def _check_export(export: Export, steps: Pipeline) -> None:
    if is_workbook(export.out) and not steps.forecast:
        raise InputError(f"The workbook {export.out} needs a forecast. Add one, or write a .csv.")
    if reads_store(export, steps):
        check_choice(export.table, export, catalog_for(steps.store_path, steps.catalog))
    elif export.source == "store":
        raise InputError(
            f"This pipeline has no store with a table {export.table!r} to export. A store has "
            f"{', '.join(sorted(load_catalog().tables))}."
        )
    elif export.table not in (tables := tables_of(steps)):
        raise InputError(
            f"This pipeline's run has no table {export.table!r} to export. Choose from "
            f"{', '.join(sorted(tables))}, or add `source: store`."
        )
    elif export.quarters or export.banks:
        raise InputError(f"{export.table} is a table of the run. Drop its quarters and banks.")


def reads_store(export: Export, steps: Pipeline) -> bool:
    """Return whether a store's table is meant. A run has `banks` too, so that needs `source`."""
    source = export.source or ("run" if export.table == BANKS else "store")
    if source == "run" or steps.monte_carlo:
        return False
    tables = catalog_for(steps.store_path, steps.catalog).tables
    return export.table in tables or export.table.startswith(SCHEDULE)


def tables_of(steps: Pipeline) -> set[str]:
    """Return the tables that a pipeline's run can have."""
    tables = {*FIT_TABLES, *SAMPLE_TABLES}
    is_paper = steps.backtest and steps.backtest.selection == "paper"
    if steps.forecast or (steps.backtest and steps.backtest.horizon > 1):
        tables |= {"totals", "scored_totals", "conditions"}
    if steps.forecast:
        tables.add("history")
        if WHOLE_BOOK in map(str.upper, steps.forecast.categories or [WHOLE_BOOK]):
            own = BANKS, "capital", "loan_types", "left_out"
            tables |= set(map(Scope.WHOLE_BANKS.table, (*tables - {"scored_totals"}, *own)))
        tables |= set(LATER_TABLES)
    if steps.monte_carlo:
        tables |= {"effect_densities", "sample_statistics"}
    elif steps.exhibits or (is_paper and not steps.forecast):
        tables |= {"sample_statistics", "tail_probabilities"}
    if steps.keep_draws:
        tables |= set(DRAW_TABLES)
    if steps.checks:
        tables |= {
            "checks",
            "check_curves",
            "responses",
            "effects",
            "effect_moments",
            "effect_groups",
            "effect_shapes",
        }
    return tables


def _check_comparison(compare: Comparison, steps: Pipeline, models: list[str]) -> None:
    if steps.command == "forecast" and not (steps.forecast and steps.forecast.origin):
        raise InputError("The pipeline's compare needs scored forecasts. Add a backtest.")
    others = [Run(run) for run in compare.runs if run.resolve() != steps.out.resolve()]
    # A model that is in several runs is known by its folder too.
    by_run = {steps.out: models} | {run.path: run.settings.models for run in others}
    every = [model for own in by_run.values() for model in own]
    names = [
        f"{run}:{model}" if every.count(model) > 1 else model
        for run, own in by_run.items()
        for model in own
    ]
    if len(names) < 2:
        raise InputError("The pipeline's compare needs two models. Add to models, or to its runs.")
    if compare.baseline and compare.baseline not in names:
        raise InputError(
            f"The baseline {compare.baseline!r} is not compared. Choose from {', '.join(names)}."
        )
