"""The HTML report of a run: its sections in order, its heading, and the writing of its file."""

import base64
import hashlib
from importlib.metadata import version

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ffiec_tobit.core.errors import ConflictError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.wording import count, listed
from ffiec_tobit.reports.html.bank_views import bank_views
from ffiec_tobit.reports.html.blocks import Finding
from ffiec_tobit.reports.html.plotting import ASSETS, report_style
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

_TEMPLATES = Environment(
    loader=FileSystemLoader(ASSETS),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def report(run: RunLike, *, progress: StepCallback | None = None) -> Location:
    """Write `report.html` into a run folder: one page that works offline.

    Args:
        run: A run of any kind, or its folder. A forecast must be finished.
        progress: A function that is called after each section with the number of sections done,
            their total, and the section's title.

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
        # Check again, because a run that began during the write has not deleted this stale page.
        if layout.read_record(run.path) == run.info:
            return target
        target.unlink(missing_ok=True)
    raise ConflictError(f"The run in {run.path} changed while its report was made. Try again.")


def _render(data: ReportData, progress: StepCallback | None) -> str:
    contents = (
        ("record", "Track record", record.section),
        ("outlook", "Outlook", outlook.section),
        ("scores", "Scores", scores.section),
        ("calibration", "Calibration", calibration.section),
        ("map", "Map", county_map.section),
        ("units", data.nouns.capitalize(), units.section),
        ("parameters", "Parameters", parameters.section),
        ("effects", "Random effects", true_effects.section),
        ("checks", "Model checks", checks.section),
        ("fits", "Fits and data", fits.section),
    )
    sections = []
    findings = [("outlook", Finding(sentence, tone="doubt")) for sentence in cautions(data.run)]
    for done, (anchor, title, section) in enumerate(contents, 1):
        with report_style():
            parts = list(section(data))
        if blocks := [part for part in parts if part and not isinstance(part, Finding)]:
            sections.append((anchor, title, blocks))
        link = anchor if blocks else "outlook"
        findings += [(link, part) for part in parts if isinstance(part, Finding)]
        if progress:
            progress(done, len(contents), title)
    script = "\n".join((ASSETS / name).read_text("utf-8") for name in ("page.js", "bank.js"))
    return _TEMPLATES.get_template("page.html").render(
        title=_title(data),
        facts=_facts(data),
        info=data.run.info,
        of_banks=data.of_banks,
        bank_views=bank_views(data.forecast) if data.forecast else None,
        findings=findings,
        sections=sections,
        version=version("ffiec-tobit"),
        style=Markup((ASSETS / "page.css").read_text("utf-8")),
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
    """Return the phrases under the title, which say what was run and when."""
    facts = [listed(data.models) or "no fits yet"]
    if data.command != "fit" and data.categories:
        facts.append(listed(data.categories, 8))
    if data.settings.measure == "net":
        facts.append("net of recoveries")
    if data.lower:
        facts.append(f"censored at {data.lower:g}, which is the zero of the scores and checks")
    if len(starts := data.starts) > 1:
        facts.append(count(len(starts), data.window_noun))
        if data.of_banks:
            facts[-1] += f" with origins from {data.label(starts[0])} to {data.label(starts[-1])}"
    if started := data.run.info.started:
        facts.append(f"run on {started[:10]}")
    return facts
