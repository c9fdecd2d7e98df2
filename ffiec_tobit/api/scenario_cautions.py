"""What a run warns of before it fits: regressors and scenarios that its models cannot follow."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import quarter_of, spans
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.core.wording import listed
from ffiec_tobit.evaluation import extrapolation
from ffiec_tobit.models.capabilities import ReadsSomeRegressors
from ffiec_tobit.models.history import NATIONAL_HOUSE_PRICES, PROPERTY_PRICES
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import SCENARIO_MODEL, make_model
from ffiec_tobit.panels.history import HistoryReader, with_economy
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.cautions import USE_CYCLE
from ffiec_tobit.runs.histories import reads_history
from ffiec_tobit.sources.regressors import regressor
from ffiec_tobit.store.reader import Store

_RECESSION = range(quarter_of(2007, 1), quarter_of(2011, 1))


def require_drivers(models: Mapping[str, Model], paths: Collection[str]) -> None:
    """Refuse a path that the model for scenarios would ignore."""
    if ignored := _ignored(models.get(SCENARIO_MODEL), paths):
        raise InputError(
            f"The scenario has a path of {regressor(ignored[0]).noun}, which {SCENARIO_MODEL} "
            f"does not respond to. Name another --model, such as tobit, or leave {ignored[0]} out "
            "of --regressors and of your own scenario."
        )


def ignored_regressors(
    models: Mapping[str, Model], regressors: Sequence[str], paths: Collection[str] = ()
) -> list[str]:
    """Return a warning for each model that ignores a regressor that was chosen or has a path."""
    is_default = tuple(regressors) == WindowSettings.model_fields["regressors"].default
    warnings = []
    for name, model in models.items():
        if ignored := _ignored(model, paths if is_default else regressors):
            effect = ", so the scenario's path there has no effect on it"
            warnings.append(
                f"The model {name} cannot use {listed(ignored, len(ignored))}"
                f"{'' if set(ignored).isdisjoint(paths) else effect}. Models such as tobit and "
                "hurdle take any regressor."
            )
    return warnings


def ignored_property_prices(models: Mapping[str, Model], store: Store) -> list[str]:
    """Return notes on the models that cannot use property prices which are no regressor."""
    path = f"the scenario's path of {regressor(PROPERTY_PRICES).noun}"
    others = [name for name, model in models.items() if not _knows_property_prices(model)]
    notes = []
    if others:
        notes.append(f"As {PROPERTY_PRICES} is no regressor, {listed(others)} cannot use {path}.")
    if (
        len(others) < len(models)
        and not store.scan("regressors").collect()[PROPERTY_PRICES].count()
    ):
        notes.append(
            f"No model can use {path}, as the store lacks their past. Ingest the Federal Reserve's "
            "historic table."
        )
    return notes


def _knows_property_prices(model: Model) -> bool:
    return isinstance(model, ReadsSomeRegressors) and PROPERTY_PRICES in model.usable_regressors


def _ignored(model: Model | None, regressors: Collection[str]) -> list[str]:
    usable = model.usable_regressors if isinstance(model, ReadsSomeRegressors) else regressors
    return [name for name in regressors if name not in usable]


def advice_by_model(
    filed: set[int], origin: int, models: Mapping[str, Model], paths: Collection[str]
) -> dict[str, str]:
    """Return what would help each model if it cannot be relied on, given the quarters filed."""
    # Only quarters up to the origin can help, and only those that the store lacks.
    usable = [quarter for quarter in _RECESSION if quarter <= origin and quarter not in filed]
    ingest = ""
    if 2 * len(usable) > len(_RECESSION):
        ingest = f"ingest a recession, such as FDIC's financials for {spans(usable)}"
    for_others = f"{ingest}, and {USE_CYCLE}" if ingest else USE_CYCLE
    if ignored := _ignored(make_model(SCENARIO_MODEL), paths):
        for_others += f" without {listed(ignored)}"
    if SCENARIO_MODEL in models and not ingest:
        for_others = f"the figures shown are those of {SCENARIO_MODEL}"
    return {
        name: (ingest or "try a milder scenario") if reads_history(model) else for_others
        for name, model in models.items()
    }


def beyond_the_data(
    samples: Sequence[Sample],
    models: Mapping[str, Model],
    history: HistoryReader,
    advice: Mapping[str, str],
) -> tuple[dict[str, str], str | None]:
    """Compare the regressors ahead with those that each model learns from.

    Returns:
        A caution for each model that has seen nothing like the scenario, and a warning if any
        regressor is out of range.
    """
    cautions, warning = dict[str, str](), None
    for is_long in (True, False):
        names = [name for name, model in models.items() if reads_history(model) == is_long]
        if not names or not samples:
            continue
        seen = [with_economy(each, history.economy) if is_long else each for each in samples]
        panels = {each.category: each.panel for each in seen}
        largest = max(panels.values(), key=lambda panel: panel.n_units)
        if any(_knows_property_prices(models[name]) for name in names):
            largest = _with_other_paths(largest)
        notable = {name: regressor(name).notable for name in largest.x_names}
        if changes := list(extrapolation.unprecedented_changes(largest, notable)):
            cautions |= dict.fromkeys(names, _caution(names, changes, advice[names[0]]))
        if affected := [
            name for name, panel in panels.items() if extrapolation.far_outside(panel).any()
        ]:
            affected.sort(key=lambda name: -panels[name].n_units)
            warning = f"{listed(affected)}: {extrapolation.describe(panels[affected[0]])}"
    return cautions, warning


def _with_other_paths(panel: Panel) -> Panel:
    """Return the panel with those of its other paths that its history has as more regressors."""
    for name, paths in panel.other_paths.items():
        if panel.history and name in panel.history.conditions and name != NATIONAL_HOUSE_PRICES:
            x = np.pad(np.nan_to_num(paths), ((0, 0), (panel.n_periods + 2, 0)))
            unknown = np.c_[~panel.is_given, np.isnan(paths[:, 0])]
            names = *panel.x_names, name
            panel = replace(panel, x=np.dstack([panel.x, x]), x_names=names, unknown_ahead=unknown)
    return panel


def _caution(
    models: Sequence[str], unprecedented: Sequence[extrapolation.CumulativeChange], advice: str
) -> str:
    changes = "; ".join(
        f"{regressor(name).noun} {regressor(name).write(ahead)}, against at most "
        f"{regressor(name).write(seen, '')}"
        for name, ahead, seen in unprecedented
    )
    return (
        f"Do not rely on {listed(models)} under this scenario, as the data hold nothing like it "
        f"({changes}): {advice}."
    )
