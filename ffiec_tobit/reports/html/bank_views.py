"""The data from which assets/bank.js shows any bank's facts, fan chart and loan books."""

import base64
import gzip
import json
from collections import defaultdict
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import place_of, short_money
from ffiec_tobit.reports import capital_sentences, sentences
from ffiec_tobit.results.bank_search import all_banks
from ffiec_tobit.results.bank_view import bank_categories, bank_quarters
from ffiec_tobit.results.cautions import cautions
from ffiec_tobit.results.forecast_summary import ForecastSummary


def bank_views(forecast: ForecastSummary) -> str:
    """Return all banks' views as gzipped JSON in base 64, which is a third of the plain size."""
    text = json.dumps(_views(forecast), separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _views(forecast: ForecastSummary) -> dict[str, Any]:
    """Return the labels that all banks share, and under `banks` each bank's values by RSSD id.

    To keep the page small, the cells of a table are joined with `|`.
    """
    banks: dict[int, dict[str, Any]] = defaultdict(dict)
    for bank in all_banks(forecast).iter_rows(named=True):
        banks[bank["unit"]] = {"name": bank["name"], "place": place_of(bank), "books": []}
    labels: list[str] = []
    for bank in forecast.banks.iter_rows(named=True):
        facts = [
            *sentences.capital_facts(forecast, bank),
            *sentences.loss_facts(forecast, bank),
            *sentences.ratio_facts(bank),
        ]
        labels = [fact.label for fact in facts]
        banks[bank["unit"]] |= {
            "standing": f"{sentences.standing(forecast, bank)} Peers hold {bank['peers']}.",
            "facts": "|".join(f"{fact.value}|{fact.percentile}" for fact in facts),
        }
    periods = []
    if (quarters := bank_quarters(forecast)).height:
        periods = quarters["period"].unique().sort().to_list()
        rates = pl.col("observed", "mean", "q05", "q95").round(2).fill_nan(None)
        for unit, observed, *ahead in quarters.group_by("unit").agg(rates).rows():
            banks[unit]["fan"] = [observed, *(part[-len(forecast.targets) :] for part in ahead)]
    for book in bank_categories(forecast).iter_rows(named=True):
        past = "" if book["past_rate"] is None else f"{book['past_rate']:z.2f}"
        loans, lost = short_money(book["loan_dollars"]), short_money(book["expected_dollars"])
        banks[book["unit"]]["books"].append(
            f"{book['category']}|{loans}|{past}|{book['mean']:z.2f}|{lost}"
        )
    doubts = cautions(forecast.run, (forecast.model, forecast.bank_model))
    doubts += filter(None, [sentences.floor_note(forecast)])
    return {
        "labels": labels,
        "periods": periods,
        "books": f"Loan books: {forecast.losses()} by {forecast.model}, in % a year",
        "note": " ".join([*doubts, capital_sentences.SCREEN]),
        "banks": banks,
    }
