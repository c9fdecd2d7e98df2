"""The report's section on posterior predictive checks, for a run made with `checks`."""

import polars as pl

from ffiec_tobit.core.wording import count, listed, plural
from ffiec_tobit.evaluation.predictive_checks import CHECKS
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.blocks import Block, Chart, Figure, Finding, Key, Section, Table, Tabs
from ffiec_tobit.reports.html.cells import text
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections.effects import density_chart, effect_blocks

_ID = "checks"
_FIT = ["model", "category", "start"]
_MOST_FITS = 8


def section(data: ReportData) -> Section:
    verdicts = data.rows("checks")
    if verdicts.is_empty():
        return Section(_ID, "Model checks")
    panes = {}
    for fit in _shown_fits(data, verdicts):
        label = fit["model"] if data.command == "fit" else data.name_fit(fit)
        panes[label] = [_check_charts(data, fit), *effect_blocks(data, fit)]
    judged = data.by_model(verdicts.drop_nulls("passed"))
    blocks: list[Block] = [Tabs(panes)]
    if verdicts.n_unique(_FIT) > 1:
        blocks.insert(0, _pass_counts(judged))
    return Section(_ID, "Model checks", blocks, findings=_findings(data, judged))


def _shown_fits(data: ReportData, verdicts: pl.DataFrame) -> list[dict[str, str]]:
    """Return the newest fit of each model and category, up to the number that the page shows."""
    newest = verdicts.group_by("model", "category").agg(pl.col("start").max())
    ordered = pl.concat(data.by_model(data.in_order(newest)).values())
    return ordered.select(_FIT).head(_MOST_FITS).to_dicts()


def _findings(data: ReportData, judged: dict[str, pl.DataFrame]) -> list[Finding]:
    if not judged:
        return []
    model = data.lead_model if data.lead_model in judged else next(iter(judged))
    verdicts = judged[model]
    failed = verdicts.filter(passed=False)["check"]
    total = count(verdicts.height, "predictive check")
    if failed.is_empty():
        detail = "The panels that it simulates look like the data."
        finding = Finding(f"The model {model} passes all {total}.", detail, _ID, "good")
    else:
        names = failed.value_counts().sort("count", "check", descending=True)["check"]
        titles = [f"“{CHECKS[name].title}”" for name in names]
        detail = f"The panels that it simulates differ from the data in {listed(titles, 3)}."
        claim = f"The model {model} fails {len(failed):,} of {total}."
        finding = Finding(claim, detail, _ID, "doubt")
    return [data.qualified(finding, model)]


def _pass_counts(judged: dict[str, pl.DataFrame]) -> Table:
    def passes(verdicts: pl.DataFrame, name: str) -> str | None:
        passed = verdicts.filter(check=name)["passed"]
        return f"{passed.sum():,} of {len(passed):,}" if len(passed) else None

    names = [name for name in CHECKS if any(name in rows["check"] for rows in judged.values())]
    columns = [text("Check", (CHECKS[name].title for name in names))]
    for model, rows in judged.items():
        columns.append(text(model, (passes(rows, name) for name in names), numeric=True))
    reading = (
        "A check compares the data with panels that the fitted model simulates. With thousands of "
        "units even a small misfit fails, so judge its size by the charts below."
    )
    return Table("Fits that pass each check", reading, columns)


def _check_charts(data: ReportData, fit: dict[str, str]) -> Figure:
    verdicts = data.rows("checks", **fit).drop_nulls("passed")
    curves, charts = data.rows("check_curves", **fit), []
    for name, passed, summary in verdicts["check", "passed", "summary"].rows():
        curve, check = curves.filter(check=name), CHECKS[name]
        if check.axis == "count":
            picture = density_chart(curve, check.label, f"Share of {plural(data.noun)}", "o")
        else:
            picture = density_chart(curve, check.label, log=check.axis == "log" and data.censored)
        charts.append(Chart(check.title, picture, summary, "good" if passed else "doubt"))
    reading = (
        f"The dark line shows how a statistic is spread over the {plural(data.noun)} in the data. "
        "If the model fits, it stays mostly inside the band of the panels that the model simulates."
    )
    legend = [Key("data", plotting.INK), Key("90% of simulated panels", plotting.PALE_BLUE, "area")]
    return Figure("Posterior predictive checks", reading, charts, legend)
