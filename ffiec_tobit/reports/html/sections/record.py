"""Whether the earlier forecasts were right, and what has changed since the last."""

from ffiec_tobit.reports import sentences
from ffiec_tobit.reports.html.blocks import Finding, Section, Table
from ffiec_tobit.reports.html.cells import numbers, percents, text
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.schema import BANKS

_ID, _TITLE = "record", "Track record"


def section(data: ReportData) -> Section:
    if not (forecast := data.forecast):
        return Section(_ID, _TITLE)
    revision = sentences.revision(forecast)
    if not (last := sentences.last_outcome(forecast)):
        return Section(_ID, _TITLE, findings=[Finding(revision, "", "outlook")] if revision else [])
    rows = forecast.track_record.reverse()
    reading = (
        "Each forecast as it was issued, over the banks whose outcome is known. The interval is "
        "that of all banks, scaled to those if they hold half of the expected losses."
    )
    columns = [
        text("Quarter", rows["target"]),
        text("Forecast from", rows["origin"]),
        text("Loans", rows["category"].replace(BANKS, "Whole banks")),
        numbers("What came, $", rows["observed_dollars"], 0),
        numbers("Expected, $", rows["expected_dollars"], 0),
        numbers("5% quantile", rows["q05_dollars"], 0),
        numbers("95% quantile", rows["q95_dollars"], 0),
        numbers("Banks", rows["n_banks"], 0),
        percents("Banks within their own interval", rows["bank_coverage"]),
        text("Under a scenario", ("yes" if each else None for each in rows["under_scenario"])),
    ]
    table = Table("Expected against realised losses", reading, columns, cards=True)
    return Section(_ID, _TITLE, [table], [Finding(last.claim, f"{last.detail} {revision}", _ID)])
