"""The report's section on how earlier forecasts turned out, and what changed since the last."""

from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.reports.html.blocks import Finding, Section, Table
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.schema import BANKS


def section(data: ReportData) -> Section:
    if not (forecast := data.forecast):
        return
    revision = sentences.revision(forecast)
    if not (last := sentences.last_outcome(forecast)):
        if revision:
            yield Finding(revision)
        return
    yield Finding(last.claim, f"{last.detail} {revision}")
    if breaches := capital_sentences.last_capital_outcome(forecast):
        yield Finding(breaches)
    rows = forecast.track_record.reverse()
    reading = (
        "Each forecast as it was issued, over the banks whose outcome is known. The interval is "
        "that of all banks, scaled to those if they hold half of the expected losses."
    )
    if rows["floored"].any():
        reading += f" {sentences.FLOORED}"
    table = Table("Expected against realised losses", reading, rows, cards=True)
    table.text(target="Quarter", origin="Forecast from")
    table.add("Loans", map(sentences.loan_title, rows["category"].replace(BANKS, "Whole banks")))
    table.money(observed_dollars="What came", expected_dollars="Expected")
    table.money(q05_dollars="5% quantile", q95_dollars="95% quantile")
    table.numbers(0, n_banks="Banks")
    table.percents(bank_coverage="Banks within their own interval")
    table.add("Under a scenario", ("yes" if each else None for each in rows["under_scenario"]))
    if rows["floored"].any():
        table.add("Floored", ("yes" if each else None for each in rows["floored"]))
    yield table
