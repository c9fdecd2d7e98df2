"""The economy that a forecast assumes, as its run has recorded it."""

from itertools import accumulate

import polars as pl

from ffiec_tobit.results.forecast_summary import ForecastSummary


def scenario_paths(forecast: ForecastSummary) -> dict[str, pl.DataFrame]:
    """Return for each regressor its whole `change` from the origin, by `place` and `quarter`."""
    settings, quarters, found = forecast.settings, [forecast.origin, *forecast.targets], {}
    for name, given in (settings.scenario or {}).items():
        # The given paths prevail over those that were derived for the states.
        rows = [
            (place, quarter, change)
            for place, steps in (settings.scenario_by_state.get(name, {}) | given).items()
            for quarter, change in zip(quarters, accumulate(steps, initial=0.0), strict=False)
        ]
        found[name] = pl.DataFrame(rows, ["place", "quarter", "change"], orient="row")
    return found
