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
from ffiec_tobit.reports.html.report_data import ReportData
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
    if run.info.command == "forecast" or run.settings.origin:
        require_finished(run)
    target = run.path / layout.REPORT
    if layout.issuer(run.path) and target.exists():
        return target
    page = _render(ReportData(run), progress)
    if layout.read_record(run.path) == run.info:
        write_atomically(target, page.encode(errors="replace"))
        # A run that began at this very moment has not seen the page, and so has not deleted it.
        if layout.read_record(run.path) == run.info:
            return target
        target.unlink(missing_ok=True)
    raise InputError(f"The run in {run.path} changed while its report was made. Try again.")


def _render(data: ReportData, progress: StepCallback | None) -> str:
    sections = []
    with house_style():
        for module in _SECTIONS:
            sections.append(module.section(data))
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
    first = [Finding(sentence, "", "outlook", "doubt") for sentence in cautions(data.run)]
    return environment.get_template("page.html").render(
        title=_title(data),
        facts=_facts(data),
        finished=data.run.info.is_finished,
        simulated=data.run.info.simulated,
        from_agencies=data.of_banks and not data.run.info.simulated,
        bank_views=bank_views(data.forecast) if data.forecast else None,
        findings=first + [finding for section in sections for finding in section.findings],
        sections=[section for section in sections if section],
        version=version("ffiec-tobit"),
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _title(data: ReportData) -> str:
    if data.settings.origin:
        return f"Charge-off forecast from {data.settings.origin}"
    if data.command == "fit":
        return f"Forecasts for {listed(data.categories) or 'a panel'}"
    return "Charge-off backtest" if data.of_banks else "Monte Carlo study"


def _facts(data: ReportData) -> list[str]:
    facts = [listed(data.models) or "no fits yet"]
    if data.command != "fit" and data.categories:
        facts.append(listed(data.categories, 8))
    if data.settings.measure == "net":
        facts.append("net of recoveries")
    if data.lower:
        facts.append(f"censored at {data.lower:g}, which is the zero of the scores and checks")
    if len(starts := list(data.positions)) > 1:
        facts.append(count(len(starts), data.window_noun))
        if data.of_banks:
            facts[-1] += f" with origins from {data.label(starts[0])} to {data.label(starts[-1])}"
    if started := data.run.info.started:
        facts.append(f"run on {started[:10]}")
    return facts
