"""One bank of a forecast, found by its id or its name."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from ffiec_tobit.banking.capital.accounts import RISK_COLUMNS
from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.wording import count
from ffiec_tobit.results.bank_search import find_bank
from ffiec_tobit.results.capital_record import SCORED_CAPITAL
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.peers import beside_peers
from ffiec_tobit.results.schema import BANKS, Scope
from ffiec_tobit.results.track_record import SCORED_FORECASTS
from ffiec_tobit.results.what_if import WhatIf, capital_if

_LABELS = "model", "category", "start"
_STEPS = {
    "earnings": ("ppnr_dollars", 1),
    "provisions": ("provision_dollars", -1),
    "taxes": ("tax_dollars", -1),
    "dividends": ("dividend_dollars", -1),
    "new capital": ("other_capital_dollars", 1),
}
_QUARTER_COLUMNS = (
    *("unit", "target", "horizon", "observed", "mean", "q05", "q95", "p_exceed", "loan_dollars"),
    *("expected_dollars", "expected_dollars_change", "sum_q05_dollars", "sum_q95_dollars"),
    "mean_change",
)


@dataclass(frozen=True)
class BankView:
    """What a forecast says of one bank. Rates are in percent a year, and amounts in dollars.

    Attributes:
        summary: Its row of `banks`, with its `reasons` and percentiles. A run without that table
            gives just `unit`, `name`, `city`, `state` and its head office's `office_state`.
        quarters: Its whole book by `period`: the `observed` rate, and ahead `mean`, `q05`, `q95`.
        categories: Each loan book's `past_rate` of the last year, and its forecast.
        record: Its earlier forecasts as they were issued, with what was `observed`.
        forecast: The forecast that it is part of.
        capital: Its rows of `bank_capital`. It is empty if its capital is unknown.
        bridge: The `dollars` and the ratio's `points` of each `step`, from `today` to the `end`.
        loan_types: Its rows of `bank_loan_types`, and the baseline `at_peer_rates_dollars`.
        capital_record: Its rows of `scored_capital`.
        what_if: What `capital`, `bridge`, and the chances and quantiles in `summary` assume.
        without_what_if: Those figures of `summary` as the run has them.
        chosen_peers: The names of its peers, if you chose them.
    """

    summary: dict[str, Any]
    quarters: pl.DataFrame
    categories: pl.DataFrame
    record: pl.DataFrame
    forecast: ForecastSummary = field(repr=False, compare=False)
    capital: pl.DataFrame = field(default_factory=pl.DataFrame)
    bridge: pl.DataFrame = field(default_factory=pl.DataFrame)
    loan_types: pl.DataFrame = field(default_factory=pl.DataFrame)
    capital_record: pl.DataFrame = field(default_factory=pl.DataFrame)
    what_if: WhatIf | None = None
    without_what_if: dict[str, float] = field(default_factory=dict)
    chosen_peers: Sequence[str] = ()

    @property
    def is_whole(self) -> bool:
        """Whether the forecast has the whole bank, and not only its loan books."""
        return "rank" in self.summary


def view_of_bank(
    forecast: ForecastSummary,
    rssd_or_name: int | str,
    peers: Sequence[int | str] | str | None,
    asked: WhatIf | None,
) -> BankView:
    found = find_bank(forecast, rssd_or_name)
    own = pl.col("unit") == found["unit"]

    def scored(table: str, record: pl.DataFrame, **only: str) -> pl.DataFrame:
        if table not in forecast.run.tables:
            return pl.DataFrame()
        issued, shown = forecast.run.scan(table).filter(own, **only), ["origin", "model"]
        return issued.collect().join(record, on=shown, how="semi").sort("target", "origin")

    record = scored(SCORED_FORECASTS, forecast.track_record, category=BANKS)
    books = bank_quarters(forecast, found["unit"]), bank_categories(forecast, found["unit"])
    view = BankView(found, *books, record, forecast)
    if forecast.banks.width and (row := forecast.banks.filter(own)).height:
        group = _peers(forecast, row.row(0, named=True), peers)
        if peers is not None:
            chosen = f"{count(group.height, 'bank')} of your choice"
            row = beside_peers(row, group).with_columns(peers=pl.lit(chosen))
            names = pl.coalesce("name", pl.format("RSSD {}", "unit")).sort()
            view = replace(view, chosen_peers=group.select(names).to_series().to_list())
        view = replace(
            view,
            summary=found | row.row(0, named=True),
            loan_types=_loan_types(forecast, found["unit"], group),
            capital_record=scored(SCORED_CAPITAL, forecast.capital_record),
        )
    elif peers is not None or asked:
        raise NotFoundError(
            f"The forecast in {forecast.run.path} has only the loan books of {found['name']}. For "
            "peers or a what-if, repeat it with no --category, or with ALL."
        )
    if view.summary.get("p_breach") is None:
        if asked:
            raise NotFoundError(
                f"The forecast in {forecast.run.path} has no capital of {found['name']} to change. "
                "Ingest Schedule RC-R or FDIC's financials, and forecast again."
            )
        return view
    capital = forecast.rows("capital", Scope.WHOLE_BANKS, found["unit"]).drop(_LABELS)
    if asked:
        before = {name: view.summary[name] for name in RISK_COLUMNS}
        capital = capital_if(forecast, capital, view.loan_types, asked)
        summary = view.summary | capital.select(RISK_COLUMNS).row(-1, named=True)
        view = replace(view, summary=summary, what_if=asked, without_what_if=before)
    return replace(view, capital=capital, bridge=_bridge(view.summary, capital))


def bank_quarters(forecast: ForecastSummary, unit: int | None = None) -> pl.DataFrame:
    """Return one bank's whole book or every bank's, from the past into the forecast."""
    ahead, past = (forecast.rows(t, Scope.WHOLE_BANKS, unit) for t in ("forecasts", "history"))
    if not (ahead.width and past.width):
        return ahead
    past = past.select("unit", "period", "horizon", observed="y")
    ahead = ahead.select(_QUARTER_COLUMNS).rename({"target": "period"})
    return pl.concat([past, ahead], how="diagonal").sort("unit", "horizon")


def bank_categories(forecast: ForecastSummary, unit: int | None = None) -> pl.DataFrame:
    """Return one bank's loan books or every bank's, the largest expected loss first."""
    forecasts, history = (forecast.rows(table, unit=unit) for table in ("forecasts", "history"))
    if not (forecasts.width and history.width):
        return forecasts
    keys = ["unit", "category"]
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


def _peers(
    forecast: ForecastSummary, summary: dict[str, Any], named: Sequence[int | str] | str | None
) -> pl.DataFrame:
    """Return the rows of `banks` that the user has named, or else those of the bank's size."""
    if named is None:
        return forecast.banks.filter(peers=summary["peers"])
    asked = named.split(",") if isinstance(named, str) else named
    units = {find_bank(forecast, each)["unit"] for each in asked if str(each).strip()}
    peers = forecast.banks.filter(pl.col("unit").is_in(units - {summary["unit"]}))
    if peers.is_empty():
        raise InputError("--peers names no other bank. Give RSSD ids, with commas between them.")
    return peers


def _loan_types(forecast: ForecastSummary, unit: int, peers: pl.DataFrame) -> pl.DataFrame:
    """Return a bank's rows of `bank_loan_types`, with what its loans would lose at peers' rates."""
    if (types := forecast.rows("loan_types", Scope.WHOLE_BANKS)).is_empty():
        return pl.DataFrame()
    rate = pl.col("baseline_dollars").list.sum() / pl.col("loan_dollars").list.sum()
    theirs = types.filter(pl.col("unit").is_in(peers["unit"].implode()), pl.col("loan_dollars") > 0)
    rates = theirs.group_by("loan_type").agg(pl.col("baseline_dollars", "loan_dollars"))
    rows = types.filter(unit=unit).join(rates.select("loan_type", rate=rate), "loan_type", "left")
    at_peer_rates = pl.coalesce(pl.col("rate") * pl.col("loan_dollars"), "baseline_dollars")
    rows = rows.select(pl.exclude(*_LABELS, "rate"), at_peer_rates_dollars=at_peer_rates)
    return rows.sort(-pl.col("expected_dollars"), "loan_type")


def _bridge(summary: dict[str, Any], capital: pl.DataFrame) -> pl.DataFrame:
    """Return the steps from today's ratio to expected capital over expected assets at the end."""
    flows = {step: sign * capital[name].sum() for step, (name, sign) in _STEPS.items()}
    tier1, assets = capital.select("tier1_dollars", "asset_dollars").row(-1)
    today, opening = summary["leverage"], summary["tier1_dollars"]
    per_dollar = today / opening if today and opening else 100 / summary["asset_dollars"]
    rows = [("today", opening, today)]
    rows += [(step, dollars, dollars * per_dollar) for step, dollars in flows.items()]
    # Growth dilutes capital, but not a deficit.
    end = 100 * tier1 / assets if tier1 > 0 else tier1 * per_dollar
    rows += [("growth", None, end - sum(points for *_, points in rows)), ("end", tier1, end)]
    return pl.DataFrame(rows, ["step", "dollars", "points"], orient="row")
