"""The HTML report of a run: its sections in order, and the writing of its file."""

from ffiec_tobit.core.errors import ConflictError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.reports.html import heading
from ffiec_tobit.reports.html.bank_views import bank_views, directory
from ffiec_tobit.reports.html.blocks import Finding
from ffiec_tobit.reports.html.rendering import Renderer
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections import (
    calibration,
    checks,
    county_map,
    coverage,
    economy,
    fits,
    losses,
    method,
    parameters,
    record,
    scores,
    true_effects,
    units,
    watch_list,
    winners,
)
from ffiec_tobit.reports.method import source
from ffiec_tobit.results import layout
from ffiec_tobit.results.cautions import cautions
from ffiec_tobit.results.reader import RunLike, open_run, require_finished
from ffiec_tobit.sources.states import STATES, TERRITORIES, state_name
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location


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
        write_atomically(target, page)
        # Check again, because a run that began during the write has not deleted this stale page.
        if layout.read_record(run.path) == run.info:
            return target
        target.unlink(missing_ok=True)
    raise ConflictError(f"The run in {run.path} changed while its report was made. Try again.")


def _render(data: ReportData, progress: StepCallback | None) -> bytes:
    contents = (
        ("economy", "Economy", economy.section),
        ("total", "Total", losses.total),
        ("types", "Loan types", losses.loan_types),
        ("states", "States", losses.states),
        ("outlook", "Watch list" if data.forecast else "Outlook", watch_list.section),
        ("record", "Track record", record.section),
        ("winners", "Winners", winners.section),
        ("scores", "Scores", scores.section),
        ("coverage", "Coverage", coverage.section),
        ("calibration", "Calibration", calibration.section),
        ("units", data.nouns.capitalize(), units.section),
        ("map", "Map", county_map.section),
        ("method", "Method and limits", method.section),
        ("parameters", "Parameters", parameters.section),
        ("effects", "Random effects", true_effects.section),
        ("checks", "Model checks", checks.section),
        ("fits", "Fits and data", fits.section),
    )
    page, sections, findings, views = Renderer(source(data.run)), [], [], None
    for done, (anchor, title, section) in enumerate(contents, 1):
        parts = list(section(data))
        if blocks := [part for part in parts if part and not isinstance(part, Finding)]:
            sections.append((anchor, title, page.blocks(blocks)))
        findings += [(anchor * bool(blocks), each) for each in parts if isinstance(each, Finding)]
        if progress:
            progress(done, len(contents), title)
    if data.of_banks:
        states = {code: state_name(code) for code in (*STATES, *TERRITORIES)}
        page.shared |= {"states": states, "lacking": data.settings.states_lacking}
        page.shared["codes"] = [*states, *data.categories]
    if data.forecast:
        page.shared["banks"] = directory(data.forecast)
        views = page.blocks(bank_views(data.forecast, data.loan_books), by_bank=True)
    return page.file(
        "page.html",
        ["search.js", "tables.js", *["chart.js", "bank.js"] * bool(views), "page.js"],
        title=heading.title(data),
        facts=heading.facts(data),
        cautions=cautions(data.run),
        figures=list(heading.key_figures(data)),
        findings=findings,
        sections=sections,
        views=views,
        info=data.run.info,
    )
