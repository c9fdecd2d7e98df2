"""Which fits not to trust, which units went in, and how the run was made."""

import polars as pl

from ffiec_tobit.core.wording import count, listed, plural
from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS
from ffiec_tobit.reports.html.blocks import Finding, Section, Table
from ffiec_tobit.reports.html.cells import numbers, text
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.results.cautions import doubtful_fits, shareable

_ID = "fits"
_MOST_NAMED = 4
_HIDDEN_SETTINGS = {
    *("starts", "store", "scenario_direction"),
    *("warnings", "extrapolation", "cautions", "advice"),
}


def section(data: ReportData) -> Section:
    doubtful = doubtful_fits(data.run).sort("category", "start", "model")
    doubtful = doubtful.sort(
        pl.col("status").cast(pl.Enum(["failed", "unconverged", "ok"])), maintain_order=True
    )
    blocks = [_doubts(data, doubtful), _selection(data), _skipped(data)]
    blocks += [_models(data), _settings(data)]
    return Section(_ID, "Fits and data", blocks, findings=_findings(data, doubtful))


def _findings(data: ReportData, doubtful: pl.DataFrame) -> list[Finding]:
    findings = [_trust(data, doubtful)] if data.fits.height else []
    if not data.run.info.is_finished:
        detail = "If it has stopped, repeat its command to make the rest."
        if planned := data.run.info.counts.fits:
            made = data.run.all_fits.height
            detail = f"It holds {made:,} of its {count(planned, 'fit')}. {detail}"
        findings.insert(0, Finding("This run is not finished.", detail, _ID, "doubt"))
    # A caution has already said that the scenario is beyond the data.
    stated = data.settings.extrapolation if data.settings.cautions else None
    warnings = shareable(data.run, [each for each in data.settings.warnings if each != stated])
    if warnings:
        findings.append(
            Finding("The forecast comes with a warning.", " ".join(warnings), _ID, "doubt")
        )
    return findings


def _trust(data: ReportData, doubtful: pl.DataFrame) -> Finding:
    total = count(n_fits := data.run.all_fits.height, "fit")
    sentences = []
    for status, verb in (
        ("failed", "failed"),
        ("unconverged", "did not converge"),
        ("ok", "converged, but with a warning"),
    ):
        if (rows := doubtful.filter(status=status)).height:
            sentences.append(f"{rows.height:,} {verb}: {_which(data, rows)}.")
    if not sentences:
        return Finding(
            "Every fit converged.", f"Of {total}, none failed or gave a warning.", _ID, "good"
        )
    untrusted = doubtful.filter(pl.col("status") != "ok").height
    verb, number = ("Do not trust", untrusted) if untrusted else ("Take care with", doubtful.height)
    which = "the fit" if n_fits == 1 else f"{number:,} of {total}"
    return Finding(f"{verb} {which}.", " ".join(sentences), _ID, "doubt")


def _which(data: ReportData, fits: pl.DataFrame) -> str:
    if data.command == "fit":
        return listed(fits["model"].to_list())
    if fits.height <= _MOST_NAMED:
        return listed([*map(data.name_fit, fits.to_dicts())])
    models = {model: rows for (model,), rows in fits.partition_by("model", as_dict=True).items()}
    if len(models) > _MOST_NAMED:
        return f"fits of {listed([*map(str, models)])}"
    return "; ".join(
        f"{model} in {listed([*dict.fromkeys(rows['category'])])}" for model, rows in models.items()
    )


def _doubts(data: ReportData, fits: pl.DataFrame) -> Table:
    reading = (
        "A failed fit has no results. Those of the others are counted everywhere on this page."
    )
    columns = [
        text("Model", fits["model"]),
        text(data.category_noun.capitalize(), fits["category"]),
        text(data.window_heading, map(data.label, fits["start"])),
        text("Status", fits["status"]),
        text("Why", fits["message"]),
    ]
    return Table("Fits in doubt", reading, columns, cards=True)


def _selection(data: ReportData) -> Table:
    title, steps = "Sample selection", data.rows("selection")
    if steps.is_empty():
        return Table(title, "", [])
    windows = data.in_order(steps.sort("order").pivot("step", index=WINDOW, values="n"), "start")
    columns = [
        text(data.category_noun.capitalize(), windows["category"]),
        text(data.window_heading, map(data.label, windows["start"])),
        *(numbers(left.name[:1].upper() + left.name[1:], left, 0) for left in windows.drop(WINDOW)),
    ]
    reading = f"How many {plural(data.noun)} each step left. Those of the last step were fitted."
    return Table(title, reading, columns, grouped=True)


def _skipped(data: ReportData) -> Table:
    windows = data.run.info.skipped
    columns = [
        text("Category", (window["category"] for window in windows)),
        text(data.window_heading, (data.label(window["start"]) for window in windows)),
        text("Why", (window["reason"] for window in windows)),
    ]
    return Table("Skipped windows", "These were not fitted.", columns, grouped=True)


def _models(data: ReportData) -> Table:
    """A user's own model has no description."""
    names = [name for name in data.models if name in MODEL_DESCRIPTIONS]
    columns = [text("Model", names), text("What it is", map(MODEL_DESCRIPTIONS.get, names))]
    return Table("Models", "What each name stands for.", columns)


def _settings(data: ReportData) -> Table:
    shown = data.settings.model_dump(exclude=_HIDDEN_SETTINGS, exclude_unset=True)
    values = {name: _plain(value) for name, value in shown.items() if value not in (None, {}, [])}
    values["versions"] = _plain(data.run.info.versions)
    columns = [text("Setting", values), text("Value", values.values())]
    return Table("Settings", "The run's run.json has these, and the hash of each input.", columns)


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_plain(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
