"""Every bank's view on a forecast's page, and what the search for a bank needs."""

from typing import Any

import polars as pl

from ffiec_tobit.core.wording import place_of
from ffiec_tobit.reports import method
from ffiec_tobit.reports.capital_sentences import risk
from ffiec_tobit.reports.html import bank_blocks
from ffiec_tobit.reports.html.blocks import Block, Row, Text
from ffiec_tobit.reports.html.loss_blocks import loan_type_table
from ffiec_tobit.results.bank_search import why_left_out
from ffiec_tobit.results.bank_view import bank_quarters
from ffiec_tobit.results.breakdowns import banks_by_loan_type
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope


def bank_views(forecast: ForecastSummary, books: pl.DataFrame) -> list[Block]:
    """Return the blocks of all banks, given their loan books."""
    banks = forecast.banks.to_dicts()
    standings = [bank_blocks.standing(forecast, bank) for bank in banks]
    warnings = {
        bank["unit"]: " ".join(found)
        for bank in banks or forecast.all_banks.to_dicts()
        if (found := bank_blocks.warnings(forecast, bank))
    }
    capital = bank_blocks.capital_path(forecast, forecast.rows("capital", Scope.WHOLE_BANKS))
    return [
        Text("", bank_blocks.doubts(forecast), tone="doubt"),
        Text("", standings, [bank["unit"] for bank in banks]),
        Text("", list(warnings.values()), list(warnings), "doubt"),
        Row(capital, bank_blocks.losses_by_quarter(forecast, bank_quarters(forecast))),
        Row(bank_blocks.capital_table(forecast, banks), bank_blocks.loss_table(forecast, banks)),
        loan_type_table(forecast, banks_by_loan_type(forecast, books)),
        Row(bank_blocks.peers(forecast, banks), Text("Limits", method.limits(forecast))),
    ]


def directory(forecast: ForecastSummary) -> dict[str, Any]:
    """Return the banks in the order of their ranks, and those that the forecast leaves out."""
    banks, notes = forecast.all_banks, {}
    if forecast.banks.height:
        risks = forecast.banks["unit", "rank", "p_breach", "threat"]
        banks = banks.join(risks["unit", "rank"], "unit", "left").sort(
            "rank", "unit", nulls_last=True
        )
        for bank in risks.iter_rows(named=True):
            notes[bank["unit"]] = f"rank {bank['rank']:,}, chance of a breach {risk(bank)}"
    held, others = set(banks["unit"]), forecast.rows("left_out", Scope.WHOLE_BANKS).to_dicts()
    left_out = [bank for bank in others if bank["unit"] not in held]
    notes |= {bank["unit"]: why_left_out(forecast, bank) for bank in left_out}
    rows = banks.to_dicts() + left_out
    return {
        **{name: [bank[name] for bank in rows] for name in ("unit", "name", "state")},
        "place": [place_of(bank) for bank in rows],
        "note": [notes.get(bank["unit"], "") for bank in rows],
        "held": banks.height,
        "covered": method.banks(forecast.run, forecast),
    }
