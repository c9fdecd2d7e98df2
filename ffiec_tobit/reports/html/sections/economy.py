"""The section on the economy that a forecast assumes: its scenario, and its baseline."""

import polars as pl

from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.reports.charts.description import BLUE, INK, ORANGE, PALE_BLUE, Axis, Key
from ffiec_tobit.reports.html.blocks import Figure, Section, Text
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.results.cautions import assumptions
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.scenario_paths import scenario_paths
from ffiec_tobit.sources.regressors import regressor
from ffiec_tobit.sources.states import state_name
from ffiec_tobit.sources.user_series import NATIONAL


def section(data: ReportData) -> Section:
    if forecast := data.forecast:
        yield scenario_figure(forecast)
        yield Text("The baseline", assumptions(data.run)[:1])


def scenario_figure(forecast: ForecastSummary, state: str | None = None) -> Figure:
    """Draw each series' path for the nation, and for one `state` or else the range of all."""
    reading = f"Changes since {forecast.origin}. Each acts on losses from the quarter after it."
    if forecast.settings.scenario_by_state:
        reading += (
            " A state's path follows from how it has moved with the nation's. Its house prices "
            "are FHFA's, which move less than the Federal Reserve's index."
        )
    figure = Figure(
        ": ".join(filter(None, ["The scenario", forecast.settings.scenario_name])), reading
    )
    baselines = forecast.rows("conditions", forecast.widest_scope)
    for name, paths in scenario_paths(forecast).items():
        series = regressor(name)
        x, y = Axis(names=sorted(set(paths["quarter"]))), Axis("Points" * series.in_points, holds=0)
        change = pl.col("change")
        if series.in_logs:
            y, change = Axis(scale="share", holds=0), change.exp() - 1
        chart = figure.chart(series.noun[0].upper() + series.noun[1:], x, y, compact=True)
        states = paths.filter(pl.col("place") != NATIONAL)
        if state or states["place"].n_unique() == 1:
            own = states.filter(place=state) if state else states
            label = state_name(state or own["place"][0])
            chart.add(Key("line", label, BLUE), own, x="quarter", y=change)
        else:
            ends = states.group_by("quarter").agg(low=change.min(), high=change.max())
            key = Key("band", "range of the states", PALE_BLUE)
            chart.add(key, ends.sort("quarter"), x="quarter", low="low", high="high")
        nation = paths.filter(place=NATIONAL)
        chart.add(Key("line", "the nation", INK), nation, x="quarter", y=change)
        if not chart.series:  # The scenario has no path for this state.
            figure.charts.pop()
        elif baselines.height and forecast.models[forecast.widest_scope] == SCENARIO_MODEL:
            end = baselines.filter(pl.col("quarter").is_in(x.names), regressor=name).head(1)
            key = Key("rings", "where the baseline ends", ORANGE)
            chart.add(key, end.rename({"mean": "change"}), x="quarter", y=change)
    return figure
