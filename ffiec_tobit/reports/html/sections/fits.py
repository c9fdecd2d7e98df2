"""The report's section on doubtful fits, sample selection and the run's settings."""

import polars as pl

from ffiec_tobit.core.wording import count, listed
from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS
from ffiec_tobit.reports.html.blocks import Finding, Section, Table
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.results.cautions import doubtful_fits, shareable

_MOST_NAMED = 4
# The doubtful fits are listed in this order, the worst first.
_VERBS = {
    "failed": "failed",
    "unconverged": "did not converge",
    "ok": "converged, but with a warning",
}
_HIDDEN_SETTINGS = {
    *("starts", "store", "scenario", "scenario_by_state", "scenario_direction"),
    *("warnings", "extrapolation", "cautions", "advice"),
}


def section(data: ReportData) -> Section:
    status = pl.col("status").cast(pl.Enum(list(_VERBS)))
    doubtful = doubtful_fits(data.run).sort(status, *WINDOW, "model", maintain_order=True)
    n_fits = data.run.all_fits.height
    if not data.run.info.is_finished:
        detail = "If it has stopped, repeat its command to make the rest."
        if planned := data.run.info.counts.fits:
            detail = f"It holds {n_fits:,} of its {count(planned, 'fit')}. {detail}"
        yield Finding("This run is not finished.", detail, "doubt")
    if data.fits.height:
        yield _trust(data, doubtful, n_fits)
    # If the run has cautions, they already say that the scenario is beyond the data.
    stated = data.settings.extrapolation if data.settings.cautions else None
    if warnings := shareable(data.run, [each for each in data.settings.warnings if each != stated]):
        yield Finding("The forecast comes with a warning.", " ".join(warnings), "doubt")
    yield _doubts(data, doubtful)
    if (steps := data.rows("selection")).height:
        yield _selection(data, steps)
    if data.run.info.skipped:
        yield _skipped(data)
    yield _models(data)
    yield _settings(data)


def _trust(data: ReportData, doubtful: pl.DataFrame, n_fits: int) -> Finding:
    """Say how many fits failed, did not converge or gave a warning, and which."""
    total = count(n_fits, "fit")
    if doubtful.is_empty():
        detail = f"Of {total}, none failed or gave a warning."
        return Finding("Every fit converged.", detail, "good")
    sentences = [
        f"{rows.height:,} {_VERBS[status]}: {_which(data, rows)}."
        for (status,), rows in doubtful.group_by("status", maintain_order=True)
    ]
    untrusted = doubtful.filter(pl.col("status") != "ok").height
    verb, number = ("Do not trust", untrusted) if untrusted else ("Take care with", doubtful.height)
    which = "the fit" if n_fits == 1 else f"{number:,} of {total}"
    return Finding(f"{verb} {which}.", " ".join(sentences), "doubt")


def _which(data: ReportData, fits: pl.DataFrame) -> str:
    """Name a few fits one by one, and many by their models."""
    if fits.height <= _MOST_NAMED or data.command == "fit":
        return listed([*map(data.name_fit, fits.to_dicts())])
    categories = pl.col("category").unique(maintain_order=True)
    models = dict(fits.group_by("model", maintain_order=True).agg(categories).rows())
    if len(models) > _MOST_NAMED:
        return f"fits of {listed(list(models))}"
    return "; ".join(f"{model} in {listed(names)}" for model, names in models.items())


def _doubts(data: ReportData, fits: pl.DataFrame) -> Table:
    reading = (
        "A failed fit has no results. Those of the others are counted everywhere on this page."
    )
    table = Table("Fits in doubt", reading, fits, cards=True)
    table.add("Fit", map(data.name_fit, fits.to_dicts()))
    table.text(status="Status", message="Why")
    return table


def _selection(data: ReportData, steps: pl.DataFrame) -> Table:
    windows = steps.sort("order").pivot("step", index=WINDOW, values="n")
    reading = f"How many {data.nouns} each step left. Those of the last step were fitted."
    table = Table("Sample selection", reading, data.in_order(windows.sort("start")))
    _add_windows(data, table)
    table.numbers(0, **{step: step[:1].upper() + step[1:] for step in windows.drop(WINDOW).columns})
    return table


def _skipped(data: ReportData) -> Table:
    windows = pl.DataFrame(data.run.info.skipped)
    table = Table("Skipped windows", "These were not fitted.", windows, cards=True)
    _add_windows(data, table)
    table.text(reason="Why")
    return table


def _add_windows(data: ReportData, table: Table) -> None:
    table.add(data.window_noun.capitalize(), map(data.name_window, table.rows.to_dicts()))


def _models(data: ReportData) -> Table:
    """Describe the built-in models. A user's own model has no description."""
    names = [name for name in data.models if name in MODEL_DESCRIPTIONS]
    table = Table("Models", "What each name stands for.")
    table.add("Model", names)
    table.add("What it is", map(MODEL_DESCRIPTIONS.get, names))
    return table


def _settings(data: ReportData) -> Table:
    shown = data.settings.model_dump(exclude=_HIDDEN_SETTINGS, exclude_unset=True)
    values = {name: value for name, value in shown.items() if value not in (None, {}, [])}
    values["versions"] = data.run.info.versions
    table = Table("Settings", "The run's run.json has these, any scenario, and each input's hash.")
    table.add("Setting", values)
    table.add("Value", map(_plain, values.values()))
    return table


def _plain(value: object) -> str:
    """Write a setting without brackets or quotes."""
    if isinstance(value, dict):
        return "; ".join(f"{name} {_plain(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
