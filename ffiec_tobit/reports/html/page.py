"""Put the sections together, and write the page."""

import base64
import hashlib
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.wording import count, listed
from ffiec_tobit.reports.html.bank_views import bank_views
from ffiec_tobit.reports.html.blocks import Finding
from ffiec_tobit.reports.html.plotting import house_style
from ffiec_tobit.reports.html.sections import (
    calibration,
    checks,
    county_map,
    fits,
    outlook,
    parameters,
    record,
    scores,
    true_effects,
    units,
)
from ffiec_tobit.reports.html.study import Study
from ffiec_tobit.results import layout
from ffiec_tobit.results.cautions import cautions
from ffiec_tobit.results.reader import RunLike, open_run, require_finished
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location

_FILES = ("page.css", "page.js", "bank.js")
_SECTIONS = (
    *(record, outlook, scores, calibration, county_map, units),
    *(parameters, true_effects, checks, fits),
)
_ASSETS = Path(__file__).with_name("assets")


def report(run: RunLike, *, progress: StepCallback | None = None) -> Location:
    """Write `report.html` into a run folder: one page that works offline.

    Args:
        run: A run of any kind, or its folder. A forecast must be finished.
        progress: Is told the sections done, their total, and the title of the last.

    Returns:
        The page's path. The page of an issued forecast is never replaced.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.backtest("store", "runs/first", categories="CON", models="linear-pooled")
        >>> ft.report(run).as_posix()
        'runs/first/report.html'
    """
    run = open_run(run)
    if run.record["command"] == "forecast" or "origin" in run.record.get("settings", {}):
        require_finished(run)
    target = run.path / layout.REPORT
    if layout.issuer(run.path) and target.exists():
        return target
    page = _render(Study(run), progress)
    if layout.read_record(run.path) == run.record:
        write_atomically(target, page.encode(errors="replace"))
        # A run that began at this very moment has not seen the page, and so has not deleted it.
        if layout.read_record(run.path) == run.record:
            return target
        target.unlink(missing_ok=True)
    raise InputError(f"The run in {run.path} changed while its report was made. Try again.")


def _render(study: Study, progress: StepCallback | None) -> str:
    sections = []
    with house_style():
        for module in _SECTIONS:
            sections.append(module.section(study))
            if progress:
                progress(len(sections), len(_SECTIONS), sections[-1].title)
    environment = Environment(
        loader=PackageLoader(str(__package__), "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    style, *scripts = ((_ASSETS / name).read_text("utf-8") for name in _FILES)
    script = "\n".join(scripts)
    first = [Finding(sentence, "", "outlook", "doubt") for sentence in cautions(study.run)]
    return environment.get_template("page.html").render(
        title=_title(study),
        facts=_facts(study),
        finished=study.run.record["status"] == "finished",
        simulated=study.run.record["simulated"],
        from_agencies=study.of_banks and not study.run.record["simulated"],
        bank_views=study.briefing and bank_views(study.briefing),
        findings=first + [finding for section in sections for finding in section.findings],
        sections=[section for section in sections if section],
        version=version("ffiec-tobit"),
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _title(study: Study) -> str:
    if "origin" in study.settings:
        return f"Charge-off forecast from {study.settings['origin']}"
    if study.command == "fit":
        return f"Forecasts for {listed(study.categories) or 'a panel'}"
    return "Charge-off backtest" if study.of_banks else "Monte Carlo study"


def _facts(study: Study) -> list[str]:
    facts = [listed(study.models) or "no fits yet"]
    if study.command != "fit" and study.categories:
        facts.append(listed(study.categories, 8))
    if study.settings.get("measure") == "net":
        facts.append("net of recoveries")
    if study.lower:
        facts.append(f"censored at {study.lower:g}, which is the zero of the scores and checks")
    if len(starts := list(study.positions)) > 1:
        span = (
            f" with origins from {study.label(starts[0])} to {study.label(starts[-1])}"
            * study.of_banks
        )
        facts.append(count(len(starts), study.window_noun) + span)
    if started := study.run.record.get("started"):
        facts.append(f"run on {started[:10]}")
    return facts
