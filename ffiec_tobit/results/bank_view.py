"""One bank of a forecast, found by its id or its name."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.wording import listed, place_of
from ffiec_tobit.results.forecast_summary import ForecastSummary, open_forecast
from ffiec_tobit.results.reader import RunLike
from ffiec_tobit.results.schema import BANKS, Scope
from ffiec_tobit.results.track_record import SCORED_FORECASTS

_PLACE = ("unit", "name", "city", "state")
_QUARTER_COLUMNS = (
    *("unit", "target", "horizon", "observed", "mean", "q05", "q95", "p_exceed", "loan_dollars"),
    *("expected_dollars", "expected_dollars_change", "sum_q05_dollars", "sum_q95_dollars"),
)


@dataclass(frozen=True)
class BankView:
    """What a forecast says of one bank. Rates are in percent a year, and amounts in dollars.

    Attributes:
        summary: Its row of `banks`, with its `reasons` and percentiles. A run without that table
            gives just `unit`, `name`, `city` and `state`.
        quarters: Its whole book by `period`: the `observed` rate, and ahead `mean`, `q05`, `q95`.
        categories: Each loan book's `past_rate` of the last year, and its forecast.
        record: Its earlier forecasts as they were issued, with what was `observed`.
    """

    summary: dict[str, Any]
    quarters: pl.DataFrame
    categories: pl.DataFrame
    record: pl.DataFrame


class SeveralBanks(InputError):
    """Several banks fit a name. `banks` has the `unit`, `name`, `city` and `state` of each."""

    kind = "ambiguous"

    def __init__(self, name: str, banks: pl.DataFrame) -> None:
        places = [f"{bank['unit']} ({place_of(bank)})" for bank in banks.iter_rows(named=True)]
        super().__init__(
            f"{banks.height:,} banks fit {name!r}: {listed(places)}. Add the city or the state, or "
            "give the RSSD id."
        )
        self.banks = banks


def bank(run: RunLike, rssd_or_name: int | str) -> BankView:
    """Return one bank's past and forecast losses, its capital and allowance, and its peers.

    Args:
        run: A forecast, or its folder.
        rssd_or_name: Its RSSD id, or words of its name, to which its city or state may be added.

    Returns:
        Its `summary` as a dict, and the frames `quarters`, `categories` and `record`.

    Raises:
        InputError: If no bank fits, or several do. It then lists them, as its `banks`.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.forecast("store", "banks", categories="ALL", models="linear-pooled")
        >>> view = ft.bank(run, "simulated bank 12")
        >>> view.summary["unit"], view.summary["q05_dollars"] < view.summary["q95_dollars"]
        (9000012, True)
    """
    forecast = open_forecast(run)
    found = _find(forecast, str(rssd_or_name).strip())
    own = pl.col("unit") == found["unit"]

    def rows(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.filter(own) if frame.width else frame

    record = pl.DataFrame()
    if SCORED_FORECASTS in forecast.run.tables:
        scored = forecast.run.scan(SCORED_FORECASTS).filter(own, category=BANKS).collect()
        shown = forecast.track_record.select("origin", "model").unique()
        record = scored.join(shown, on=["origin", "model"], how="semi").sort("target", "origin")
    summary = next(rows(forecast.banks).iter_rows(named=True), found)
    return BankView(summary, rows(bank_quarters(forecast)), rows(bank_categories(forecast)), record)


def bank_quarters(forecast: ForecastSummary) -> pl.DataFrame:
    """Return every bank's whole book, from the past into the forecast."""
    if (ahead := forecast.rows("forecasts", Scope.WHOLE_BANKS)).is_empty():
        return ahead
    past = forecast.rows("history", Scope.WHOLE_BANKS)
    past = past.select("unit", "period", "horizon", observed="y")
    ahead = ahead.select(_QUARTER_COLUMNS).rename({"target": "period"})
    return pl.concat([past, ahead], how="diagonal").sort("unit", "horizon")


def bank_categories(forecast: ForecastSummary) -> pl.DataFrame:
    """Return every bank's loan books, the largest expected loss first."""
    if (forecasts := forecast.rows("forecasts")).is_empty():
        return forecasts
    keys, history = ["unit", "category"], forecast.rows("history")
    dollars = pl.col("expected_dollars", "expected_dollars_change")
    # Lists keep the order of the sums, and with it their last digits, the same in every run.
    past = history.filter(pl.col("horizon") > -4).group_by(keys).agg(past_rate="y")
    ahead = forecasts.group_by(keys).agg(pl.col("loan_dollars").first(), "mean", dollars)
    rows = past.join(ahead, on=keys, how="right").with_columns(
        pl.col("past_rate", "mean").list.mean(), dollars.list.sum()
    )
    return rows.select(*keys, pl.exclude(keys)).sort(
        "unit", -pl.col("expected_dollars"), "category"
    )


def all_banks(forecast: ForecastSummary) -> pl.DataFrame:
    """Return the `unit`, `name`, `city` and `state` of each bank that has some forecast."""
    parts = [forecast.banks] if forecast.banks.height else []
    if "units" in forecast.run.tables:
        parts.append(forecast.run.scan("units").filter(start=forecast.start).collect())
    known = [part.select(name for name in _PLACE if name in part) for part in parts]
    empty = pl.DataFrame(schema=dict.fromkeys(_PLACE, pl.String) | {"unit": pl.Int64})
    return pl.concat([empty, *known], how="diagonal").unique("unit", keep="first").sort("unit")


def _find(forecast: ForecastSummary, asked: str) -> dict[str, Any]:
    banks = all_banks(forecast)
    if re.fullmatch(r"\d{1,18}", asked) and int(asked) in banks["unit"]:
        return banks.row(by_predicate=pl.col("unit") == int(asked), named=True)
    wanted, rows = _words(asked), banks.to_dicts()
    tests = (
        lambda bank: _words(bank["name"]) == wanted,
        lambda bank: set(wanted) <= set(_words(bank["name"], bank["city"], bank["state"])),
        lambda bank: "".join(wanted) in "".join(_words(bank["name"])) and not asked.isdigit(),
    )
    for fits in tests if wanted else ():
        if len(found := list(filter(fits, rows))) > 1:
            raise SeveralBanks(asked, pl.DataFrame(found, banks.schema).sort(_PLACE[::-1]))
        if found:
            return found[0]
    raise NotFoundError(
        f"The forecast in {forecast.run.path} has no bank {asked!r}. It covers those within its "
        f"--size-limit that filed for {forecast.origin}. Try fewer words, or the RSSD id."
    )


def _words(*texts: str | None) -> list[str]:
    return re.findall(r"\w+", re.sub("[.']", "", " ".join(filter(None, texts)).casefold()))
