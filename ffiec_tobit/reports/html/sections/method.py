"""The section on how a forecast was made, and what it cannot see."""

from ffiec_tobit.reports.html.blocks import Row, Section, Text
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.method import limits, method
from ffiec_tobit.results.cautions import assumptions


def section(data: ReportData) -> Section:
    if (forecast := data.forecast) and forecast.model:
        yield Row(Text("How it is made", method(forecast)), Text("Limits", limits(forecast)))
        yield Text("What the response to the economy rests on", assumptions(data.run)[1:])
