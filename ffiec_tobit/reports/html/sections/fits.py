"""Which fits not to trust, which units went in, and how the run was made."""

import polars as pl

from ffiec_tobit.core.wording import count, listed, plural
from ffiec_tobit.models.registry import MODEL_DESCRIPTIONS, look_alikes_note
from ffiec_tobit.reports.html.blocks import Finding, Section, Table
from ffiec_tobit.reports.html.cells import numbers, text
from ffiec_tobit.reports.html.study import WINDOW, Study
from ffiec_tobit.results.cautions import doubtful_fits, shareable_warnings

_ID = "fits"
_MOST_NAMED = 4
_HIDDEN_SETTINGS = ("starts", "warnings", "cautions", "advice", "scenario_direction", "store")


def section(study: Study) -> Section:
    doubtful = doubtful_fits(study.run).sort("category", "start", "model")
    doubtful = doubtful.sort(
        pl.col("status").cast(pl.Enum(["failed", "unconverged", "ok"])), maintain_order=True
    )
    blocks = [_doubts(study, doubtful), _selection(study), _skipped(study)]
    blocks += [_models(study), _settings(study)]
    return Section(_ID, "Fits and data", blocks, findings=_findings(study, doubtful))


def _findings(study: Study, doubtful: pl.DataFrame) -> list[Finding]:
    findings = [_trust(study, doubtful)] if study.fits.height else []
    if study.run.record["status"] != "finished":
        planned = study.run.record.get("counts", {}).get("fits")
        made = (
            f"It holds {study.run.all_fits.height:,} of its {count(planned, 'fit')}. "
            if planned
            else ""
        )
        detail = f"{made}If it has stopped, repeat its command to make the rest."
        findings.insert(0, Finding("This run is not finished.", detail, _ID, "doubt"))
    warnings = shareable_warnings(study.run)
    if study.settings.get("cautions"):  # which has said so first
        warnings = [each for each in warnings if ": Extrapolation for" not in each]
    if warnings:
        findings.append(
            Finding("The forecast comes with a warning.", " ".join(warnings), _ID, "doubt")
        )
    return findings


def _trust(study: Study, doubtful: pl.DataFrame) -> Finding:
    total = count(n_fits := study.run.all_fits.height, "fit")
    sentences = []
    for status, verb in (
        ("failed", "failed"),
        ("unconverged", "did not converge"),
        ("ok", "converged, but with a warning"),
    ):
        if (rows := doubtful.filter(status=status)).height:
            sentences.append(f"{rows.height:,} {verb}: {_which(study, rows)}.")
    if not sentences:
        return Finding(
            "Every fit converged.", f"Of {total}, none failed or gave a warning.", _ID, "good"
        )
    untrusted = doubtful.filter(pl.col("status") != "ok").height
    verb, number = ("Do not trust", untrusted) if untrusted else ("Take care with", doubtful.height)
    which = "the fit" if n_fits == 1 else f"{number:,} of {total}"
    return Finding(f"{verb} {which}.", " ".join(sentences), _ID, "doubt")


def _which(study: Study, fits: pl.DataFrame) -> str:
    if study.command == "fit":
        return listed(fits["model"].to_list())
    if fits.height <= _MOST_NAMED:
        return listed([*map(study.name_fit, fits.to_dicts())])
    models = {model: rows for (model,), rows in fits.partition_by("model", as_dict=True).items()}
    if len(models) > _MOST_NAMED:
        return f"fits of {listed([*map(str, models)])}"
    return "; ".join(
        f"{model} in {listed([*dict.fromkeys(rows['category'])])}" for model, rows in models.items()
    )


def _doubts(study: Study, fits: pl.DataFrame) -> Table:
    reading = (
        "A failed fit has no results. Those of the others are counted everywhere on this page."
    )
    columns = [
        text("Model", fits["model"]),
        text(study.category_noun.capitalize(), fits["category"]),
        text(study.window_heading, map(study.label, fits["start"])),
        text("Status", fits["status"]),
        text("Why", fits["message"]),
    ]
    return Table("Fits in doubt", reading, columns, cards=True)


def _selection(study: Study) -> Table:
    title, steps = "Sample selection", study.rows("selection")
    if steps.is_empty():
        return Table(title, "", [])
    windows = study.in_order(steps.sort("order").pivot("step", index=WINDOW, values="n"), "start")
    columns = [
        text(study.category_noun.capitalize(), windows["category"]),
        text(study.window_heading, map(study.label, windows["start"])),
        *(numbers(left.name[:1].upper() + left.name[1:], left, 0) for left in windows.drop(WINDOW)),
    ]
    reading = f"How many {plural(study.noun)} each step left. Those of the last step were fitted."
    return Table(title, reading, columns, grouped=True)


def _skipped(study: Study) -> Table:
    windows = study.run.record.get("skipped", [])
    columns = [
        text("Category", (window["category"] for window in windows)),
        text(study.window_heading, (study.label(window["start"]) for window in windows)),
        text("Why", (window["reason"] for window in windows)),
    ]
    return Table("Skipped windows", "These were not fitted.", columns, grouped=True)


def _models(study: Study) -> Table:
    """A user's own model has no description."""
    names = [name for name in study.models if name in MODEL_DESCRIPTIONS]
    columns = [text("Model", names), text("What it is", map(MODEL_DESCRIPTIONS.get, names))]
    return Table("Models", look_alikes_note(names) or "What each name stands for.", columns)


def _settings(study: Study) -> Table:
    shown = {name: value for name, value in study.settings.items() if name not in _HIDDEN_SETTINGS}
    values = {name: _plain(value) for name, value in shown.items() if value not in (None, {}, [])}
    values["versions"] = _plain(study.run.record.get("versions", {}))
    columns = [text("Setting", values), text("Value", values.values())]
    return Table("Settings", "The run's run.json has these, and the hash of each input.", columns)


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_plain(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
